//! The fleet as the LP sees it, and the prices that come of that.
//!
//! Items and hosts that are nearly alike are taken together until the LP is small enough. That can only
//! weaken a proof, since the packing checks the prices against the true hosts and weighs the true items.

use hashbrown::HashMap;

use super::{state::Solution, tuning};
use crate::{
    packing::{NO_CAP, Parts, Prices, Traits, each_fits, fingerprint},
    solver::{Budget, Class, FleetLp, HostKind},
};

/// The prices are scaled so that the host that holds most holds about this.
const HOLDS: f64 = (1u64 << 60) as f64;

pub struct Model {
    /// The items of each class, and the offerings of each kind.
    pub items: Vec<Vec<usize>>,
    pub offerings: Vec<Vec<usize>>,
    pub classes: Vec<Class>,
    pub kinds: Vec<HostKind>,
    /// Whether all that were taken together are just alike.
    pub is_exact: bool,
}

/// Parts `members` into at most `most` groups, by their figures on an ever coarser scale. Tells whether
/// the finest would do. Those with different `marks` stay apart for as long as they can.
fn grouped(
    members: &[usize],
    most: usize,
    figures: impl Fn(usize) -> Parts,
    mark: impl Fn(usize) -> u64,
) -> (Vec<Vec<usize>>, bool) {
    // A float's first bits are its logarithm, so each bit that is dropped halves the number of steps.
    let scales = [0].into_iter().chain(46..=58).map(|dropped| (dropped, true)).chain([
        (50, false),
        (52, false),
        (54, false),
        (63, false),
    ]);
    for (dropped, keeps_marks) in scales {
        let (mut places, mut groups) = (HashMap::new(), Vec::<Vec<usize>>::new());
        // Once they are no longer exact, fewer say as much and take far less time.
        let most = if dropped == 0 { most } else { most.div_ceil(tuning::INEXACT_PARTS) };
        let fits = members.iter().all(|&member| {
            let coarse: Parts = figures(member)
                .iter()
                .map(|&figure| if dropped == 0 { figure } else { (figure as f64).to_bits() >> dropped })
                .collect();
            let place =
                *places.entry((coarse, if keeps_marks { mark(member) } else { 0 })).or_insert(groups.len());
            groups.resize_with(groups.len().max(place + 1), Vec::new);
            groups[place].push(member);
            groups.len() <= most
        });
        if fits {
            return (groups, dropped == 0);
        }
    }
    unreachable!("the coarsest scale has one step")
}

/// For each dimension, the mean of rows that each count so often.
fn mean<'a>(rows: impl Iterator<Item = (&'a [u64], u64)> + Clone) -> Parts {
    let (dimensions, count) = (
        rows.clone().next().map_or(0, |row| row.0.len()),
        rows.clone().map(|row| u128::from(row.1)).sum::<u128>(),
    );
    let total =
        |at: usize| rows.clone().map(|(row, times)| u128::from(row[at]) * u128::from(times)).sum::<u128>();
    (0..dimensions).map(|at| total(at).div_ceil(count) as u64).collect()
}

impl Model {
    /// Of `items`, which come by rising id. It has at most `rows_max` classes, and as many kinds.
    pub fn new(solution: &Solution, items: &[usize], rows_max: usize) -> Self {
        let amounts = |item: usize| &solution.items[item].demand.amounts;
        let traits = |item: usize| &solution.items[item].demand.traits;
        let (mut seen, meets) = (hashbrown::HashSet::new(), |at: usize, traits: &Traits| {
            traits.unmet_need(&solution.offerings[at].row).is_none()
        });
        let with_needs = items.iter().map(|&item| traits(item)).filter(|traits| !traits.needs().is_empty());
        let needs: Vec<&Traits> =
            with_needs.filter(|traits| seen.insert(traits.needs())).take(tuning::NEEDS_ASKED).collect();
        let (items, are_items_exact) =
            grouped(items, rows_max, |item| amounts(item).clone(), |item| fingerprint(&traits(item).needs()));
        let is_useful = |&at: &usize| {
            let is_as_good =
                |other: usize| needs.iter().all(|needs| meets(other, needs) || !meets(at, needs));
            !solution.offerings[at].beaten_by.is_some_and(is_as_good) && solution.offerings[at].count > 0
        };
        let useful: Vec<usize> = (0..solution.offerings.len()).filter(is_useful).collect();
        let mark =
            |&at: &usize| (at, fingerprint(&Vec::from_iter(needs.iter().map(|needs| meets(at, needs)))));
        let marks: HashMap<usize, u64> = useful.iter().map(mark).collect();
        let figures = |at: usize| {
            solution.offerings[at].usable.iter().copied().chain([solution.offerings[at].cost]).collect()
        };
        let (offerings, are_hosts_exact) = grouped(&useful, rows_max, figures, |at| marks[&at]);

        let dearest = useful.iter().map(|&at| solution.offerings[at].cost).fold(1, u64::max) as f64;
        let class = |group: &Vec<usize>| Class {
            amounts: mean(group.iter().map(|&item| (&amounts(item)[..], 1))),
            count: group.len() as u64,
            penalty: tuning::LEFT_OUT_COST,
        };
        let kind = |group: &Vec<usize>| {
            let each = || group.iter().map(|&at| &solution.offerings[at]);
            let count: u64 = each().map(|offering| offering.count).sum();
            let roomiest = |at: usize| each().map(|offering| offering.usable[at]).fold(0, u64::max);
            let largest: Parts = (0..solution.totals.load.len()).map(roomiest).collect();
            let admits = |class: &usize| {
                items[*class].iter().take(tuning::MEMBERS_ASKED).any(|&item| {
                    each_fits(amounts(item), &largest) && group.iter().any(|&at| meets(at, traits(item)))
                })
            };
            let limits = mean(each().map(|offering| (&offering.usable[..], offering.count)));
            HostKind {
                limits: limits
                    .into_iter()
                    .zip(&largest)
                    .map(|(mean, &most)| if most == NO_CAP { most } else { mean })
                    .collect(),
                cost: each().map(|offering| offering.cost as f64 * offering.count as f64).sum::<f64>()
                    / count as f64
                    / dearest,
                count: each().all(|offering| offering.row.host.count.is_some()).then_some(count),
                admitted: (0..items.len()).filter(admits).collect(),
            }
        };
        let (classes, kinds) = (items.iter().map(class).collect(), offerings.iter().map(kind).collect());
        Self { items, offerings, classes, kinds, is_exact: are_items_exact && are_hosts_exact }
    }

    pub fn lp(&self) -> FleetLp {
        FleetLp::new(self.classes.clone(), self.kinds.clone())
    }

    /// With how many hosts of each kind the LP uses.
    pub fn prices(&self, solution: &Solution, budget: &mut Budget) -> (Prices, Vec<f64>) {
        let mut lp = self.lp();
        let mut lists = lp.prices(budget);
        // An offering of no kind has no host to give, and gets a last list whose prices are 0.
        let mut list_of = vec![lists.len() as u32; solution.offerings.len()];
        lists.push(vec![0.0; solution.totals.load.len()]);
        for (offerings, list) in self.offerings.iter().zip(0..) {
            offerings.iter().for_each(|&at| list_of[at] = list);
        }
        for (at, offering) in solution.offerings.iter().enumerate() {
            if list_of[at] as usize == self.offerings.len() {
                list_of[at] = list_of[offering.beaten_by.unwrap_or(at)];
            }
        }
        let holds = |(offering, &list): (&super::state::Offering, &u32)| {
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
