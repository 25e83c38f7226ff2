//! The fleet as the LP sees it: items in classes, and offerings in kinds.
//!
//! Those that are alike are taken together. If that leaves too many, their figures are rounded on a logarithmic scale,
//! ever more coarsely, until the LP is small enough. With four steps to each doubling, hosts of 64, 66 and 70 GiB are
//! one kind, and one of 96 GiB is another. A group then has the mean figures of its members.

use hashbrown::{HashMap, HashSet};

use crate::{
    packing::{NO_CAP, Parts, Traits, each_fits, fingerprint},
    policy::engine::{
        state::{Offering, Solution},
        tuning,
    },
    solver::{Class, FleetLp, HostKind},
};

/// To the LP, an item that is left out costs this many of the dearest host, so that none is if it can be helped.
const LEFT_OUT_COST: f64 = 8.0;

pub struct Model {
    /// The items of each class, and the offerings of each kind.
    pub items: Vec<Vec<usize>>,
    pub offerings: Vec<Vec<usize>>,
    pub classes: Vec<Class>,
    pub kinds: Vec<HostKind>,
    /// Whether all that were taken together are just alike.
    pub is_exact: bool,
}

impl Model {
    /// Of `items`, which come by rising id.
    pub fn new(solution: &Solution, items: &[usize], classes_max: usize, kinds_max: usize) -> Self {
        let hosts = grouped_offerings(solution, items, kinds_max);
        let items = grouped_items(solution, items, classes_max);
        let class = |group: &Vec<usize>| Class {
            amounts: mean(group.iter().map(|&item| (&solution.items[item].demand.amounts[..], 1))),
            count: group.len() as u64,
            penalty: LEFT_OUT_COST,
        };
        let dearest = hosts.groups.iter().flatten().map(|&at| solution.offerings[at].cost).fold(1, u64::max);
        Self {
            classes: items.groups.iter().map(class).collect(),
            kinds: hosts
                .groups
                .iter()
                .map(|group| kind_of(solution, group, &items.groups, dearest))
                .collect(),
            is_exact: items.is_exact && hosts.is_exact,
            items: items.groups,
            offerings: hosts.groups,
        }
    }

    /// With no item.
    pub fn of_hosts(solution: &Solution, kinds_max: usize) -> Self {
        Self::new(solution, &[], 1, kinds_max)
    }

    pub fn lp(&self) -> FleetLp {
        FleetLp::new(self.classes.clone(), self.kinds.clone())
    }
}

/// How coarsely figures are rounded. A float's bits are its exponent and then 52 of mantissa, so its first bits are nearly
/// its logarithm. Without the last 52 there is one step to each doubling, and each further bit that is dropped halves the
/// number of steps.
#[derive(Clone, Copy)]
struct Rounding {
    dropped_bits: u32,
    /// Whether those that differ in their needs, or in the needs that they meet, stay apart.
    heeds_needs: bool,
}

impl Rounding {
    /// It drops all but the sign, and so has a single step.
    const DROPPED_BITS_MAX: u32 = 63;

    /// From 64 steps to each doubling down to next to none. Only then are needs given up.
    fn finest_first() -> impl Iterator<Item = Self> {
        let with_needs = (46..=58).map(|dropped_bits| Self { dropped_bits, heeds_needs: true });
        let without = [50, 52, 54, Self::DROPPED_BITS_MAX]
            .map(|dropped_bits| Self { dropped_bits, heeds_needs: false });
        with_needs.chain(without)
    }

    fn step_of(self, figure: f64) -> u64 {
        figure.to_bits() >> self.dropped_bits.min(Self::DROPPED_BITS_MAX)
    }

    fn of_host(self, figures: &[u64]) -> Parts {
        figures.iter().map(|&figure| self.step_of(figure as f64)).collect()
    }

    /// Prices are linear, so an item's proportions matter far more to them than its size. Only the latter tells which
    /// hosts it fits, and it gets 64 times fewer steps.
    fn of_item(self, amounts: &[u64]) -> Parts {
        // The last amount counts the item itself.
        let sizes = &amounts[..amounts.len() - 1];
        let first = sizes.iter().copied().find(|&size| size > 0).unwrap_or(1) as f64;
        let proportions = sizes.iter().map(|&size| self.step_of(size as f64 / first));
        let for_size = Self { dropped_bits: self.dropped_bits + 6, ..self };
        proportions.chain([for_size.step_of(first)]).collect()
    }
}

/// What the members of a group have in common.
#[derive(PartialEq, Eq, Hash)]
struct Likeness {
    figures: Parts,
    /// A fingerprint of an item's needs, or of those that a host meets.
    needs: u64,
}

struct Grouped {
    groups: Vec<Vec<usize>>,
    /// Whether no rounding was needed.
    is_exact: bool,
}

/// Parts `members` into at most `groups_max` groups, by their `likeness` or else by what `round` makes of its figures.
fn grouped(
    members: &[usize],
    groups_max: usize,
    likeness: impl Fn(usize) -> Likeness,
    round: fn(Rounding, &[u64]) -> Parts,
) -> Grouped {
    if let Some(groups) = group_by(members, groups_max, &likeness) {
        return Grouped { groups, is_exact: true };
    }
    // Once they are no longer exact, fewer say as much and take far less time.
    let groups_max = groups_max.min(tuning::SAMPLE / 2);
    let groups = Rounding::finest_first().find_map(|rounding| {
        group_by(members, groups_max, |member| {
            let Likeness { figures, needs } = likeness(member);
            Likeness {
                figures: round(rounding, &figures),
                needs: if rounding.heeds_needs { needs } else { 0 },
            }
        })
    });
    Grouped { groups: groups.expect("the coarsest rounding has one step"), is_exact: false }
}

/// The groups come in the order of their first members. None if there are more than `groups_max`.
fn group_by(
    members: &[usize],
    groups_max: usize,
    likeness: impl Fn(usize) -> Likeness,
) -> Option<Vec<Vec<usize>>> {
    let mut places = HashMap::new();
    let mut groups: Vec<Vec<usize>> = Vec::new();
    for &member in members {
        let place = *places.entry(likeness(member)).or_insert(groups.len());
        if place == groups_max {
            return None;
        }
        if place == groups.len() {
            groups.push(Vec::new());
        }
        groups[place].push(member);
    }
    Some(groups)
}

fn grouped_items(solution: &Solution, items: &[usize], classes_max: usize) -> Grouped {
    let likeness = |item: usize| {
        let demand = &solution.items[item].demand;
        Likeness { figures: demand.amounts.clone(), needs: fingerprint(&demand.traits.needs()) }
    };
    grouped(items, classes_max, likeness, Rounding::of_item)
}

/// Groups the offerings that have a host which is open, and that no other beats for `items`.
fn grouped_offerings(solution: &Solution, items: &[usize], kinds_max: usize) -> Grouped {
    let offerings = &solution.offerings;
    let needy = distinct_needs(solution, items);
    let meets = |at: usize, traits: &Traits| traits.unmet_need(&offerings[at].row).is_none();
    let is_beaten = |at: usize| {
        let meets_as_much =
            |other: usize| needy.iter().all(|traits| meets(other, traits) || !meets(at, traits));
        offerings[at].beaten_by.is_some_and(meets_as_much)
    };
    let useful = Vec::from_iter((0..offerings.len()).filter(|&at| offerings[at].count > 0 && !is_beaten(at)));
    let mut needs_met = vec![0; offerings.len()];
    for &at in &useful {
        needs_met[at] = fingerprint(&Vec::from_iter(needy.iter().map(|traits| meets(at, traits))));
    }
    let likeness = |at: usize| {
        let figures = offerings[at].usable.iter().copied().chain([offerings[at].cost]).collect();
        Likeness { figures, needs: needs_met[at] }
    };
    grouped(&useful, kinds_max, likeness, Rounding::of_host)
}

/// The traits of one item for each list of needs that `items` have, up to as many as an LP can tell apart.
fn distinct_needs<'a>(solution: &'a Solution, items: &[usize]) -> Vec<&'a Traits> {
    let mut seen = HashSet::new();
    let traits = items.iter().map(|&item| &solution.items[item].demand.traits);
    traits
        .filter(|traits| !traits.needs().is_empty() && seen.insert(traits.needs()))
        .take(tuning::LP_ROWS)
        .collect()
}

/// For each dimension, the mean of rows that each count so often, rounded up.
fn mean<'a>(rows: impl Iterator<Item = (&'a [u64], u64)>) -> Parts {
    let mut totals: Vec<u128> = Vec::new();
    let mut count = 0;
    for (row, times) in rows {
        totals.resize(row.len(), 0);
        for (total, &figure) in totals.iter_mut().zip(row) {
            *total += u128::from(figure) * u128::from(times);
        }
        count += u128::from(times);
    }
    totals.into_iter().map(|total| total.div_ceil(count) as u64).collect()
}

/// The `group` of offerings as one kind, for the `classes` of items. A cost of `dearest` counts as 1 there.
fn kind_of(solution: &Solution, group: &[usize], classes: &[Vec<usize>], dearest: u64) -> HostKind {
    let offerings: Vec<&Offering> = group.iter().map(|&at| &solution.offerings[at]).collect();
    let most_of =
        |dimension: usize| offerings.iter().map(|offering| offering.usable[dimension]).fold(0, u64::max);
    let largest: Parts = (0..solution.totals.load.len()).map(most_of).collect();
    let mut limits = mean(offerings.iter().map(|offering| (&offering.usable[..], offering.count)));
    for (limit, &most) in limits.iter_mut().zip(&largest) {
        if most == NO_CAP {
            *limit = NO_CAP;
        }
    }
    let takes = |&item: &usize| {
        let demand = &solution.items[item].demand;
        let meets_its_needs = |offering: &&Offering| demand.traits.unmet_need(&offering.row).is_none();
        each_fits(&demand.amounts, &largest) && offerings.iter().any(meets_its_needs)
    };
    // The items of a class may differ, and the first few stand for all.
    let admits = |&class: &usize| classes[class].iter().take(tuning::THOROUGHNESS).any(takes);
    let count: u64 = offerings.iter().map(|offering| offering.count).sum();
    let total_cost: f64 = offerings.iter().map(|offering| offering.cost as f64 * offering.count as f64).sum();
    let is_limited = offerings.iter().all(|offering| offering.row.host.count.is_some());
    HostKind {
        limits,
        cost: total_cost / count as f64 / dearest as f64,
        count: is_limited.then_some(count),
        admitted: (0..classes.len()).filter(admits).collect(),
    }
}
