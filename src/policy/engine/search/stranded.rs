//! New hosts for the items of lost ones. The headroom is kept for just this, so they may use it. A host that
//! is then above its limits is relieved as any other is, once there is room.

use hashbrown::HashSet;

use super::{FreedRoom, Search};
use crate::{packing::HostView, policy::engine::SOUND};

impl Search<'_> {
    /// Places those that `freed` has made room for, with no move. The largest go first, since they find room least.
    pub fn place_stranded(&mut self, freed: &FreedRoom) {
        let mut items =
            Vec::from_iter(self.solution.stranded.iter().map(|&id| self.solution.place_of(id).expect(SOUND)));
        items.retain(|&item| self.solution.items[item].host.is_none() && self.may_gain_from(freed, item));
        self.sort_by_bulk(&mut items);
        let mut hopeless = HashSet::new();
        for item in items {
            let class = self.solution.items[item].class;
            if hopeless.contains(&class) || self.budget.is_halted() || self.place(item) {
                continue;
            }
            match self.tightest_with_headroom(item) {
                Some(host) => self.solution.shift(item, Some(host)),
                None => _ = hopeless.insert(class),
            }
        }
    }

    /// Of the hosts that take `item` with their headroom, the one that it leaves the least room on.
    fn tightest_with_headroom(&mut self, item: usize) -> Option<usize> {
        let solution = &*self.solution;
        let room_if_admitted = |view: HostView| {
            view.admit_into_headroom(&solution.items[item].demand).ok()?;
            Some(self.scarcity.bulk(&view.row.limits) - self.scarcity.bulk(view.load))
        };
        let open = solution.hosts_in_use().filter(|(_, host)| !host.is_being_emptied());
        let in_use = open.filter_map(|(at, host)| Some((room_if_admitted(solution.view(at))?, host.bin)));
        let vacant = (0..solution.offerings.len())
            .filter_map(|at| Some((room_if_admitted(solution.vacant_view(at))?, solution.vacant_bin(at)?)));
        let (_, bin) = in_use.chain(vacant).min_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)))?;
        Some(self.solution.host_of(bin))
    }
}
