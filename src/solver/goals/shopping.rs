//! The cheapest *shopping list*, a number of bins of each kind, that meets some requirements.
//!
//! Say that bars of 5 cost 5, bars of 3 cost 4, and a length of 11 is required. With fractions of bars that would cost 11.
//! The cheapest list is one bar of 5 and two of 3, at 13.
//!
//! This is a small integer program. It is solved by branch and bound (Land and Doig, 1960), one kind after another. Its
//! result is part of a proof, so it uses integers alone.

use std::ops::RangeInclusive;

use crate::solver::Budget;

/// A kind of bin that can be bought.
#[derive(Clone, Copy)]
pub(super) struct Ware {
    pub cost: u64,
    pub count: u64,
}

/// The bins of a list must together offer `need`, where one of each kind offers `offers`.
pub(super) struct Requirement {
    pub offers: Vec<u64>,
    pub need: u128,
}

impl Requirement {
    pub fn is_met_by(&self, list: &[u64]) -> bool {
        let offered =
            self.offers.iter().zip(list).map(|(&offer, &bins)| u128::from(offer) * u128::from(bins));
        offered.sum::<u128>() >= self.need
    }

    /// The kinds that offer anything, cheapest for their offer first.
    fn best_buys(&self, wares: &[Ware]) -> Vec<usize> {
        let mut kinds: Vec<usize> = (0..wares.len()).filter(|&kind| self.offers[kind] > 0).collect();
        // Fractions are compared by their cross products.
        let cross = |a: usize, b: usize| u128::from(wares[a].cost) * u128::from(self.offers[b]);
        kinds.sort_by(|&a, &b| cross(a, b).cmp(&cross(b, a)));
        kinds
    }
}

pub(super) struct Shop {
    pub wares: Vec<Ware>,
    pub requirements: Vec<Requirement>,
    /// Lists near this one are tried first.
    pub guess: Vec<u64>,
}

pub(super) struct CheapestList {
    pub list: Option<Vec<u64>>,
    /// No list that meets the requirements, and is not barred, costs less.
    pub bound: u128,
}

impl Shop {
    /// The cheapest list that costs less than `cost_to_beat`, and is none of the `barred`.
    pub fn cheapest(&self, cost_to_beat: u128, barred: &[Vec<u64>], budget: &mut Budget) -> CheapestList {
        let common_divisor = |wares: &[Ware]| wares.iter().fold(0, |all, ware| gcd(all, ware.cost)).max(1);
        let mut search = BranchAndBound {
            shop: self,
            barred,
            best_buys: self
                .requirements
                .iter()
                .map(|requirement| requirement.best_buys(&self.wares))
                .collect(),
            divisors: (0..=self.wares.len())
                .map(|first| common_divisor(&self.wares[first..]).into())
                .collect(),
            list: Vec::new(),
            best: None,
            cost_to_beat,
        };
        let needs: Vec<u128> = self.requirements.iter().map(|requirement| requirement.need).collect();
        let root_bound = search.least_cost_of_rest(&needs).unwrap_or(cost_to_beat);
        search.branch(0, &needs, budget);
        let is_complete = !budget.is_spent();
        let bound = if is_complete { search.cost_to_beat } else { root_bound.min(search.cost_to_beat) };
        CheapestList { list: search.best, bound }
    }
}

fn gcd(a: u64, b: u64) -> u64 {
    if b == 0 { a } else { gcd(b, a % b) }
}

struct BranchAndBound<'a> {
    shop: &'a Shop,
    barred: &'a [Vec<u64>],
    /// For each requirement.
    best_buys: Vec<Vec<usize>>,
    /// For each kind, what divides the cost of it and of all later ones. Any purchase of those costs a multiple of it.
    divisors: Vec<u128>,
    /// The numbers that are chosen so far, for the first kinds.
    list: Vec<u64>,
    best: Option<Vec<u64>>,
    cost_to_beat: u128,
}

impl BranchAndBound<'_> {
    /// What the kinds that are not on the list yet cost at least, if they can meet `needs` at all.
    fn least_cost_of_rest(&self, needs: &[u128]) -> Option<u128> {
        let mut least = 0;
        for (requirement, &need) in needs.iter().enumerate() {
            least = self.fractional_cost(requirement, need)?.max(least);
        }
        Some(least.next_multiple_of(self.divisors[self.list.len()]))
    }

    /// What it costs those kinds to meet one requirement by itself, with fractions of bins.
    fn fractional_cost(&self, requirement: usize, mut need: u128) -> Option<u128> {
        let offers = &self.shop.requirements[requirement].offers;
        let mut cost = 0;
        for &kind in self.best_buys[requirement].iter().filter(|&&kind| kind >= self.list.len()) {
            let offer = u128::from(offers[kind]);
            let count = u128::from(self.shop.wares[kind].count);
            let cost_each = u128::from(self.shop.wares[kind].cost);
            if need <= offer * count {
                // In two parts, since `need * cost_each` could overflow.
                return Some(cost + need / offer * cost_each + (need % offer * cost_each).div_ceil(offer));
            }
            need -= offer * count;
            cost += count * cost_each;
        }
        (need == 0).then_some(cost)
    }

    /// Tries each number of the next kind. Those on the list `cost` so much, and leave these `needs`.
    fn branch(&mut self, cost: u128, needs: &[u128], budget: &mut Budget) {
        budget.spend(200 * needs.len());
        let Some(cost_of_rest) = self.least_cost_of_rest(needs) else { return };
        let least_cost = cost + cost_of_rest;
        if least_cost >= self.cost_to_beat {
            return;
        }
        let kind = self.list.len();
        let Some(ware) = self.shop.wares.get(kind) else {
            if !self.barred.contains(&self.list) {
                self.best = Some(self.list.clone());
                self.cost_to_beat = cost;
            }
            return;
        };
        let mut needs_left = needs.to_vec();
        for bins in outward_from(self.shop.guess[kind], self.sensible_numbers(kind, cost, needs)) {
            if budget.is_spent() || least_cost >= self.cost_to_beat {
                return;
            }
            for ((left, need), requirement) in needs_left.iter_mut().zip(needs).zip(&self.shop.requirements) {
                *left = need.saturating_sub(u128::from(requirement.offers[kind]) * u128::from(bins));
            }
            self.list.push(bins);
            self.branch(cost + u128::from(ware.cost) * u128::from(bins), &needs_left, budget);
            self.list.pop();
        }
    }

    /// How many bins of `kind` a better list may have.
    fn sensible_numbers(&self, kind: usize, cost_so_far: u128, needs: &[u128]) -> RangeInclusive<u64> {
        let ware = self.shop.wares[kind];
        let affordable = (self.cost_to_beat - cost_so_far).checked_div(ware.cost.into()).unwrap_or(u128::MAX);
        let mut most = affordable.min(ware.count.into()) as u64;
        // What is free is taken whole.
        let mut fewest = if ware.cost == 0 { ware.count } else { 0 };
        let is_last = kind + 1 == self.shop.wares.len();
        if is_last {
            // It must make up for whatever is missing. More are of use only to get past barred lists.
            for (need, requirement) in needs.iter().zip(&self.shop.requirements) {
                let offer = u128::from(requirement.offers[kind]);
                if offer > 0 {
                    fewest = fewest.max(need.div_ceil(offer) as u64);
                }
            }
            most = most.min(fewest + self.barred.len() as u64);
        }
        fewest..=most
    }
}

/// The `numbers` by their distance from `guess`. With a guess of 5, those from 3 to 6 come as 5, 4, 6, 3.
fn outward_from(guess: u64, numbers: RangeInclusive<u64>) -> impl Iterator<Item = u64> {
    let start = guess.min(*numbers.end()).max(*numbers.start());
    let distance_max = (start - numbers.start()).max(numbers.end().saturating_sub(start));
    let others =
        (1..=distance_max).flat_map(move |distance| [start.checked_sub(distance), Some(start + distance)]);
    std::iter::once(start).chain(others.flatten()).filter(move |number| numbers.contains(number))
}
