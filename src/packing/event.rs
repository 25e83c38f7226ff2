//! The steps by which a packing changes. docs/architecture.md tells how to add one.

use std::sync::Arc;

use smallvec::{SmallVec, smallvec};

use super::{
    BinId, Certificate, Configuration, Demand, Host, ItemId, MoveId, Prices, Rule, Settings, Sizes, Traits,
};

/// An item and where it is.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Placement {
    /// The item's id.
    pub item: ItemId,
    /// The caller's name for it.
    pub key: Option<Arc<str>>,
    /// Its size in units.
    pub size: u64,
    /// With several resources, its size in each.
    pub sizes: Sizes,
    /// The bin that holds it, or [`BinId::NONE`] while it waits.
    pub bin: BinId,
    /// Whether it never moves. In the answer to an insert: whether that asked for a pin. An
    /// `Inserted` event leaves it to the `Pinned` that follows.
    pub pinned: bool,
    /// In a store with hosts, the name of its bin. An event leaves it out.
    pub host: Option<Arc<str>>,
    /// Its tags, needs and priority.
    pub traits: Traits,
    /// While it is in flight, where it is going. An event leaves it out.
    pub moving_to: Option<Box<Destination>>,
}

/// Where an item in flight is going.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Destination {
    /// The bin in which it holds room too.
    pub bin: BinId,
    /// In a store with hosts, its name.
    pub host: Option<Arc<str>>,
}

/// How a move in flight ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Ending {
    /// The item has arrived.
    Done,
    /// It has stayed where it was.
    Failed,
    /// The store has given the move up, since the item or one of its hosts is gone.
    Cancelled,
}

impl Placement {
    /// The event that puts it there.
    #[inline(always)]
    pub(crate) fn inserted(&self) -> Event {
        let &Self { item, ref key, size, ref sizes, bin, ref traits, .. } = self;
        let key = key.clone();
        let sizes = sizes.clone();
        let traits = traits.clone();
        Event::Inserted(Self {
            item,
            key,
            size,
            sizes,
            bin,
            traits,
            pinned: false,
            host: None,
            moving_to: None,
        })
    }

    /// A size for each resource, however many there are.
    #[inline]
    pub fn all_sizes(&self) -> &[u64] {
        self.sizes.or(&self.size)
    }

    pub(crate) fn new(item: ItemId, key: Option<Arc<str>>, all_sizes: &[u64], bin: BinId) -> Self {
        let (size, sizes) = Sizes::split(all_sizes);
        Self {
            item,
            key,
            size,
            sizes,
            bin,
            pinned: false,
            host: None,
            traits: Traits::default(),
            moving_to: None,
        }
    }

    pub(crate) fn with_priority(self, priority: i32) -> Self {
        Self { traits: self.traits.with_priority(priority), ..self }
    }

    pub(crate) fn demand(&self) -> Demand {
        Demand::new(self.all_sizes(), self.traits.clone())
    }

    /// Without what an event leaves out.
    pub(crate) fn as_logged(&self) -> Self {
        Self { pinned: false, host: None, moving_to: None, ..self.clone() }
    }

    /// Whether no host has room for it yet.
    pub fn is_waiting(&self) -> bool {
        self.bin == BinId::NONE
    }
}

/// What would become of an item if its host were lost, or under `--survive LABEL` all hosts with its value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Standby {
    /// This host has room for it, beside all others that would come from there.
    On(BinId),
    /// A hard rule or a need keeps it off all other hosts, whatever room they have.
    Exempt,
    /// No room is known for it.
    AtRisk,
}

/// An item that was already placed changes bin.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Move {
    /// The item that moves.
    pub item: ItemId,
    /// The bin that it leaves.
    pub from: BinId,
    /// The bin that it enters.
    pub to: BinId,
}

impl Move {
    /// Whether it starts an item that has lost its host, or was displaced. Only a confirmed move does, and it leaves [`BinId::NONE`].
    pub fn is_restart(&self) -> bool {
        self.from == BinId::NONE
    }

    /// Whether it stops an item that is displaced. Only a confirmed move does, and it enters [`BinId::NONE`].
    pub fn is_stop(&self) -> bool {
        self.to == BinId::NONE
    }
}

/// One step of a change to a packing.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Event {
    /// The store begins.
    Created(Settings),
    /// An item arrives.
    Inserted(Placement),
    /// An item leaves.
    Removed(ItemId),
    /// Items change bins, each at most once. With the certified policy each move fits at its turn;
    /// with the paper policy they fit only all at once.
    Repacked(Vec<Move>),
    /// A new proof of the lower bound replaces the old one.
    Certified(Certificate),
    /// An item changes size in its bin.
    #[non_exhaustive]
    Resized {
        /// The item.
        item: ItemId,
        /// Its new size.
        size: u64,
        /// With several resources, its new size in each.
        sizes: Sizes,
    },
    /// An item stays in its bin from now on.
    Pinned(ItemId),
    /// An item may move again.
    Unpinned(ItemId),
    /// An empty bin goes out of service: nothing enters it.
    Closed(BinId),
    /// A closed bin may be used again.
    Reopened(BinId),
    /// The settings that can change get these values.
    Configured(Configuration),
    /// A host or a kind is added under this id, or changes. The hosts of a kind have the ids after its own.
    HostSet(BinId, Arc<Host>),
    /// An empty host or kind is forgotten.
    HostRemoved(BinId),
    /// An item that waited enters a bin.
    Placed(ItemId, BinId),
    /// A fact, and no decision: the item is as stated, even if that overfills its bin. It may be new.
    Reported(Placement),
    /// New prices replace the old ones in the proof of the cost.
    Priced(Arc<Prices>),
    /// A rule is added, or replaces the one with the same tag, `per` and `beside`.
    RuleSet(Arc<Rule>),
    /// A rule ends.
    RuleRemoved(Arc<Rule>),
    /// A move is added to the plan. Nothing is to be done yet.
    Planned(Move),
    /// An item's planned moves are given up, other than one in flight.
    Dropped(ItemId),
    /// A planned move is to be carried out now. The item holds its room in both bins.
    Began(MoveId, Move),
    /// A move in flight ends.
    Ended(MoveId, Move, Ending),
    /// A bin that is in use takes nothing more. `Closed` follows once it is empty.
    Draining(BinId),
    /// A host is gone, and takes nothing more. Its items are reported on no host next, and then it is closed or removed.
    Lost(BinId),
    /// An item leaves this bin to one of a higher priority, and waits. Where moves are confirmed, a stop does that.
    Displaced(ItemId, BinId),
    /// What would become of an item if its domain were lost. Nothing is to be done.
    Standby(ItemId, Standby),
}

impl Event {
    pub(crate) fn inserted(&self) -> Option<&Placement> {
        if let Self::Inserted(placement) = self { Some(placement) } else { None }
    }

    /// The moves of a repack, and none for any other event.
    pub fn moves(&self) -> &[Move] {
        if let Self::Repacked(moves) = self { moves } else { &[] }
    }

    /// The same, or the confirmed move that it reports as done.
    pub(crate) fn moves_made(&self) -> &[Move] {
        if let Self::Ended(_, step, Ending::Done) = self { std::slice::from_ref(step) } else { self.moves() }
    }

    /// Whether 0.2 had no such event.
    pub(crate) fn needs_a_fleet(&self) -> bool {
        match self {
            Self::Created(settings) => settings.has_hosts || settings.configuration().needs_a_fleet(),
            Self::Inserted(placement) => placement.is_waiting() || !placement.traits.is_empty(),
            Self::Configured(configuration) => configuration.needs_a_fleet(),
            Self::HostSet(..)
            | Self::HostRemoved(_)
            | Self::Placed(..)
            | Self::Reported(_)
            | Self::Priced(_)
            | Self::RuleSet(_)
            | Self::RuleRemoved(_)
            | Self::Planned(_)
            | Self::Dropped(_)
            | Self::Began(..)
            | Self::Ended(..)
            | Self::Draining(_)
            | Self::Displaced(..)
            | Self::Standby(..)
            | Self::Lost(_) => true,
            Self::Removed(_)
            | Self::Repacked(_)
            | Self::Certified(_)
            | Self::Resized { .. }
            | Self::Pinned(_)
            | Self::Unpinned(_)
            | Self::Closed(_)
            | Self::Reopened(_) => false,
        }
    }

    /// Whether 0.3 had no such event.
    pub(crate) fn is_beyond_format_3(&self) -> bool {
        match self {
            Self::Created(settings) => settings.configuration().is_beyond_format_3(),
            Self::Configured(configuration) => configuration.is_beyond_format_3(),
            Self::Planned(step) | Self::Began(_, step) | Self::Ended(_, step, _) => {
                step.is_restart() || step.is_stop()
            }
            Self::Inserted(placement) | Self::Reported(placement) => placement.traits.priority() != 0,
            Self::RuleSet(rule) | Self::RuleRemoved(rule) => rule.is_beyond_format_3(),
            Self::Lost(_) | Self::Displaced(..) | Self::Standby(..) => true,
            Self::Removed(_)
            | Self::Repacked(_)
            | Self::Certified(_)
            | Self::Resized { .. }
            | Self::Pinned(_)
            | Self::Unpinned(_)
            | Self::Closed(_)
            | Self::Reopened(_)
            | Self::HostSet(..)
            | Self::HostRemoved(_)
            | Self::Placed(..)
            | Self::Priced(_)
            | Self::Dropped(_)
            | Self::Draining(_) => false,
        }
    }

    /// Whether it leaves the settings, the hosts and the rules as they are.
    pub(crate) fn keeps_the_setup(&self) -> bool {
        !matches!(
            self,
            Self::HostSet(..)
                | Self::HostRemoved(_)
                | Self::Configured(_)
                | Self::RuleSet(_)
                | Self::RuleRemoved(_)
        )
    }

    /// The item that it gives a standby.
    pub(crate) fn standing_by(&self) -> Option<ItemId> {
        if let Self::Standby(item, _) = self { Some(*item) } else { None }
    }

    /// The move that it adds to the plan.
    pub(crate) fn planned(&self) -> Option<Move> {
        if let Self::Planned(step) = self { Some(*step) } else { None }
    }

    /// The item that it displaces, or plans to stop.
    pub(crate) fn displaced(&self) -> Option<ItemId> {
        match *self {
            Self::Displaced(item, _) => Some(item),
            _ => self.planned().filter(Move::is_stop).map(|step| step.item),
        }
    }

    /// The events of `moves`. An item moves at most once in each, so a detour takes two.
    pub(crate) fn repacks(mut moves: &[Move]) -> impl Iterator<Item = Self> {
        std::iter::from_fn(move || {
            let mut seen = hashbrown::HashSet::new();
            let len = moves.iter().take_while(|step| seen.insert(step.item)).count();
            moves.split_off(..len).filter(|_| len > 0).map(|moves| Self::Repacked(moves.to_vec()))
        })
    }

    /// The items that it changes.
    pub(crate) fn items(&self) -> SmallVec<[ItemId; 2]> {
        match self {
            Self::Inserted(Placement { item, .. })
            | Self::Reported(Placement { item, .. })
            | Self::Placed(item, _)
            | Self::Displaced(item, _)
            | Self::Removed(item)
            | Self::Resized { item, .. }
            | Self::Planned(Move { item, .. })
            | Self::Began(_, Move { item, .. })
            | Self::Ended(_, Move { item, .. }, _)
            | Self::Dropped(item)
            | Self::Pinned(item)
            | Self::Unpinned(item) => smallvec![*item],
            Self::Repacked(moves) => moves.iter().map(|step| step.item).collect(),
            Self::Created(_)
            | Self::Certified(_)
            | Self::Closed(_)
            | Self::Reopened(_)
            | Self::Configured(_)
            | Self::HostSet(..)
            | Self::HostRemoved(_)
            | Self::Priced(_)
            | Self::RuleSet(_)
            | Self::RuleRemoved(_)
            | Self::Draining(_)
            | Self::Standby(..)
            | Self::Lost(_) => smallvec![],
        }
    }

    /// The size that it gives to an item that is present.
    pub(crate) fn resized(&self) -> Option<(ItemId, &[u64])> {
        if let Self::Resized { item, size, sizes } = self { Some((*item, sizes.or(size))) } else { None }
    }

    pub(crate) fn resize(item: ItemId, all_sizes: &[u64]) -> Self {
        let (size, sizes) = Sizes::split(all_sizes);
        Self::Resized { item, size, sizes }
    }

    /// The bin that it takes out of service, or back into it.
    pub(crate) fn switched_bin(&self) -> Option<BinId> {
        if let Self::Closed(bin) | Self::Draining(bin) | Self::Lost(bin) | Self::Reopened(bin) = self {
            Some(*bin)
        } else {
            None
        }
    }
}

impl Settings {
    /// As `event` leaves them.
    pub(crate) fn after(self, event: &Event) -> Self {
        if let Event::Configured(configuration) = event {
            self.configured(configuration.clone())
        } else {
            self
        }
    }
}
