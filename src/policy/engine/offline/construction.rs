//! First packings of a list. Each way that suits the fleet is tried, and the best is kept.
//!
//! | way | suits |
//! | --- | --- |
//! | each item on the host that it fits best | anything |
//! | the same, those with the most conflicts first | rules between tags |
//! | as many hosts as the bound, each item on the emptiest | many small items |
//! | the LP's patterns | several kinds, and items that come in few shapes |

use std::{cmp::Reverse, collections::BTreeSet};

use hashbrown::HashMap;

use crate::{
    packing::BinId,
    policy::engine::{
        goals::{Even, Goal, buying},
        placing::new_items::place,
        proofs::{model::Model, prices::Relaxation},
        search::Search,
        state::Solution,
        tuning,
    },
};

/// Spreading asks the emptiest hosts in turn, which takes about so many steps for each item.
const SPREADING_STEPS: usize = 4000;
/// To the LP, no item has less merit than this. One speck must not make all others infinitely dear to leave out.
const MERIT_MIN: f32 = 0.1;

/// How a packing falls short. Less is better, and what is left out counts first.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub struct Shortfall {
    /// The merit of what is left out.
    pub left_out: f32,
    pub cost: u128,
}

impl Shortfall {
    pub const WORST: Self = Self { left_out: f32::INFINITY, cost: u128::MAX };

    pub fn of(search: &Search, items: &[usize]) -> Self {
        let left_out = left_out(search.solution, items).into_iter().map(|item| merit(search, item)).sum();
        Self { left_out, cost: search.solution.totals.cost }
    }

    pub fn is_optimal(self, lower_bound: u128) -> bool {
        self.left_out == 0.0 && self.cost <= lower_bound
    }
}

pub fn left_out(solution: &Solution, items: &[usize]) -> Vec<usize> {
    items.iter().copied().filter(|&item| solution.items[item].host.is_none()).collect()
}

/// What it is worth to place an item where not all fit: its weighted size in usual items, and a little for itself.
pub fn merit(search: &Search, item: usize) -> f32 {
    tuning::SHARE_MIN + search.weighted_size(item) / search.scarcity.mean_size
}

/// What the lower bound tells of a good packing.
pub struct Bound {
    pub cost: u128,
    pub relaxation: Relaxation,
    /// Whether items that exclude each other make the bound.
    pub is_of_conflicts: bool,
}

/// How a first packing begins. What that leaves over is placed greedily.
#[derive(Clone, Copy)]
enum Start {
    Empty,
    MostConflictsFirst,
    Spread,
    Patterns,
}

impl Start {
    /// The cheap ones come first.
    const ALL: [Self; 4] = [Self::Empty, Self::MostConflictsFirst, Self::Spread, Self::Patterns];

    /// False if it does not suit the fleet.
    fn make(self, search: &mut Search, items: &[usize], bound: &Bound) -> bool {
        match self {
            Self::Empty => true,
            Self::MostConflictsFirst => bound.is_of_conflicts && most_conflicts_first(search, items),
            Self::Spread => {
                spread_over(search, items, &bound.relaxation);
                true
            }
            Self::Patterns => follow_patterns(search, items),
        }
    }
}

/// Leaves the best first packing on the solution.
pub fn construct(search: &mut Search, items: &[usize], bound: &Bound) {
    let mut least = Shortfall::WORST;
    let mut best = Vec::new();
    for start in Start::ALL {
        if start.make(search, items, bound) {
            fit_greedily(search, items);
            let shortfall = Shortfall::of(search, items);
            if shortfall < least {
                least = shortfall;
                best = search.solution.ends();
            }
        }
        search.solution.rewind(Solution::START);
        search.reweigh();
        if search.budget.is_halted() || least.is_optimal(bound.cost) {
            break;
        }
    }
    search.solution.restore(&best);
    search.solution.forget_journal();
    search.reweigh();
}

/// Puts first the items whose needs the fewest hosts meet, and otherwise the largest.
pub fn sort_by_difficulty(search: &Search, items: &mut [usize]) {
    search.sort_largest_first(items);
    let solution = &*search.solution;
    if solution.totals.needy == 0 {
        return;
    }
    let mut known = HashMap::new();
    items.sort_by_cached_key(|&item| {
        let traits = &solution.items[item].demand.traits;
        let suitable =
            solution.offerings.iter().filter(|offering| traits.unmet_need(&offering.row).is_none());
        *known.entry(traits.needs()).or_insert_with(|| suitable.map(|offering| offering.count).sum::<u64>())
    });
}

/// Places those of `items` that have no host yet.
fn fit_greedily(search: &mut Search, items: &[usize]) {
    let mut rest = left_out(search.solution, items);
    sort_by_difficulty(search, &mut rest);
    for (item, count) in rest.into_iter().zip(1usize..) {
        // Which resource is scarce changes most while few items are placed.
        if count.is_power_of_two() {
            search.reweigh();
        }
        place(search, item);
    }
}

/// Places the items that rules keep from other tags, as Welsh and Powell (1967) colour a graph. Tells whether there are any.
fn most_conflicts_first(search: &mut Search, items: &[usize]) -> bool {
    let solution = &*search.solution;
    let conflicts = |item: usize| solution.rules.partners_of(solution.items[item].demand.traits.tag_words());
    let mut items = Vec::from_iter(items.iter().copied().filter(|&item| conflicts(item) > 0));
    search.sort_largest_first(&mut items);
    items.sort_by_cached_key(|&item| Reverse(conflicts(item)));
    for &item in &items {
        place(search, item);
    }
    !items.is_empty()
}

/// A host in the order of emptiness. It sorts by its fields, in turn.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct ByRoom {
    /// How much of the usual mix of items it has room for. Floats that are not negative are ordered as their bits are.
    room_bits: Reverse<u32>,
    bin: BinId,
    host: usize,
}

impl ByRoom {
    fn of(search: &Search, host: usize) -> Self {
        let rooms = search.solution.rooms.room(host).map(|room| room.max(0.0));
        let room =
            rooms.zip(&search.scarcity.reach).map(|(room, reach)| room * reach).fold(f32::MAX, f32::min);
        Self { room_bits: Reverse(room.to_bits()), bin: search.solution.hosts[host].bin, host }
    }
}

/// Opens the hosts that the bound calls for, each with one of the largest items, and puts every other item on the
/// emptiest that admits it.
fn spread_over(search: &mut Search, items: &[usize], Relaxation { model, hosts_used }: &Relaxation) {
    let mut items = items.to_vec();
    sort_by_difficulty(search, &mut items);
    let mut to_open: Vec<u64> = hosts_used.iter().map(|&hosts| hosts.round() as u64).collect();
    let mut kinds = Vec::from_iter(0..model.kinds.len());
    let size_of = |kind: usize| search.scarcity.weighted_size(&model.kinds[kind].limits);
    kinds.sort_by(|&a, &b| size_of(b).total_cmp(&size_of(a)));
    let mut by_room = BTreeSet::<ByRoom>::new();
    for item in items {
        kinds.retain(|&kind| to_open[kind] > 0);
        let opened = kinds.iter().find_map(|&kind| {
            let host = search.solution.vacant_among(&model.offerings[kind])?;
            search.solution.admit(host, item).ok()?;
            to_open[kind] -= 1;
            Some(host)
        });
        let mut emptiest = by_room.iter().take(2 * tuning::SAMPLE).map(|ranked| ranked.host);
        let host = opened
            .or_else(|| emptiest.find(|&host| search.solution.admit(host, item).is_ok()))
            .or_else(|| Even::best_at_hand(search, item))
            .or_else(|| buying::best_vacant(search, item, u128::MAX));
        let Some(host) = host else { continue };
        by_room.remove(&ByRoom::of(search, host));
        search.solution.shift(item, Some(host));
        by_room.insert(ByRoom::of(search, host));
        search.budget.spend(SPREADING_STEPS);
    }
}

/// Fills hosts as the LP's rounded solution says. Tells whether the items and hosts are few enough in kind for that.
fn follow_patterns(search: &mut Search, items: &[usize]) -> bool {
    if !search.solution.is_mixed() {
        return false;
    }
    let mut model = Model::new(search.solution, items, 2 * tuning::LP_ROWS, 2 * tuning::LP_ROWS);
    if !model.is_exact {
        return false;
    }
    let merits: Vec<f32> = model.items.iter().map(|items| merit(search, items[0])).collect();
    let least = merits.iter().copied().fold(f32::MAX, f32::min).max(MERIT_MIN);
    for (class, merit) in model.classes.iter_mut().zip(merits) {
        class.penalty *= f64::from(merit / least);
    }
    // The improvement that follows needs some steps too.
    let steps = search.budget.left() / 4 * 3;
    for filling in search.budget.lend(steps, |budget| model.lp().pack(budget)) {
        for _ in 0..filling.hosts {
            let Some(host) = search.solution.vacant_among(&model.offerings[filling.kind]) else { break };
            for lot in &filling.items {
                for _ in 0..lot.count {
                    put_one_of(search.solution, &mut model.items[lot.class], host);
                }
            }
        }
    }
    true
}

/// The items of a class may have different tags, so it takes the last of `members` that `host` admits.
fn put_one_of(solution: &mut Solution, members: &mut Vec<usize>, host: usize) {
    let mut asked = (0..members.len()).rev().take(tuning::SAMPLE);
    if let Some(at) = asked.find(|&at| solution.try_move(members[at], host).is_ok()) {
        members.remove(at);
    }
}
