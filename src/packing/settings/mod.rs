//! The settings of a store. Those in [`Configuration`] can change, and the rest are fixed at its creation.
//!
//! `checks` says which settings a store can have, and `resources` what they mean for the sizes of its items.

mod checks;
mod configuration;
mod goal;
mod overcommit;
mod resources;

use std::sync::Arc;

pub use self::{configuration::Configuration, goal::Goal, overcommit::Overcommit};
use super::{
    CREDIT_PER_MOVE, Guarantee, MILLION, MoveBudget, Policy, Refusal, Resource, Unit, check_resources,
    decimal,
};

const SLACK_DEFAULT: u64 = 4;
const IN_FLIGHT_DEFAULT: u32 = 16;
/// More at once would share a host's network and disks, and each would take that much longer.
const IN_FLIGHT_PER_HOST_DEFAULT: u32 = 4;

/// How a store packs. Start from [`Settings::new`] or the default.
///
/// ```
/// use packlog::{Policy, Repacker, Settings};
///
/// let rolls = Settings::new(5600).with_epsilon_millionths(5_000);
/// let figure_1 = Settings::new(100).with_policy(Policy::Paper(Repacker::Ffd));
/// assert_eq!((rolls.slack, figure_1.slack), (4, 494));
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Settings {
    /// A bin's room in units, up to 2^62. It is 0 with several resources, and with hosts.
    pub capacity: u64,
    /// Units per 1, as a power of ten. Only for reading and showing sizes.
    pub decimals: u32,
    /// ε, from 1,000 (0.001) to 1,000,000 (1).
    pub epsilon_millionths: u64,
    /// Where items go, and when they move.
    pub policy: Policy,
    /// The additive term of the bound. The paper policy derives it from ε and its repacker.
    pub slack: u64,
    /// The most moves that the certified policy makes of its own accord in one commit, if there is a limit.
    pub max_moves: Option<u32>,
    /// The most items in a bin, if there is a limit.
    pub max_items: Option<u32>,
    /// What 1 is. Only for reading and showing sizes.
    pub unit: Option<Unit>,
    /// What a bin has, if that is more than one thing. Otherwise it is empty.
    pub resources: Arc<[Resource]>,
    /// Whether its bins are [hosts](crate::Host), each with a capacity of its own.
    pub has_hosts: bool,
    /// With hosts and a single resource, what that is called.
    pub resource_name: Option<Arc<str>>,
    /// The share of every bin that is kept free, up to 900,000.
    pub headroom_millionths: u32,
    /// Whether each move is begun by the store and ended by its controller.
    pub confirms: bool,
    /// The most moves that are then in flight at once, up to 10,000.
    pub max_in_flight: u32,
    /// The most of those that are from or to any one host.
    pub max_in_flight_per_host: u32,
    /// The place of the resource that makes a move dear.
    pub move_cost: u32,
    /// The moves that savings may make for each item that comes, goes or is resized.
    pub move_budget: MoveBudget,
    /// What decisions aim at, if that is stated.
    pub goal: Option<Goal>,
    /// The loss that the items must survive: `host` for any one host, or a label for all hosts with any one value of it.
    pub survive: Option<Arc<str>>,
    /// The multiple of its capacity that each host offers.
    pub overcommit: Overcommit,
}

impl Default for Settings {
    /// A capacity of 1, with six decimals.
    fn default() -> Self {
        Self::new(MILLION).with_decimals(6)
    }
}

impl Settings {
    /// The certified policy with ε = 0.02 and a slack of 4, for bins of `capacity` whole units.
    pub fn new(capacity: u64) -> Self {
        Self {
            capacity,
            decimals: 0,
            epsilon_millionths: 20_000,
            policy: Policy::Certified,
            slack: SLACK_DEFAULT,
            max_moves: None,
            max_items: None,
            unit: None,
            resources: Arc::default(),
            has_hosts: false,
            resource_name: None,
            headroom_millionths: 0,
            confirms: false,
            max_in_flight: IN_FLIGHT_DEFAULT,
            max_in_flight_per_host: IN_FLIGHT_PER_HOST_DEFAULT,
            move_cost: 0,
            move_budget: MoveBudget::Usual,
            goal: None,
            survive: None,
            overcommit: Overcommit::default(),
        }
    }

    /// The same for bins with up to 16 resources. A single one becomes the plain capacity.
    ///
    /// ```
    /// use packlog::{Item, Packer, Resource, Settings};
    ///
    /// let nodes = Settings::for_resources(&[Resource::new("cpu", 64), Resource::new("memory", 256)])?;
    /// let mut packer = Packer::new(nodes)?;
    /// packer.insert(&[Item::sized([8, 200]).with_key("db"), Item::sized([48, 100])])?;
    /// assert_eq!(packer.summary().bins, 2);
    /// # Ok::<(), packlog::Refusal>(())
    /// ```
    pub fn for_resources(resources: &[Resource]) -> Result<Self, Refusal> {
        check_resources(resources)?;
        Ok(match *resources {
            [Resource { capacity, decimals, unit, .. }] => Self { decimals, unit, ..Self::new(capacity) },
            _ => Self { resources: resources.into(), ..Self::new(0) },
        })
    }

    /// The same for a store whose bins are hosts. The capacities of `resources` play no part.
    ///
    /// ```
    /// use packlog::{Change, Host, Item, Packer, Resource, Settings};
    ///
    /// let resources = [Resource::new("cpu", 0), Resource::new("memory", 0)];
    /// let mut packer = Packer::new(Settings::for_hosts(&resources)?)?;
    /// let rented = Host::new("large", [32, 128]).with_count(None).with_cost(125, 2);
    /// packer.apply(&Change::AddHosts(vec![Host::new("m7", [8, 32]).with_cost(0, 0), rented]))?;
    /// let placed = packer.insert(&[Item::sized([4, 16]), Item::sized([16, 64])])?;
    /// assert_eq!(placed.placements[1].host.as_deref(), Some("large#1"));
    /// assert_eq!(packer.summary().costs.map(|costs| costs.cost), Some(125));
    /// # Ok::<(), packlog::Refusal>(())
    /// ```
    pub fn for_hosts(resources: &[Resource]) -> Result<Self, Refusal> {
        let mut resources: Vec<_> =
            resources.iter().map(|each| Resource { capacity: 0, ..each.clone() }).collect();
        if resources.is_empty() {
            return Err(Refusal::invalid("the hosts have no resource; give them at least one"));
        }
        let only = (resources.len() == 1).then(|| resources.remove(0));
        let (decimals, unit) = only.as_ref().map_or((0, None), |only| (only.decimals, only.unit));
        // A migration takes as long as copying the memory does.
        let memory = resources.iter().position(|each| each.name.eq_ignore_ascii_case("memory"));
        let move_cost = memory.unwrap_or(0) as u32;
        let resource_name = only.map(|only| only.name.into());
        let resources = resources.into();
        Self { decimals, unit, resources, has_hosts: true, resource_name, move_cost, ..Self::new(0) }
            .checked()
    }

    /// States what decisions aim at.
    #[must_use]
    pub fn with_goal(self, goal: Goal) -> Self {
        Self { goal: Some(goal), ..self }
    }

    /// Keeps room for the loss of any one `host`, or of all hosts with any one value of this label. `none` keeps none.
    #[must_use]
    pub fn with_survive(self, domain: &str) -> Self {
        Self { survive: (!matches!(domain, "none" | "")).then(|| domain.into()), ..self }
    }

    /// Lets each host offer a multiple of its capacity.
    #[must_use]
    pub fn with_overcommit(self, overcommit: Overcommit) -> Self {
        Self { overcommit, ..self }
    }

    /// Keeps this share of every bin free.
    #[must_use]
    pub fn with_headroom_millionths(self, headroom_millionths: u32) -> Self {
        Self { headroom_millionths, ..self }
    }

    /// Has each move begun by the store and ended by its controller, with up to so many in flight at once.
    #[must_use]
    pub fn with_confirmed_moves(self, max_in_flight: u32) -> Self {
        Self { confirms: true, max_in_flight, ..self }
    }

    /// Lets at most so many moves in flight be from or to any one host.
    #[must_use]
    pub fn with_max_in_flight_per_host(self, max_in_flight_per_host: u32) -> Self {
        Self { max_in_flight_per_host, ..self }
    }

    /// The same with what a record or a message states, which leaves the default out.
    pub(crate) fn with_stated_in_flight_per_host(self, stated: Option<u32>) -> Self {
        self.with_max_in_flight_per_host(stated.unwrap_or(IN_FLIGHT_PER_HOST_DEFAULT))
    }

    /// Limits the moves that savings may make for each item that comes, goes or is resized.
    #[must_use]
    pub fn with_move_budget(self, move_budget: MoveBudget) -> Self {
        Self { move_budget, ..self }
    }

    /// The credit that one item earns, unless moves have no budget.
    #[inline]
    pub(crate) fn credit_per_item(&self) -> Option<u32> {
        self.move_budget.credit_per_item(self.has_hosts)
    }

    /// Whether the budget is too small to move every item once.
    pub(crate) fn has_a_small_move_budget(&self) -> bool {
        self.credit_per_item().is_some_and(|credit| u64::from(credit) < CREDIT_PER_MOVE)
    }

    /// The budget, with the usual one spelled out.
    pub(crate) fn effective_move_budget(&self) -> MoveBudget {
        self.credit_per_item().map_or(MoveBudget::Unlimited, MoveBudget::Thousandths)
    }

    /// Makes the resource at this place the one that makes a move dear.
    #[must_use]
    pub fn with_move_cost(self, move_cost: u32) -> Self {
        Self { move_cost, ..self }
    }

    /// Puts at most `max_items` items into a bin.
    #[must_use]
    pub fn with_max_items(self, max_items: u32) -> Self {
        Self { max_items: Some(max_items), ..self }
    }

    /// Says what 1 is.
    #[must_use]
    pub fn with_unit(self, unit: Unit) -> Self {
        Self { unit: Some(unit), ..self }
    }

    /// Shows `10^decimals` units as 1.
    #[must_use]
    pub fn with_decimals(self, decimals: u32) -> Self {
        Self { decimals, ..self }
    }

    /// Sets ε.
    #[must_use]
    pub fn with_epsilon_millionths(self, epsilon_millionths: u64) -> Self {
        Self { epsilon_millionths, ..self }.with_derived_slack()
    }

    /// Sets the policy, and with it the slack that the policy starts from.
    #[must_use]
    pub fn with_policy(self, policy: Policy) -> Self {
        let slack = if policy == self.policy { self.slack } else { SLACK_DEFAULT };
        Self { policy, slack, ..self }.with_derived_slack()
    }

    /// Sets the certified policy's slack.
    #[must_use]
    pub fn with_slack(self, slack: u64) -> Self {
        Self { slack, ..self }
    }

    /// Limits the moves that the certified policy makes of its own accord in one commit. With 0 it
    /// makes none. Where that keeps it above its bound, the logged slack widens.
    #[must_use]
    pub fn with_max_moves(self, max_moves: u32) -> Self {
        Self { max_moves: Some(max_moves), ..self }
    }

    fn with_derived_slack(self) -> Self {
        match self.policy {
            Policy::Paper(repacker) if self.epsilon_in_range() => {
                let slack = Guarantee::of(repacker, self.epsilon_millionths).gamma();
                self.with_slack(slack)
            }
            _ => self,
        }
    }

    fn epsilon_in_range(&self) -> bool {
        (1_000..=MILLION).contains(&self.epsilon_millionths)
    }

    pub(crate) fn epsilon_text(&self) -> String {
        decimal::show_trimmed(self.epsilon_millionths.into(), 6)
    }

    /// `⌊(1 + ε)·lower_bound⌋ + slack`: the certified policy's bound.
    pub(crate) fn promise(&self, lower_bound: u64, slack: u64) -> u64 {
        let excess = lower_bound.saturating_mul(self.epsilon_millionths) / MILLION;
        lower_bound.saturating_add(excess).saturating_add(slack)
    }
}
