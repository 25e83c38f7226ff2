//! What can be asked of a packing, and the checks that come before any change.

use std::sync::Arc;

use hashbrown::HashSet;

use super::HostUpdate;
use crate::{
    packing::{
        BinId, Configuration, Host, ItemId, KEY_BYTES_MAX, MoveBudget, MoveId, Packing, Placement, Reason,
        Refusal, Rule, Settings, Sizes, Traits, quoted,
    },
    solver::Effort,
};

/// The most items of one request to a store.
pub(crate) const REQUEST_ITEMS_MAX: usize = 100_000;
/// What gRPC clients accept by default.
pub(crate) const MESSAGE_BYTES_MAX: usize = 4 << 20;

/// A request that comes in pieces. It still fits a store's queue.
pub(crate) const LARGE_BYTES_MAX: usize = 64 << 20;

/// The most that one placement takes in an answer, with ids below 2^49.
pub(crate) fn answer_bytes(key_bytes: usize, resources: usize) -> usize {
    9 * resources.max(1) + 3 * usize::from(resources > 1) + if key_bytes == 0 { 19 } else { 23 + key_bytes }
}

/// An item to insert. A bare size converts into one.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Item {
    /// From 1 to the capacity, in units.
    pub size: u64,
    /// With several resources, its size in each: up to the capacity, and not all 0.
    pub sizes: Sizes,
    /// The caller's name for it, unique in the packing, of 1 to 256 bytes.
    pub key: Option<Arc<str>>,
    /// The bin that it is in already. Without one, the policy chooses.
    pub bin: Option<BinId>,
    /// Whether it is never to move.
    pub pinned: bool,
    /// The same as `bin`, by the name of a host.
    pub host: Option<Arc<str>>,
    /// Whether it waits if no room can be made for it, and is not refused.
    pub may_wait: bool,
    /// Its tags and needs.
    pub traits: Traits,
}

impl Item {
    /// An item with a key.
    pub fn keyed(key: impl Into<Arc<str>>, size: u64) -> Self {
        Self { key: Some(key.into()), ..size.into() }
    }

    /// An item with a size for each of the store's resources.
    pub fn sized(sizes: impl AsRef<[u64]>) -> Self {
        let (size, sizes) = Sizes::split(sizes.as_ref());
        Self { sizes, ..size.into() }
    }

    /// Gives it a key.
    #[must_use]
    pub fn with_key(self, key: impl Into<Arc<str>>) -> Self {
        Self { key: Some(key.into()), ..self }
    }

    /// A size for each resource, however many there are.
    #[inline]
    pub fn all_sizes(&self) -> &[u64] {
        self.sizes.or(&self.size)
    }

    /// Puts it where it is already, in a bin that need not exist yet.
    #[must_use]
    pub fn in_bin(self, bin: BinId) -> Self {
        Self { bin: Some(bin), ..self }
    }

    /// Puts it on the host that it is on already.
    #[must_use]
    pub fn on_host(self, host: impl Into<Arc<str>>) -> Self {
        Self { host: Some(host.into()), ..self }
    }

    /// Lets it wait for a host, if no room can be made for it.
    #[must_use]
    pub fn or_waiting(self) -> Self {
        Self { may_wait: true, ..self }
    }

    /// Gives it a tag, which [rules](Rule) can speak of.
    #[must_use]
    pub fn with_tag(self, tag: impl Into<String>) -> Self {
        Self { traits: self.traits.joined(&Traits::new(vec![tag.into()], Vec::new())), ..self }
    }

    /// Lets it go only to hosts whose labels meet `need`, which is `label=a|b` or `label!=a|b`.
    #[must_use]
    pub fn with_need(self, need: impl Into<String>) -> Self {
        Self { traits: self.traits.joined(&Traits::new(Vec::new(), vec![need.into()])), ..self }
    }

    #[inline]
    pub(super) fn is_plain(&self) -> bool {
        !self.names_a_bin() && !self.pinned && self.traits.is_empty()
    }

    #[inline]
    pub(super) fn names_a_bin(&self) -> bool {
        self.bin.is_some() || self.host.is_some()
    }

    pub(super) fn named_bin(&self, packing: &Packing) -> Result<Option<BinId>, Refusal> {
        let by_name = |name: &str| {
            packing
                .bin_named(name)
                .filter(|&bin| !packing.inventory_lacks(bin))
                .ok_or_else(|| packing.no_host(name))
        };
        Ok(self.host.as_deref().map(by_name).transpose()?.or(self.bin))
    }

    /// With its id, and no bin yet.
    #[inline]
    pub(super) fn placement(&self, item: ItemId) -> Placement {
        let Self { size, pinned, .. } = *self;
        Placement {
            item,
            key: self.key.clone(),
            size,
            sizes: self.sizes.clone(),
            bin: BinId::NONE,
            pinned,
            host: None,
            traits: self.traits.clone(),
            moving_to: None,
        }
    }

    /// Pins it where it lands.
    #[must_use]
    pub fn pinned(self) -> Self {
        Self { pinned: true, ..self }
    }
}

impl From<u64> for Item {
    fn from(size: u64) -> Self {
        Self {
            size,
            sizes: Sizes::default(),
            key: None,
            bin: None,
            pinned: false,
            host: None,
            may_wait: false,
            traits: Traits::default(),
        }
    }
}

/// Names a stored item. A `&str`, an [`ItemId`] or a [`BinId`] converts into one.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Target {
    /// By its key.
    Key(String),
    /// By its id.
    Item(ItemId),
    /// Every item of a bin, where several may be named.
    Bin(BinId),
    /// The same by the name of a host.
    Host(String),
}

impl Target {
    /// The one item that it names.
    pub(super) fn item_in(&self, packing: &Packing) -> Result<ItemId, Refusal> {
        let item = match self {
            Self::Key(key) => packing.item_of(key),
            Self::Item(item) => packing.bin_of(*item).map(|_| *item),
            Self::Bin(_) | Self::Host(_) => {
                return Err(Refusal::invalid(format!("{self} is no single item; give a key or an id")));
            }
        };
        item.ok_or_else(|| Reason::NoItem(self.to_string()).into())
    }

    pub(crate) fn check(&self) -> Result<(), Refusal> {
        match self {
            Self::Key(key) if key.len() > KEY_BYTES_MAX => {
                Err(Refusal::invalid(format!("the {self} is longer than the limit of {KEY_BYTES_MAX} bytes")))
            }
            _ => Ok(()),
        }
    }
}

impl From<&str> for Target {
    fn from(key: &str) -> Self {
        Self::Key(key.into())
    }
}

impl From<ItemId> for Target {
    fn from(item: ItemId) -> Self {
        Self::Item(item)
    }
}

impl From<BinId> for Target {
    fn from(bin: BinId) -> Self {
        Self::Bin(bin)
    }
}

impl std::fmt::Display for Target {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Key(key) => write!(f, "key {}", quoted(key)),
            Self::Item(item) => write!(f, "item {item}"),
            Self::Bin(bin) => write!(f, "bin {bin}"),
            Self::Host(name) => write!(f, "host {}", quoted(name)),
        }
    }
}

/// How to repack on request. An [`Effort`] converts into one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct RepackOptions {
    pub(crate) effort: Effort,
    pub(crate) max_moves: Option<u32>,
    pub(crate) max_moved: Option<u64>,
}

impl RepackOptions {
    /// Saves as many bins as it can with this many moves, detours included.
    #[must_use]
    pub fn with_max_moves(self, max_moves: u32) -> Self {
        Self { max_moves: Some(max_moves), ..self }
    }

    /// Saves as much as it can while the moves add up to at most so many units of the
    /// [resource that makes them dear](Settings::move_cost).
    #[must_use]
    pub fn with_max_moved(self, max_moved: u64) -> Self {
        Self { max_moved: Some(max_moved), ..self }
    }
}

impl From<Effort> for RepackOptions {
    fn from(effort: Effort) -> Self {
        Self { effort, ..Self::default() }
    }
}

/// New values for some of the settings that can change. The default leaves all as they are.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Reconfiguration {
    pub(crate) epsilon_millionths: Option<u64>,
    pub(crate) slack: Option<u64>,
    pub(crate) max_moves: Option<Option<u32>>,
    pub(crate) headroom_millionths: Option<u32>,
    pub(crate) confirms: Option<bool>,
    pub(crate) max_in_flight: Option<u32>,
    pub(crate) max_in_flight_per_host: Option<u32>,
    pub(crate) move_cost: Option<u32>,
    pub(crate) move_budget: Option<MoveBudget>,
}

impl Reconfiguration {
    /// Sets ε.
    #[must_use]
    pub fn with_epsilon_millionths(self, epsilon_millionths: u64) -> Self {
        Self { epsilon_millionths: Some(epsilon_millionths), ..self }
    }

    /// Sets the slack.
    #[must_use]
    pub fn with_slack(self, slack: u64) -> Self {
        Self { slack: Some(slack), ..self }
    }

    /// Sets the limit on moves. None lifts it.
    #[must_use]
    pub fn with_max_moves(self, max_moves: Option<u32>) -> Self {
        Self { max_moves: Some(max_moves), ..self }
    }

    /// Sets the share of every bin that is kept free.
    #[must_use]
    pub fn with_headroom_millionths(self, headroom_millionths: u32) -> Self {
        Self { headroom_millionths: Some(headroom_millionths), ..self }
    }

    /// Sets whether each move is begun by the store and ended by its controller.
    #[must_use]
    pub fn with_confirms(self, confirms: bool) -> Self {
        Self { confirms: Some(confirms), ..self }
    }

    /// Sets the most moves in flight.
    #[must_use]
    pub fn with_max_in_flight(self, max_in_flight: u32) -> Self {
        Self { max_in_flight: Some(max_in_flight), ..self }
    }

    /// Sets the most moves in flight from or to any one host.
    #[must_use]
    pub fn with_max_in_flight_per_host(self, max_in_flight_per_host: u32) -> Self {
        Self { max_in_flight_per_host: Some(max_in_flight_per_host), ..self }
    }

    /// Sets the moves that savings may make for each item that comes, goes or is resized.
    #[must_use]
    pub fn with_move_budget(self, move_budget: MoveBudget) -> Self {
        Self { move_budget: Some(move_budget), ..self }
    }

    /// Sets the place of the resource that makes a move dear.
    #[must_use]
    pub fn with_move_cost(self, move_cost: u32) -> Self {
        Self { move_cost: Some(move_cost), ..self }
    }

    pub(super) fn applied_to(self, settings: &Settings) -> Result<Configuration, Refusal> {
        if self == Self::default() {
            return Err(Refusal::invalid("nothing is to be changed; give at least one setting"));
        }
        let configuration = Configuration {
            epsilon_millionths: self.epsilon_millionths.unwrap_or(settings.epsilon_millionths),
            slack: self.slack.unwrap_or(settings.slack),
            max_moves: self.max_moves.unwrap_or(settings.max_moves),
            headroom_millionths: self.headroom_millionths.unwrap_or(settings.headroom_millionths),
            confirms: self.confirms.unwrap_or(settings.confirms),
            max_in_flight: self.max_in_flight.unwrap_or(settings.max_in_flight),
            max_in_flight_per_host: self.max_in_flight_per_host.unwrap_or(settings.max_in_flight_per_host),
            move_cost: self.move_cost.unwrap_or(settings.move_cost),
            move_budget: self.move_budget.unwrap_or(settings.move_budget),
        };
        settings.clone().configured(configuration).check().map(|()| configuration)
    }
}

/// Every item that there is, each with its key, its size and its host or bin. One that names none waits for one.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Report {
    pub(crate) items: Vec<Item>,
    pub(crate) states_traits: bool,
    pub(crate) states_pins: bool,
    pub(crate) may_be_empty: bool,
    /// If there are any, they and `rules` replace those that are stored.
    pub(crate) hosts: Vec<Host>,
    pub(crate) rules: Vec<Rule>,
    pub(crate) states_costs: bool,
}

impl Report {
    /// Items that are stored keep their tags, needs and pins.
    pub fn new(items: Vec<Item>) -> Self {
        Self { items, ..Self::default() }
    }

    /// Stored items get the tags and needs that it has for them, even if that is none.
    #[must_use]
    pub fn with_traits(self) -> Self {
        Self { states_traits: true, ..self }
    }

    /// Stored items are pinned or not as it has them.
    #[must_use]
    pub fn with_pins(self) -> Self {
        Self { states_pins: true, ..self }
    }

    /// Lets it remove any number of items, even all. Otherwise it is refused if it has none, or if it lacks more than
    /// ten of the stored ones and more than a quarter.
    #[must_use]
    pub fn even_if_empty(self) -> Self {
        Self { may_be_empty: true, ..self }
    }
}

/// A request that changes a packing: all of it, or nothing.
///
/// [`Packer::apply`](crate::Packer::apply) takes any of them, and so does a durable store. The
/// methods that are named after them are short for that.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Change {
    /// Adds items. A key that is present with the same size adds nothing.
    Insert(Vec<Item>),
    /// Removes items.
    Remove(Vec<Target>),
    /// Packs as tightly as it can. Items move only if that saves a bin.
    Repack(RepackOptions),
    /// Gives items new sizes. One that still fits stays. Otherwise it moves first, or its
    /// neighbours do if it is pinned. A bare size converts into [`Sizes`].
    Resize(Vec<(Target, Sizes)>),
    /// Keeps items in their bins from now on.
    Pin(Vec<Target>),
    /// Lets items move again.
    Unpin(Vec<Target>),
    /// Moves everything out of bins, and closes them. Their ids are not used until they are reopened.
    Drain(Vec<BinId>),
    /// Lets closed bins be used again.
    Reopen(Vec<BinId>),
    /// Changes settings.
    Configure(Reconfiguration),
    /// Adds hosts or kinds.
    AddHosts(Vec<Host>),
    /// Changes hosts or kinds.
    SetHosts(Vec<HostUpdate>),
    /// Forgets hosts or kinds that are empty.
    RemoveHosts(Vec<String>),
    /// Records that hosts are gone. Their items get other hosts, pinned or not, and may use the headroom. Those that
    /// find none are [stranded](crate::Outcome::stranded).
    LoseHosts(Vec<String>),
    /// As `Drain`, by the names of hosts.
    DrainHosts(Vec<String>),
    /// As `Reopen`, by the names of hosts.
    ReopenHosts(Vec<String>),
    /// Adds rules. Each replaces the one with the same tag, `per` and `beside`. What then stands in the wrong
    /// place is moved.
    AddRules(Vec<Rule>),
    /// Ends the rules with the tags of these, and with their `per` and `beside` where they have any.
    RemoveRules(Vec<Rule>),
    /// Reports that moves in flight have arrived. One that has ended already is passed over.
    Done(Vec<MoveId>),
    /// Reports that their items have stayed where they were. Each is then left alone for a while.
    Failed(Vec<MoveId>),
    /// Moves one item to a bin or a host, if it fits there.
    Move(Target, Target),
    /// Makes the packing say what the report says, even if that overfills a host, and then mends it.
    Sync(Report),
}

impl Change {
    /// How many items, bins or hosts it names.
    pub(crate) fn len(&self) -> usize {
        match self {
            Self::Insert(items) => items.len(),
            Self::Remove(targets) | Self::Pin(targets) | Self::Unpin(targets) => targets.len(),
            Self::Resize(sizes) => sizes.len(),
            Self::Drain(bins) | Self::Reopen(bins) => bins.len(),
            Self::AddHosts(hosts) => hosts.len(),
            Self::SetHosts(updates) => updates.len(),
            Self::AddRules(rules) | Self::RemoveRules(rules) => rules.len(),
            Self::RemoveHosts(names)
            | Self::LoseHosts(names)
            | Self::DrainHosts(names)
            | Self::ReopenHosts(names) => names.len(),
            Self::Done(moves) | Self::Failed(moves) => moves.len(),
            Self::Move(..) => 1,
            Self::Sync(report) => report.items.len(),
            Self::Repack(_) | Self::Configure(_) => 0,
        }
    }

    /// Whether it only reports facts. It then makes no commit unless they are news.
    pub(crate) fn is_a_report(&self) -> bool {
        matches!(self, Self::Done(_) | Self::Failed(_) | Self::Sync(_))
    }

    /// The items that it brings.
    pub(crate) fn items(&self) -> &[Item] {
        match self {
            Self::Insert(items) | Self::Sync(Report { items, .. }) => items,
            _ => &[],
        }
    }

    /// The stored items that it names.
    pub(crate) fn targets(&self) -> impl Iterator<Item = &Target> {
        let (plain, sized): (&[_], &[_]) = match self {
            Self::Remove(targets) | Self::Pin(targets) | Self::Unpin(targets) => (targets, &[]),
            Self::Resize(sizes) => (&[], sizes),
            Self::Move(item, _) => (std::slice::from_ref(item), &[]),
            _ => (&[], &[]),
        };
        plain.iter().chain(sized.iter().map(|(target, _)| target))
    }
}

/// The checks of an insert that need no look at what is stored.
#[inline]
pub(super) fn check_items(items: &[Item], settings: &Settings) -> Result<(), Refusal> {
    if items.is_empty() {
        return Err(Refusal::invalid("there are no items; give at least one"));
    }
    let mut seen: Option<HashSet<&str>> = None;
    for (item @ Item { size, sizes, key, bin, .. }, number) in items.iter().zip(1usize..) {
        let fault = match key.as_deref() {
            _ if !settings.allows(item.all_sizes()) => settings.objection(item.all_sizes()),
            _ if !sizes.goes_with(*size) => {
                "has `sizes` beside or in place of a single `size`; give the one that the store takes".into()
            }
            _ if bin.is_some_and(|bin| !bin.is_valid()) => {
                "names a bin outside 1 to 2^32 - 1; use such an id".into()
            }
            _ if let Some(objection) = item.traits.objection() => objection,
            _ if !settings.has_hosts && !item.traits.needs().is_empty() => {
                "has a need, but only hosts have labels; leave it out, or use --hosts".into()
            }
            Some(key) if !(1..=KEY_BYTES_MAX).contains(&key.len()) => {
                format!("has a key of {} bytes; use from 1 to {KEY_BYTES_MAX}", key.len())
            }
            Some(key) if items.len() > 1 && !seen.get_or_insert_default().insert(key) => {
                "repeats a key; give each key once".into()
            }
            _ => continue,
        };
        let name = key.as_deref().map_or(String::new(), |key| format!(" ({})", quoted(key)));
        return Err(Refusal::invalid(format!("item {number} of the request{name} {fault}")));
    }
    Ok(())
}
