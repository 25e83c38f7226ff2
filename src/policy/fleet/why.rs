//! What keeps an item out of every host, or a host in use. It asks the function that decides.

use super::{
    board::Board,
    search::{Fit, Search},
};
use crate::packing::{Blocker, Obstacle, Packing, Reason, Refusal, quoted};

impl Board {
    /// Why each host but `own` does not take `item`, which is on none, the commonest reason first. The empty
    /// hosts count only if `with_vacant`.
    pub(super) fn blockers(
        &self,
        item: usize,
        own: Option<usize>,
        with_vacant: bool,
        packing: &Packing,
    ) -> Vec<Blocker> {
        let (mut counts, mut in_use) =
            (hashbrown::HashMap::<Obstacle, u64>::new(), vec![0; self.offerings.len()]);
        for (at, host) in
            self.hosts.iter().enumerate().filter(|(_, host)| host.is_closed || !host.items.is_empty())
        {
            in_use[host.offering] += 1;
            if let Some(obstacle) = self.admit(at, item).err().filter(|_| Some(at) != own) {
                *counts.entry(obstacle).or_default() += 1;
            }
        }
        for (at, offering) in self.offerings.iter().enumerate().filter(|_| with_vacant) {
            let vacant =
                offering.row.host.count.map_or(1, |count| u64::from(count).saturating_sub(in_use[at]));
            if let Some(obstacle) = self.admit_to_vacant(at, item).err().filter(|_| vacant > 0) {
                *counts.entry(obstacle).or_default() += vacant;
            }
        }
        let mut blockers: Vec<_> =
            counts.into_iter().map(|(obstacle, hosts)| packing.blocker(obstacle, hosts)).collect();
        blockers.sort_by_cached_key(|blocker| (std::cmp::Reverse(blocker.hosts), blocker.predicate()));
        blockers
    }

    /// The refusal for an item that is on no host, and finds none.
    pub(super) fn no_room(
        &self,
        item: usize,
        name: String,
        remedy: &'static str,
        packing: &Packing,
    ) -> Refusal {
        let needs = packing.settings().show(self.items[item].demand.sizes());
        Reason::NoRoom { item: name, needs, blockers: self.blockers(item, None, true, packing), remedy }
            .into()
    }
}

/// `"web"`, or `item 3` if it has no key.
pub(super) fn name_of(item: crate::packing::ItemId, key: Option<&std::sync::Arc<str>>) -> String {
    key.map_or(format!("item {item}"), |key| quoted(key))
}

impl Search<'_> {
    /// The first of `pool` that finds no room once the bulkier ones are placed. The board is left at that point.
    pub fn first_stuck(&mut self, mut pool: Vec<usize>, may_open: bool) -> Option<usize> {
        self.sort_by_bulk(&mut pool);
        pool.into_iter().find(|&item| match may_open {
            true => !self.place(item),
            false => {
                self.best_fit(item, Fit::Tight).inspect(|&host| self.board.shift(item, Some(host))).is_none()
            }
        })
    }

    /// Why `host` stays in use: a sentence, the item that cannot leave if there is one, and what keeps it there.
    pub fn keeps(&mut self, host: usize, packing: &Packing) -> (String, Option<usize>, Vec<Blocker>) {
        let state = &self.board.hosts[host];
        let name =
            |board: &Board, item: usize| name_of(board.items[item].id, packing.key_of(board.items[item].id));
        if let Some(&fixed) = state.items.iter().find(|&&item| self.board.items[item].is_fixed) {
            return (format!("{} is pinned", name(self.board, fixed)), Some(fixed), Vec::new());
        } else if self.board.cost_of(host) == 0 {
            return ("it costs nothing".into(), None, Vec::new());
        }
        let mark = self.board.mark();
        let pool = self.lift_all(host);
        let (moves, stuck) = (pool.len(), self.first_stuck(pool, false));
        let blockers = stuck.map_or(Vec::new(), |item| self.board.blockers(item, Some(host), false, packing));
        self.board.rewind(mark);
        let sentence = match stuck {
            Some(item) if blockers.is_empty() => {
                format!("{} has no other host in use to go to", name(self.board, item))
            }
            Some(item) => format!(
                "{} fits no other host in use: {}",
                name(self.board, item),
                Blocker::listed(&blockers)
            ),
            None if moves == 1 => "1 more move would free it".into(),
            None => format!("{moves} more moves would free it"),
        };
        (sentence, stuck, blockers)
    }
}
