//! First packings of a list. Each way that suits the fleet is tried, and the best is kept.
//!
//! | way | suits |
//! | --- | --- |
//! | the solver for equal bins, or for stock | one kind, or one resource, with nothing else in the way |
//! | each item on the host that it fits best | anything |
//! | the same, those with the most conflicts first | rules between tags |
//! | as many hosts as the bound, each item on the emptiest | many small items |
//! | the LP's patterns | several kinds, and items that come in few shapes |

use std::{cmp::Reverse, collections::BTreeSet};

use hashbrown::HashMap;

use crate::{
    packing::{BinId, NO_CAP, Packing},
    policy::engine::{
        goals::{Even, Goal, buying},
        placing::new_items::place,
        proofs::prices::Model,
        search::Search,
        state::Solution,
        tuning,
    },
    solver::{self, Effort, Halt, PackOptions, Stock},
};

/// What the solver is to be asked, if the fleet is a case for it.
fn options_of(solution: &Solution, model: &Model) -> Option<PackOptions> {
    if !model.is_exact || solution.totals.hosts > 0 || solution.has_rules() {
        return None;
    }
    let (&cap, capacities) = model.kinds.first()?.limits.split_last()?;
    let options = if model.kinds.len() == 1 {
        PackOptions::resources(capacities)
    } else if model.kinds.iter().all(|kind| kind.limits[1..] == [cap]) {
        let stock = |(kind, offerings): (&solver::HostKind, &Vec<usize>)| Stock {
            capacity: kind.limits[0],
            count: kind.count,
            cost: solution.offerings[offerings[0]].cost,
        };
        PackOptions::stock(&Vec::from_iter(model.kinds.iter().zip(&model.offerings).map(stock)))
    } else {
        return None;
    };
    Some(if cap < NO_CAP { options.with_max_items(cap) } else { options })
}

/// None unless the fleet is a case for the solver, and that has placed everything.
pub fn by_the_solver(
    solution: &mut Solution,
    packing: &mut Packing,
    items: &[usize],
    effort: Effort,
    halt: &Halt,
) -> Option<()> {
    let model = Model::new(solution, &[], 1, Stock::KINDS_MAX);
    let options = options_of(solution, &model)?.with_effort(effort).until(halt);
    let sizes: Vec<u64> =
        items.iter().flat_map(|&item| solution.items[item].demand.sizes()).copied().collect();
    let packed = solver::pack_with(&sizes, &options).ok()?;
    let mut hosts = vec![None; packed.bins as usize];
    for (&item, BinId(bin)) in items.iter().zip(packed.bin_of) {
        let bin = bin as usize - 1;
        let kind = packed.purchase.as_ref().map_or(0, |purchase| purchase.bin_stock[bin]);
        hosts[bin] = hosts[bin].or_else(|| solution.vacant_among(&model.offerings[kind]));
        if hosts[bin].is_none_or(|host| solution.try_move(item, host).is_err()) {
            solution.rewind(Solution::START);
            return None;
        }
    }
    if let Some(certificate) = packed.certificate {
        // That of stock speaks of other bins, and is refused.
        _ = packing.certify(certificate, None);
    }
    Some(())
}

/// How a packing falls short. Less is better.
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

    pub fn is_none(self, lower_bound: u128) -> bool {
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
pub struct Relaxation {
    pub model: Model,
    /// Of each kind of the model.
    pub hosts_used: Vec<f64>,
    pub cost: u128,
    /// Whether items that exclude each other make the bound.
    pub is_of_conflicts: bool,
}

/// Leaves the best of the other ways on the solution.
pub fn construct(search: &mut Search, items: &[usize], bound: &Relaxation) {
    // Each makes a start, unless it does not suit. The rest is placed greedily.
    let starts: [&dyn Fn(&mut Search) -> bool; 4] = [
        &|_| true,
        &|search| bound.is_of_conflicts && most_conflicts_first(search, items),
        &|search| {
            spread_over(search, items, &bound.model, &bound.hosts_used);
            true
        },
        &|search| follow_patterns(search, items),
    ];
    let mut least = Shortfall::WORST;
    let mut best = Vec::new();
    for start in starts {
        if start(search) {
            fit_greedily(search, items);
            let shortfall = Shortfall::of(search, items);
            if shortfall < least {
                least = shortfall;
                best = search.solution.ends();
            }
        }
        search.solution.rewind(Solution::START);
        search.reweigh();
        if search.budget.is_halted() || least.is_none(bound.cost) {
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
        if count.is_power_of_two() {
            search.reweigh();
        }
        place(search, item);
    }
}

/// Places the items that rules keep from other tags, as Welsh and Powell colour a graph. Tells whether there are any.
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

/// The emptiest host comes first: the one with room for the most of the usual mix of items.
fn rank_by_room(search: &Search, host: usize) -> (Reverse<u32>, BinId, usize) {
    let rooms = search.solution.rooms.room(host).map(|room| room.max(0.0));
    let room = rooms.zip(&search.scarcity.reach).map(|(room, reach)| room * reach).fold(f32::MAX, f32::min);
    // Floats that are not negative are ordered as their bits are.
    (Reverse(room.to_bits()), search.solution.hosts[host].bin, host)
}

/// Opens the hosts that the bound calls for, each with one of the largest items, and puts every other item on the
/// emptiest that admits it.
fn spread_over(search: &mut Search, items: &[usize], model: &Model, hosts_used: &[f64]) {
    let mut items = items.to_vec();
    sort_by_difficulty(search, &mut items);
    let mut to_open: Vec<u64> = hosts_used.iter().map(|&hosts| hosts.round() as u64).collect();
    let mut kinds = Vec::from_iter(0..model.kinds.len());
    let size_of = |kind: usize| search.scarcity.weighted_size(&model.kinds[kind].limits);
    kinds.sort_by(|&a, &b| size_of(b).total_cmp(&size_of(a)));
    let mut by_room = BTreeSet::<(Reverse<u32>, BinId, usize)>::new();
    for item in items {
        kinds.retain(|&kind| to_open[kind] > 0);
        let opened = kinds.iter().find_map(|&kind| {
            let host = search.solution.vacant_among(&model.offerings[kind])?;
            search.solution.admit(host, item).ok()?;
            to_open[kind] -= 1;
            Some(host)
        });
        let mut emptiest = by_room.iter().take(2 * tuning::SAMPLE).map(|&(.., host)| host);
        let host = opened.or_else(|| emptiest.find(|&host| search.solution.admit(host, item).is_ok()));
        let host = host.or_else(|| Even::best_in_use(search, item));
        let Some(host) = host.or_else(|| buying::best_vacant(search, item, u128::MAX)) else { continue };
        by_room.remove(&rank_by_room(search, host));
        search.solution.shift(item, Some(host));
        by_room.insert(rank_by_room(search, host));
        search.budget.spend(4000);
    }
}

/// Tells whether the items and hosts are few enough in kind for the LP.
fn follow_patterns(search: &mut Search, items: &[usize]) -> bool {
    if !search.solution.is_mixed() {
        return false;
    }
    let mut model = Model::new(search.solution, items, 2 * tuning::LP_ROWS, 2 * tuning::LP_ROWS);
    if !model.is_exact {
        return false;
    }
    let merits: Vec<f32> = model.items.iter().map(|items| merit(search, items[0])).collect();
    // One speck must not make all others infinitely dear to leave out.
    let least = merits.iter().copied().fold(f32::MAX, f32::min).max(0.1);
    for (class, merit) in model.classes.iter_mut().zip(merits) {
        class.penalty *= f64::from(merit / least);
    }
    // The improvement that follows needs some steps too.
    let steps = search.budget.left() / 4 * 3;
    for filling in search.budget.lend(steps, |budget| model.lp().pack(budget)) {
        for _ in 0..filling.hosts {
            let Some(host) = search.solution.vacant_among(&model.offerings[filling.kind]) else { break };
            for &(class, copies) in &filling.items {
                for _ in 0..copies {
                    put_one_of(search.solution, &mut model.items[class], host);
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
