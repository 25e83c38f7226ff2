//! A fleet with no store: the cheapest packing of a list, or a plan from where its items are.
//!
//! Both build a packing in memory, so that each result passes the checks of a store.
//!
//! | file | its job |
//! | --- | --- |
//! | `cheapest` | The steps of `pack`: a bound, a first packing, and its improvement. |
//! | `plain` | Hands a fleet to the solver, if it is only equal bins or stock. |
//! | `construction` | The first packings of any other fleet. |
//! | `surviving` | Adds the room for a loss. |
//! | `plan` | Moves from where the items are. |

mod cheapest;
mod construction;
mod plain;
mod plan;
mod surviving;

use hashbrown::HashSet;

pub use self::plan::{Kept, Plan};
use super::{
    SOUND,
    improving::{evening, levelling},
    placing::{displacement, new_items::place},
    proofs::{
        exclusive::{exclusive_items, offer_exclusive},
        prices::prove,
    },
    search::Search,
    state::Solution,
    tuning::{self, steps_for},
    why::{Stuck, name_of},
};
use crate::{
    packing::{BinId, Event, Goal, Host, ItemId, Packing, Placement, Reason, Refusal, Rule, Settings},
    policy::{Change, Item, Packer, item::check_items},
    solver::{Budget, Effort, Halt},
};

/// Hosts, the settings that tell their resources, and rules.
///
/// ```
/// use packlog::{Effort, Fleet, FleetGoal, Halt, Host, Item, Resource, Settings};
///
/// let kind = |name: &str, cpu, cost| Host::new(name, [cpu]).with_count(None).with_cost(cost, 0);
/// let fleet = Fleet::new(Settings::for_hosts(&[Resource::new("cpu", 0)])?)
///     .with_hosts(vec![kind("small", 4, 5), kind("large", 16, 16)]);
/// let jobs = [8, 6, 2, 3].map(Item::from);
/// let packed = fleet.pack(&jobs, FleetGoal::Cheapest, Effort::default(), &Halt::default())?;
/// assert_eq!(packed.summary().costs.map(|costs| costs.cost), Some(21));
/// # Ok::<(), packlog::Refusal>(())
/// ```
#[derive(Clone, Debug)]
pub struct Fleet {
    pub(crate) settings: Settings,
    pub(crate) hosts: Vec<Host>,
    pub(crate) rules: Vec<Rule>,
}

/// What [`Fleet::pack`] aims at.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum FleetGoal {
    /// All items, at the least cost. Where the settings' [`Goal`] is an even load, it is `Even`.
    #[default]
    Cheapest,
    /// As much as fits. The other items wait.
    Partial,
    /// All items on all hosts, each filled to about the same share.
    Even,
}

/// Lets each of `items` that is left out take the room of lower ones, from the highest down.
fn put_the_highest_first(search: &mut Search, items: &[usize]) {
    let mut items = items.to_vec();
    search.sort_most_urgent_first(&mut items);
    // Only an item with a home is displaced.
    for &item in &items {
        search.solution.items[item].home = search.solution.items[item].host;
    }
    let mut hopeless = HashSet::new();
    for item in items {
        let state = &mut search.solution.items[item];
        if state.host.is_none() && !hopeless.contains(&state.class) {
            state.home = None;
            let class = state.class;
            if !place(search, item) && !displacement::house(search, item, None) {
                hopeless.insert(class);
            }
        }
    }
}

/// Places `items` so that the fullest host is as empty as can be, and gives `packing` a proof of how empty that is.
fn spread(search: &mut Search, packing: &mut Packing, items: &[usize]) {
    levelling::level(search, items);
    let placed = search.solution.placed_items();
    prove(packing, search.solution, &placed, tuning::LP_ROWS, &mut search.budget.beside(tuning::STAGE_STEPS));

    let mut levelled = packing.clone();
    for &item in items {
        let state = &search.solution.items[item];
        if let Some(host) = state.host {
            levelled.apply(&Event::Placed(state.id, search.solution.hosts[host].bin)).expect(SOUND);
        }
    }
    search.budget = search.budget.beside(tuning::COMMIT_STEPS);
    evening::even_out(search, levelled.shares().map_or(0.0, |shares| shares.lower_bound as f64 / 1e6));
}

impl Fleet {
    /// With no host yet.
    pub fn new(settings: Settings) -> Self {
        Self { settings, hosts: Vec::new(), rules: Vec::new() }
    }

    /// Gives it these hosts and kinds.
    #[must_use]
    pub fn with_hosts(self, hosts: Vec<Host>) -> Self {
        Self { hosts, ..self }
    }

    /// Gives it these rules.
    #[must_use]
    pub fn with_rules(self, rules: Vec<Rule>) -> Self {
        Self { rules, ..self }
    }

    /// The changes that give a new store all that it has beyond its settings.
    pub(crate) fn setup(hosts: Vec<Host>, rules: Vec<Rule>) -> Vec<Change> {
        [Change::AddHosts(hosts), Change::AddRules(rules)]
            .into_iter()
            .filter(|change| change.len() > 0)
            .collect()
    }

    /// A packing with no items.
    pub fn packer(&self) -> Result<Packer, Refusal> {
        self.clone().into_packer()
    }

    /// Hosts with many labels are large, so this makes no copy of them.
    fn into_packer(self) -> Result<Packer, Refusal> {
        Packer::set_up(self.settings, &Self::setup(self.hosts, self.rules)).map(|(packer, _)| packer)
    }

    /// A packing in which each item is where it says, whether it fits there or not, or else waits.
    fn load(self, items: &[Item]) -> Result<Packing, Refusal> {
        let mut packing = self.into_packer()?.packing().clone();
        if packing.settings().has_hosts {
            packing.fleet_mut().gives_hosts_back = true;
        }
        if !items.is_empty() {
            check_items(items, packing.settings())?;
        }
        for (item, id) in items.iter().zip((1..).map(ItemId)) {
            let bin = item.named_bin(&packing)?.unwrap_or(BinId::NONE);
            let placement = Placement { bin, ..item.placement(id) };
            packing.report(&placement).map_err(|violation| {
                Refusal::invalid(format!("{}: {violation}; mend that", name_of(id, item.key.as_ref())))
            })?;
            if item.pinned {
                packing.apply(&Event::Pinned(id)).expect(SOUND);
            }
        }
        Ok(packing)
    }

    /// Packs `items`, which get the ids 1, 2, 3… One that names its host stays there. Once `halt` is raised
    /// it ends soon, with the best packing so far.
    pub fn pack(
        &self,
        items: &[Item],
        goal: FleetGoal,
        effort: Effort,
        halt: &Halt,
    ) -> Result<Packer, Refusal> {
        let mut packing = self.aiming_at(goal)?.load(items)?;
        let mut solution = Solution::new(&packing);
        let reserves = solution.reserves.take();
        let (placed, unplaced): (Vec<usize>, Vec<usize>) =
            solution.all_items().into_iter().partition(|&item| solution.items[item].host.is_some());
        for item in placed {
            solution.set_fixed(item, true);
        }
        let exclusive = exclusive_items(&mut packing, (1..=items.len() as u64).map(ItemId));
        let aim = cheapest::Aim { may_leave_out: goal == FleetGoal::Partial, effort, exclusive: &exclusive };
        let budget = Budget::until(steps_for(effort), halt);
        if solution.evens {
            spread(&mut Search::new(&mut solution, 0, budget), &mut packing, &unplaced);
        } else {
            cheapest::pack(&mut solution, &mut packing, &unplaced, aim, budget, halt);
        }
        if solution.totals.priority_floor().is_some() {
            put_the_highest_first(
                &mut Search::new(&mut solution, 0, Budget::until(steps_for(effort), halt)),
                &unplaced,
            );
        }
        let is_whole = unplaced.iter().all(|&item| solution.items[item].host.is_some());
        if reserves.is_some() && (is_whole || goal == FleetGoal::Partial) {
            solution.take_up_reserves(reserves);
            let search = &mut Search::new(
                &mut solution,
                0,
                Budget::until(tuning::COMMIT_STEPS.max(steps_for(effort)), halt),
            );
            surviving::provide(search, &unplaced, goal == FleetGoal::Partial).map_err(|threatened| {
                Reason::WouldNotSurvive {
                    what: "with all items".into(),
                    loss: packing.describe_domain_of(threatened),
                    remedy: "add a host, or place as much as is safe with --partial",
                }
            })?;
        }
        for &item in &unplaced {
            let id = solution.items[item].id;
            match solution.items[item].host {
                Some(host) => packing.apply(&Event::Placed(id, solution.hosts[host].bin)).expect(SOUND),
                None if goal == FleetGoal::Partial => {}
                // A refusal would be worse than a wait.
                None if effort.level() == 0 => return self.pack(items, goal, Effort::default(), halt),
                None => {
                    let remedy = "add a host, or place as much as fits with --partial";
                    let stuck = Stuck::stored(&solution, item, &unplaced, &packing);
                    return Err(stuck.refusal(&solution, remedy, &packing));
                }
            }
        }
        surviving::state_standbys(&mut Search::new(&mut solution, 0, Budget::new(0)), &mut packing);
        Ok(Self::resume(packing, exclusive))
    }

    /// With the settings' goal as `goal` has it, unless the two contradict each other.
    fn aiming_at(&self, goal: FleetGoal) -> Result<Self, Refusal> {
        let endless = self.hosts.iter().find(|host| host.count.is_none());
        let stated = match (goal, self.settings.goal, endless) {
            (FleetGoal::Even, Some(Goal::Cheapest), _) => {
                return Err(Refusal::invalid("--even contradicts --goal cheapest; leave one out"));
            }
            (FleetGoal::Partial, Some(Goal::Even), _) => {
                return Err(Refusal::invalid(
                    "--partial fills the hosts, and contradicts --goal even; leave one out",
                ));
            }
            (FleetGoal::Even, _, Some(endless)) => {
                return Err(Refusal::invalid(format!(
                    "--even uses all hosts, and {:?} has any number; give it a count",
                    endless.name
                )));
            }
            (FleetGoal::Even, ..) => Some(Goal::Even),
            (FleetGoal::Partial, ..) if self.settings.has_hosts => Some(Goal::Cheapest),
            (_, stated, _) => stated,
        };
        Ok(Self { settings: Settings { goal: stated, ..self.settings.clone() }, ..self.clone() })
    }

    /// A store in memory that goes on from `packing`, with its statistics and its bound up to date.
    fn resume(mut packing: Packing, exclusive: Vec<ItemId>) -> Packer {
        offer_exclusive(&mut packing, exclusive);
        let statistics = packing.fleet_statistics();
        packing.settle(statistics).expect(SOUND);
        Packer::resume(packing)
    }
}
