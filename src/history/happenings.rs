//! What has happened to one item or one host, and a page of all moves.
//!
//! An event names an item only by its id, and often not its place. So the last two take two passes: the first finds
//! which items matter, and the second follows those from their arrival.

use hashbrown::HashSet;

use super::{
    filter::Name,
    follower::{Follower, Happening, Place, Wanted},
    index::Index,
    steps::{Step, steps_of},
    stretch::Stretch,
};
use crate::{
    log::{self, Fault},
    packing::{BinId, Commit, Inventory, ItemId, Revision},
};

/// What a history is about.
#[derive(Clone, Debug)]
pub(crate) enum Subject {
    /// Each item that has had it.
    Key(String),
    Item(ItemId),
    Bin(BinId),
    /// Each host that has had this name. That of a kind stands for all its hosts. A number that none has had is a bin's id.
    Host(String),
}

/// A step by its commit and its place there, with its item.
type Pick = (Revision, usize, ItemId);

impl Subject {
    fn is_at(&self, place: Option<&Place>) -> bool {
        let Some(Place { bin, host }) = place else { return false };
        match (self, host.as_deref()) {
            (Self::Bin(own), _) => own == bin,
            (Self::Host(name), Some(host)) => {
                host.strip_prefix(&**name).is_some_and(|rest| rest.is_empty() || rest.starts_with('#'))
            }
            _ => false,
        }
    }

    /// For a bin or a host.
    fn may_be_in(&self, stretch: &Stretch, follower: &Follower) -> bool {
        let Self::Host(name) = self else {
            return matches!(self, Self::Bin(bin) if stretch.may_name(Name::of_bin(*bin)));
        };
        let (own, number) =
            name.split_once('#').map_or((&**name, None), |(kind, number)| (kind, number.parse::<u32>().ok()));
        let may_name = |id: BinId| match number {
            None if Inventory::is_of_a_kind(id) => true,
            _ => stretch.may_name(Name::of_bin(BinId(id.0 + u64::from(number.unwrap_or(0))))),
        };
        stretch.hosts.iter().any(|(_, set)| **set == *own) || follower.ids_of(own).any(may_name)
    }
}

impl Index<'_> {
    fn follower<'w>(&self, is_wanted: Wanted<'w>) -> Result<Follower<'w>, Fault> {
        let mut follower = Follower::new(is_wanted);
        if self.oldest > Revision(0) {
            follower
                .begin_with(&log::checkpoint(self.log, self.oldest)?)
                .map_err(|corruption| corruption.at(self.oldest))?;
        }
        Ok(follower)
    }

    /// Lets `follower` go through the stretches that `may_matter`. Of the others it hears only the names of hosts.
    fn go_through(
        &self,
        follower: &mut Follower,
        may_matter: impl Fn(&Stretch, &Follower) -> bool,
        mut take: impl FnMut(&mut Follower, &Commit),
    ) -> Result<(), Fault> {
        for stretch in &self.stretches {
            if may_matter(stretch, follower) {
                self.read(stretch, |commit| take(follower, commit))?;
                continue;
            }
            if stretch.first() == Revision(0) {
                // It tells the policy.
                follower.take(&log::commit(self.log, Revision(0))?, drop);
            }
            for (id, name) in &stretch.hosts {
                follower.note_host(BinId(*id), name.clone());
            }
        }
        Ok(())
    }

    fn has_had_a_host_called(&self, name: &str) -> Result<bool, Fault> {
        let mut follower = self.follower(Box::new(|_, _| false))?;
        self.go_through(&mut follower, |_, _| false, |_, _| {})?;
        Ok(follower.ids_of(name).next().is_some())
    }

    /// Tells of all that has happened to `subject`, the oldest first. It gives false if the history does not know it.
    pub fn history(&self, subject: &Subject, mut tell: impl FnMut(Happening)) -> Result<bool, Fault> {
        if let Subject::Host(name) = subject
            && let Ok(id) = name.parse()
            && !self.has_had_a_host_called(name)?
        {
            return self.history(&Subject::Bin(BinId(id)), tell);
        }
        let is_an_item = matches!(subject, Subject::Key(_) | Subject::Item(_));
        let mut has_told = false;
        let tell_of_it = |happening: Happening| {
            let is_there = subject.is_at(happening.from.as_ref()) || subject.is_at(happening.to.as_ref());
            if is_there || (is_an_item && happening.item.is_some()) {
                has_told = true;
                tell(happening);
            }
        };
        // After a trim, it may be there though nothing has happened to it since.
        let is_there = match subject {
            Subject::Key(key) => self.follow_key(key, tell_of_it)?.items().next().is_some(),
            Subject::Item(item) => {
                self.follow_items(&[*item].into(), |_, _| false, tell_of_it)?.items().next().is_some()
            }
            Subject::Bin(_) | Subject::Host(_) => {
                let items = self.items_ever_on(subject)?;
                let follower = self.follow_items(
                    &items,
                    |stretch, follower| subject.may_be_in(stretch, follower),
                    tell_of_it,
                )?;
                !items.is_empty()
                    || matches!(subject, Subject::Host(name) if follower.ids_of(name).next().is_some())
            }
        };
        Ok(has_told || is_there)
    }

    fn follow_key<'k>(&self, key: &'k str, mut tell: impl FnMut(Happening)) -> Result<Follower<'k>, Fault> {
        let may_matter = |stretch: &Stretch, follower: &Follower| {
            stretch.may_name(Name::of_key(key)) || follower.items().any(|item| stretch.may_name_item(item))
        };
        let mut follower = self.follower(Box::new(move |_, own| own == Some(key)))?;
        self.go_through(&mut follower, may_matter, |follower, commit| follower.take(commit, &mut tell))?;
        Ok(follower)
    }

    /// It also reads the stretches that `matter_too`.
    fn follow_items<'i>(
        &self,
        items: &'i HashSet<ItemId>,
        matter_too: impl Fn(&Stretch, &Follower) -> bool,
        mut tell: impl FnMut(Happening),
    ) -> Result<Follower<'i>, Fault> {
        let may_matter = |stretch: &Stretch, follower: &Follower| {
            matter_too(stretch, follower) || items.iter().any(|&item| stretch.may_name_item(item))
        };
        let mut follower = self.follower(Box::new(|item, _| items.contains(&item)))?;
        self.go_through(&mut follower, may_matter, |follower, commit| follower.take(commit, &mut tell))?;
        Ok(follower)
    }

    fn items_ever_on(&self, subject: &Subject) -> Result<HashSet<ItemId>, Fault> {
        let mut follower = self.follower(Box::new(|_, _| true))?;
        let mut items = HashSet::from_iter(
            follower.items().filter(|&item| subject.is_at(follower.place_of(item).as_ref())),
        );
        follower.follow_no_item();
        let is_there = |follower: &Follower, step: &Step| {
            [step.from, step.to].into_iter().any(|bin| subject.is_at(follower.place(bin).as_ref()))
        };
        self.go_through(
            &mut follower,
            |stretch, follower| subject.may_be_in(stretch, follower),
            |follower, commit| {
                follower.take_with(commit, is_there, &mut |happening| items.extend(happening.item));
            },
        )?;
        Ok(items)
    }

    /// Tells of all that has happened, the oldest first. It reads the whole log.
    pub fn each_happening(&self, mut tell: impl FnMut(Happening)) -> Result<(), Fault> {
        let mut follower = self.follower(Box::new(|_, _| true))?;
        self.go_through(&mut follower, |_, _| true, |follower, commit| follower.take(commit, &mut tell))
    }

    /// How many steps are about a move.
    pub fn move_count(&self) -> u64 {
        self.stretches.iter().map(|stretch| stretch.moves).sum()
    }

    /// Up to `count` of those after the `skipped` newest, the newest first.
    pub fn moves(&self, skipped: usize, count: usize) -> Result<Vec<Happening>, Fault> {
        let picks = self.pick_moves(skipped, count)?;
        let items = picks.iter().map(|&(.., item)| item).collect();
        let is_picked = |happening: &Happening| {
            picks.iter().any(|&(revision, step, _)| (revision, step) == (happening.revision, happening.step))
        };
        let mut moves = Vec::new();
        if !picks.is_empty() {
            let has_a_pick = |stretch: &Stretch, _: &Follower| {
                picks.iter().any(|pick| (stretch.first()..=stretch.last()).contains(&pick.0))
            };
            self.follow_items(&items, has_a_pick, |happening| {
                moves.extend(is_picked(&happening).then_some(happening))
            })?;
        }
        moves.reverse();
        Ok(moves)
    }

    fn pick_moves(&self, skipped: usize, count: usize) -> Result<Vec<Pick>, Fault> {
        // By their numbers from the oldest.
        let end = self.move_count().saturating_sub(skipped as u64);
        let wanted = end.saturating_sub(count as u64)..end;
        let mut picks = Vec::new();
        let mut before = 0;
        for stretch in &self.stretches {
            let mut number = before;
            before += stretch.moves;
            if number.max(wanted.start) >= before.min(wanted.end) {
                continue;
            }
            self.read(stretch, |commit| {
                for (at, step) in
                    steps_of(commit).enumerate().filter(|(_, step)| step.is_about_a_move(commit))
                {
                    picks.extend(
                        step.item
                            .filter(|_| wanted.contains(&number))
                            .map(|item| (commit.revision, at, item)),
                    );
                    number += 1;
                }
            })?;
        }
        Ok(picks)
    }
}
