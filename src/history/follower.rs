//! Goes through commits in order, and tells each step with what earlier ones have said of its item and its hosts.

use std::sync::Arc;

use hashbrown::HashMap;

use super::steps::{Act, Step, steps_of};
use crate::{
    log::{Corruption, snapshot},
    packing::{Actor, BinId, Commit, Event, Inventory, ItemId, MoveCause, Policy, Revision},
};

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Place {
    pub bin: BinId,
    /// The name that it had then.
    pub host: Option<Arc<str>>,
}

/// One thing that happened to an item, or to a host.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Happening {
    pub revision: Revision,
    /// Its place among the steps of its commit.
    pub step: usize,
    pub time_ms: u64,
    pub actor: Actor,
    pub act: Act,
    pub cause: Option<MoveCause>,
    pub item: Option<ItemId>,
    pub key: Option<Arc<str>>,
    /// Where the event states them.
    pub sizes: Vec<u64>,
    /// That of a host that is set, with its decimals.
    pub cost: Option<(u64, u32)>,
    /// Both are the item's place if it stays there. Without an item, `to` is the host.
    pub from: Option<Place>,
    pub to: Option<Place>,
    pub is_about_a_move: bool,
}

impl Happening {
    /// Whether it should have one: its commit is from before 0.4, or its plan is trimmed.
    pub fn lacks_its_cause(&self) -> bool {
        self.cause.is_none() && (self.is_about_a_move || matches!(self.act, Act::Placed | Act::Began))
    }
}

/// What is known of an item that is followed.
#[derive(Clone)]
struct Known {
    key: Option<Arc<str>>,
    bin: BinId,
    /// The target and the cause of its last planned move.
    planned: Option<(BinId, Option<MoveCause>)>,
}

/// Whether an item is to be followed, by its id and its key.
pub(super) type Wanted<'a> = Box<dyn Fn(ItemId, Option<&str>) -> bool + 'a>;

pub(crate) struct Follower<'a> {
    is_wanted: Wanted<'a>,
    items: HashMap<ItemId, Known>,
    /// The name of each host or kind by its id. One that is removed or lost stays.
    hosts: HashMap<BinId, Arc<str>>,
    /// Its repacks have no room for a cause, and are all savings.
    is_of_the_paper: bool,
}

impl<'a> Follower<'a> {
    pub(super) fn new(is_wanted: Wanted<'a>) -> Self {
        Self { is_wanted, items: HashMap::new(), hosts: HashMap::new(), is_of_the_paper: false }
    }

    pub fn of_all_items() -> Self {
        Self::new(Box::new(|_, _| true))
    }

    /// For a trimmed log: `checkpoint` is the state after its oldest commit.
    pub fn begin_with(&mut self, checkpoint: &[u8]) -> Result<(), Corruption> {
        let (packing, _) = snapshot::decode(checkpoint)?;
        self.is_of_the_paper = packing.settings().policy != Policy::Certified;
        for (name, &bin) in packing.losses().iter().flat_map(|losses| losses.hosts.iter()) {
            self.note_host(Inventory::row_id_of(bin), name.split('#').next().unwrap_or_default().into());
        }
        for row in packing.inventory().rows().filter(|_| packing.settings().has_hosts) {
            self.note_host(row.id, row.host.name.clone());
        }
        for (item, _, bin) in packing.items() {
            let key = packing.key_of(item);
            if (self.is_wanted)(item, key.map(|key| &**key)) {
                let planned = packing.planned_for(item).last().map(|step| (step.to, None));
                self.items.insert(item, Known { key: key.cloned(), bin, planned });
            }
        }
        Ok(())
    }

    pub(super) fn note_host(&mut self, id: BinId, name: Arc<str>) {
        self.hosts.insert(id, name);
    }

    /// The ids of the hosts or kinds that have been called so.
    pub(super) fn ids_of(&self, name: &str) -> impl Iterator<Item = BinId> {
        self.hosts.iter().filter(move |(_, own)| ***own == *name).map(|(&id, _)| id)
    }

    /// Those that it follows, and that are still there.
    pub(super) fn items(&self) -> impl Iterator<Item = ItemId> {
        self.items.keys().copied()
    }

    pub(super) fn place_of(&self, item: ItemId) -> Option<Place> {
        self.place(self.items.get(&item)?.bin)
    }

    pub(super) fn follow_no_item(&mut self) {
        self.is_wanted = Box::new(|_, _| false);
        self.items = HashMap::new();
    }

    pub(super) fn place(&self, bin: BinId) -> Option<Place> {
        let id = Inventory::row_id_of(bin);
        let name =
            |own: &Arc<str>| if id == bin { own.clone() } else { format!("{own}#{}", bin.0 - id.0).into() };
        (bin != BinId::NONE).then(|| Place { bin, host: self.hosts.get(&id).map(name) })
    }

    /// Tells of each step that is about a followed item, or about a host.
    pub fn take(&mut self, commit: &Commit, mut tell: impl FnMut(Happening)) {
        self.take_with(commit, |_, _| false, &mut tell);
    }

    /// The same, and of each step about another item that `is_told`. That lacks what only following can tell.
    pub(super) fn take_with(
        &mut self,
        commit: &Commit,
        is_told: impl Fn(&Self, &Step) -> bool,
        tell: &mut dyn FnMut(Happening),
    ) {
        if let Some(Event::Created(settings)) = commit.events.first() {
            self.is_of_the_paper = settings.policy != Policy::Certified;
        }
        let mut is_a_loss = false;
        for (number, step) in steps_of(commit).enumerate() {
            is_a_loss |= step.act == Act::Lost;
            if let Some(host) = step.host {
                self.note_host(step.to, host.name.clone());
            }
            let before = step.item.and_then(|item| self.follow(item, &step, commit));
            if step.item.is_none() || before.is_some() || is_told(self, &step) {
                let (from, to) = route(&step, before.as_ref());
                tell(Happening {
                    revision: commit.revision,
                    step: number,
                    time_ms: commit.time_ms,
                    actor: commit.actor.clone(),
                    act: step.act,
                    cause: self.cause_of(&step, before.as_ref(), commit, is_a_loss),
                    item: step.item,
                    key: before.and_then(|known| known.key),
                    sizes: step.sizes.into(),
                    cost: step.host.map(|host| (host.cost, host.cost_decimals)),
                    from: self.place(from),
                    to: self.place(to),
                    is_about_a_move: step.is_about_a_move(commit),
                });
            }
        }
    }

    /// Takes note of `step`, and gives what was known of its item before. None if that is not followed.
    fn follow(&mut self, item: ItemId, step: &Step, commit: &Commit) -> Option<Known> {
        let may_be_new = matches!(step.act, Act::Inserted | Act::Reported);
        if may_be_new && !self.items.contains_key(&item) && (self.is_wanted)(item, step.key.map(|key| &**key))
        {
            self.items.insert(item, Known { key: step.key.cloned(), bin: BinId::NONE, planned: None });
        }
        let known = self.items.get_mut(&item)?;
        let before = known.clone();
        match step.act {
            Act::Inserted
            | Act::Reported
            | Act::Lost
            | Act::Placed
            | Act::Moved
            | Act::Done
            | Act::Displaced => known.bin = step.to,
            Act::Planned => known.planned = Some((step.to, commit.causes.of(item))),
            Act::Removed => _ = self.items.remove(&item),
            _ => {}
        }
        Some(before)
    }

    fn cause_of(
        &self,
        step: &Step,
        before: Option<&Known>,
        commit: &Commit,
        is_a_loss: bool,
    ) -> Option<MoveCause> {
        let recorded = step.item.and_then(|item| commit.causes.of(item));
        match step.act {
            Act::Inserted => Some(MoveCause::Insert),
            Act::Resized => Some(MoveCause::Resize),
            Act::Removed => {
                Some(recorded.filter(|&cause| cause == MoveCause::Report).unwrap_or(MoveCause::Remove))
            }
            Act::Reported => Some(MoveCause::Report),
            Act::Moved if self.is_of_the_paper => Some(MoveCause::Saving),
            Act::Moved | Act::Planned | Act::Placed | Act::Displaced => recorded,
            Act::Began | Act::Done | Act::Failed | Act::Cancelled | Act::Dropped => before?.planned?.1,
            Act::Draining | Act::Closed => Some(if is_a_loss { MoveCause::Loss } else { MoveCause::Drain }),
            Act::Lost | Act::HostRemoved => is_a_loss.then_some(MoveCause::Loss),
            Act::Pinned | Act::Unpinned | Act::HostSet | Act::Reopened => None,
        }
    }
}

/// From where to where, also if the event does not say.
fn route(step: &Step, before: Option<&Known>) -> (BinId, BinId) {
    let place = before.map_or(BinId::NONE, |known| known.bin);
    match step.act {
        Act::Reported | Act::Lost | Act::Removed => (place, step.to),
        Act::Resized | Act::Pinned | Act::Unpinned => (place, place),
        Act::Dropped => (place, before.and_then(|known| known.planned).map_or(BinId::NONE, |(to, _)| to)),
        _ => (step.from, step.to),
    }
}
