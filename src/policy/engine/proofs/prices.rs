//! The fleet as the LP sees it, and the prices that come of that.
//!
//! Items and hosts that are nearly alike are taken together until the LP is small enough. That can only
//! weaken a proof, since the packing checks the prices against the true hosts and weighs the true items.

use hashbrown::{HashMap, HashSet};

use crate::{
    packing::{NO_CAP, Packing, Parts, Prices, Traits, each_fits, fingerprint},
    policy::engine::{
        state::{Offering, Solution},
        tuning,
    },
    solver::{Budget, Class, FleetLp, HostKind},
};

/// The prices are scaled so that the host that holds most holds about this.
const HOLDS: f64 = (1u64 << 60) as f64;
/// To the LP, an item that is left out costs this many of the dearest host, so that none is if it can be helped.
const LEFT_OUT_COST: f64 = 8.0;

/// Gives a packing with unlike hosts new prices for `items`, from an LP of at most so many `classes`. Gives the LP's model,
/// and how many hosts of each kind it uses.
pub fn prove(
    packing: &mut Packing,
    solution: &mut Solution,
    items: &[usize],
    classes: usize,
    budget: &mut Budget,
) -> Option<(Model, Vec<f64>)> {
    if !solution.is_mixed() || items.is_empty() {
        return None;
    }
    let model = Model::new(solution, items, classes, classes.max(tuning::LP_ROWS));
    let (prices, hosts_used) = model.prices(solution, budget);
    packing.set_prices(&prices.into()).ok()?;
    solution.reprice(packing);
    Some((model, hosts_used))
}

pub struct Model {
    /// The items of each class, and the offerings of each kind.
    pub items: Vec<Vec<usize>>,
    pub offerings: Vec<Vec<usize>>,
    pub classes: Vec<Class>,
    pub kinds: Vec<HostKind>,
    /// Whether all that were taken together are just alike.
    pub is_exact: bool,
}

/// A float's first bits are its logarithm, so each bit that is `dropped` halves the number of steps.
fn rounded(figure: f64, dropped: u32) -> u64 {
    figure.to_bits() >> dropped.min(63)
}

/// Prices are linear, so an item's proportions matter far more to them than its size. Only the latter tells which hosts
/// it fits.
fn rounded_item(amounts: &[u64], dropped: u32) -> Parts {
    const SIZE_BITS_DROPPED: u32 = 6;
    let sizes = &amounts[..amounts.len() - 1];
    let first = sizes.iter().copied().find(|&size| size > 0).unwrap_or(1) as f64;
    let proportions = sizes.iter().map(|&size| rounded(size as f64 / first, dropped));
    proportions.chain([rounded(first, dropped + SIZE_BITS_DROPPED)]).collect()
}

/// Parts `members` into at most `most` groups, by their `figures` or else by those `rounded` ever more coarsely. Tells
/// whether no rounding was needed. Those with different marks stay apart for as long as they can.
fn grouped(
    members: &[usize],
    most: usize,
    figures: impl Fn(usize) -> Parts,
    rounded: impl Fn(&[u64], u32) -> Parts,
    mark: impl Fn(usize) -> u64,
) -> (Vec<Vec<usize>>, bool) {
    let by_key = |most: usize, key: &dyn Fn(usize) -> (Parts, u64)| {
        let mut places = HashMap::new();
        let mut groups: Vec<Vec<usize>> = Vec::new();
        for &member in members {
            let place = *places.entry(key(member)).or_insert(groups.len());
            if place == most {
                return None;
            } else if place == groups.len() {
                groups.push(Vec::new());
            }
            groups[place].push(member);
        }
        Some(groups)
    };
    if let Some(groups) = by_key(most, &|member| (figures(member), mark(member))) {
        return (groups, true);
    }
    // Once they are no longer exact, fewer say as much and take far less time.
    let most = most.min(tuning::SAMPLE / 2);
    let with_marks = (46..=58).map(|dropped| (dropped, true));
    let mut scales = with_marks.chain([50, 52, 54, 63].map(|dropped| (dropped, false)));
    let groups = scales.find_map(|(dropped, keeps_marks)| {
        by_key(most, &|member| {
            (rounded(&figures(member), dropped), if keeps_marks { mark(member) } else { 0 })
        })
    });
    (groups.expect("the coarsest scale has one step"), false)
}

/// For each dimension, the mean of rows that each count so often.
fn mean<'a>(rows: impl Iterator<Item = (&'a [u64], u64)> + Clone) -> Parts {
    let dimensions = rows.clone().next().map_or(0, |(row, _)| row.len());
    let count: u128 = rows.clone().map(|(_, times)| u128::from(times)).sum();
    let total =
        |at: usize| rows.clone().map(|(row, times)| u128::from(row[at]) * u128::from(times)).sum::<u128>();
    (0..dimensions).map(|at| total(at).div_ceil(count) as u64).collect()
}

/// The offerings that have a host which is open, and that no other beats, in at most `kinds_max` groups.
fn grouped_offerings(solution: &Solution, items: &[usize], kinds_max: usize) -> (Vec<Vec<usize>>, bool) {
    let mut seen = HashSet::new();
    let traits = items.iter().map(|&item| &solution.items[item].demand.traits);
    let distinct = traits.filter(|traits| !traits.needs().is_empty() && seen.insert(traits.needs()));
    let needy: Vec<&Traits> = distinct.take(tuning::LP_ROWS).collect();
    let meets = |at: usize, traits: &Traits| traits.unmet_need(&solution.offerings[at].row).is_none();
    let is_useful = |&at: &usize| {
        let is_as_good = |other: usize| needy.iter().all(|traits| meets(other, traits) || !meets(at, traits));
        solution.offerings[at].count > 0 && !solution.offerings[at].beaten_by.is_some_and(is_as_good)
    };
    let useful = Vec::from_iter((0..solution.offerings.len()).filter(is_useful));
    let needs_met = |at: usize| fingerprint(&Vec::from_iter(needy.iter().map(|traits| meets(at, traits))));
    let marks: HashMap<usize, u64> = useful.iter().map(|&at| (at, needs_met(at))).collect();
    let figures = |at: usize| {
        solution.offerings[at].usable.iter().copied().chain([solution.offerings[at].cost]).collect()
    };
    let each_rounded =
        |figures: &[u64], dropped| figures.iter().map(|&figure| rounded(figure as f64, dropped)).collect();
    grouped(&useful, kinds_max, figures, each_rounded, |at| marks[&at])
}

/// The `group` of offerings as one kind, for the `classes` of items. The `dearest` host costs 1 there.
fn kind_of(solution: &Solution, group: &[usize], classes: &[Vec<usize>], dearest: f64) -> HostKind {
    let each = || group.iter().map(|&at| &solution.offerings[at]);
    let count: u64 = each().map(|offering| offering.count).sum();
    let most_of = |at: usize| each().map(|offering| offering.usable[at]).fold(0, u64::max);
    let largest: Parts = (0..solution.totals.load.len()).map(most_of).collect();
    let takes = |&item: &usize| {
        let demand = &solution.items[item].demand;
        each_fits(&demand.amounts, &largest)
            && each().any(|offering| demand.traits.unmet_need(&offering.row).is_none())
    };
    // The items of a class may differ, and the first few stand for all.
    let admits = |&class: &usize| classes[class].iter().take(tuning::THOROUGHNESS).any(takes);
    let means = mean(each().map(|offering| (&offering.usable[..], offering.count)));
    let total_cost: f64 = each().map(|offering| offering.cost as f64 * offering.count as f64).sum();
    HostKind {
        limits: means
            .into_iter()
            .zip(&largest)
            .map(|(mean, &most)| if most == NO_CAP { most } else { mean })
            .collect(),
        cost: total_cost / count as f64 / dearest,
        count: each().all(|offering| offering.row.host.count.is_some()).then_some(count),
        admitted: (0..classes.len()).filter(admits).collect(),
    }
}

impl Model {
    /// Of `items`, which come by rising id.
    pub fn new(solution: &Solution, items: &[usize], classes_max: usize, kinds_max: usize) -> Self {
        let (offerings, are_hosts_exact) = grouped_offerings(solution, items, kinds_max);
        let demand = |item: usize| &solution.items[item].demand;
        let needs = |item: usize| fingerprint(&demand(item).traits.needs());
        let (items, are_items_exact) =
            grouped(items, classes_max, |item| demand(item).amounts.clone(), rounded_item, needs);
        let class = |group: &Vec<usize>| Class {
            amounts: mean(group.iter().map(|&item| (&demand(item).amounts[..], 1))),
            count: group.len() as u64,
            penalty: LEFT_OUT_COST,
        };
        let dearest =
            offerings.iter().flatten().map(|&at| solution.offerings[at].cost).fold(1, u64::max) as f64;
        Self {
            classes: items.iter().map(class).collect(),
            kinds: offerings.iter().map(|group| kind_of(solution, group, &items, dearest)).collect(),
            items,
            offerings,
            is_exact: are_items_exact && are_hosts_exact,
        }
    }

    pub fn lp(&self) -> FleetLp {
        FleetLp::new(self.classes.clone(), self.kinds.clone())
    }

    /// With how many hosts of each kind the LP uses.
    fn prices(&self, solution: &Solution, budget: &mut Budget) -> (Prices, Vec<f64>) {
        let mut lp = self.lp();
        let mut lists = lp.prices(budget);
        // An offering of no kind gets the list of the one that beats it. If none does it has no host to give, and gets
        // a last list whose prices are 0.
        let last = lists.len() as u32;
        lists.push(vec![0.0; solution.totals.load.len()]);
        let mut list_of = vec![last; solution.offerings.len()];
        for (offerings, list) in self.offerings.iter().zip(0..) {
            for &at in offerings {
                list_of[at] = list;
            }
        }
        for (at, offering) in solution.offerings.iter().enumerate() {
            if let Some(better) = offering.beaten_by.filter(|_| list_of[at] == last) {
                list_of[at] = list_of[better];
            }
        }
        let holds = |(offering, &list): (&Offering, &u32)| {
            lists[list as usize]
                .iter()
                .zip(&offering.usable)
                .map(|(price, &limit)| price * limit as f64)
                .sum::<f64>()
        };
        let scale = HOLDS / solution.offerings.iter().zip(&list_of).map(holds).fold(1e-30, f64::max);
        let lists =
            lists.iter().map(|list| list.iter().map(|price| (price * scale) as u64).collect()).collect();
        (Prices { lists, list_of }, lp.hosts_used())
    }
}
