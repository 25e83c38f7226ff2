//! The cheapest shopping list, a number of bins of each kind, that meets some requirements.
//!
//! This is a small integer program, solved by branch and bound in integers alone.

use crate::{packing::Kind, solver::Budget};

/// The bins of a list must together offer `need`, where one of each kind offers `offers`.
pub(crate) struct Requirement {
    pub offers: Vec<u64>,
    pub need: u128,
}

impl Requirement {
    pub fn is_met_by(&self, list: &[u64]) -> bool {
        self.offers.iter().zip(list).map(|(&offer, &bins)| u128::from(offer) * u128::from(bins)).sum::<u128>()
            >= self.need
    }
}

pub(crate) struct Shop<'a> {
    /// Each with a count.
    pub kinds: &'a [Kind],
    pub requirements: &'a [Requirement],
    /// Lists near this one are tried first.
    pub guess: &'a [u64],
    /// Lists that do not count.
    pub barred: &'a [Vec<u64>],
}

pub(crate) struct Cheapest {
    pub list: Option<Vec<u64>>,
    /// No list that meets the requirements, and is not barred, costs less.
    pub bound: u128,
}

struct Search<'a> {
    shop: &'a Shop<'a>,
    /// For each requirement, the kinds that offer anything, cheapest for their offer first.
    orders: Vec<Vec<usize>>,
    /// For each kind, what divides the cost of it and of all later ones.
    divisors: Vec<u128>,
    list: Vec<u64>,
    best: Option<Vec<u64>>,
    below: u128,
}

fn gcd(a: u64, b: u64) -> u64 {
    if b == 0 { a } else { gcd(b, a % b) }
}

impl Shop<'_> {
    /// The cheapest list that costs less than `below`.
    pub fn cheapest(&self, below: u128, budget: &mut Budget) -> Cheapest {
        let order = |requirement: &Requirement| {
            let mut order: Vec<usize> =
                (0..self.kinds.len()).filter(|&kind| requirement.offers[kind] > 0).collect();
            let cross =
                |a: usize, b: usize| u128::from(self.kinds[a].cost) * u128::from(requirement.offers[b]);
            order.sort_by(|&a, &b| cross(a, b).cmp(&cross(b, a)));
            order
        };
        let divisor =
            |first: usize| self.kinds[first..].iter().fold(0, |all, kind| gcd(all, kind.cost)).max(1).into();
        let mut search = Search {
            shop: self,
            orders: self.requirements.iter().map(order).collect(),
            divisors: (0..=self.kinds.len()).map(divisor).collect(),
            list: Vec::new(),
            best: None,
            below,
        };
        let needs: Vec<u128> = self.requirements.iter().map(|requirement| requirement.need).collect();
        let least =
            search.least_cost(&needs).map_or(below, |least| least.next_multiple_of(search.divisors[0]));
        search.choose(0, &needs, budget);
        Cheapest {
            bound: if budget.is_spent() { least.min(search.below) } else { search.below },
            list: search.best,
        }
    }
}

impl Search<'_> {
    /// What the kinds that are not on the list yet cost at least, if they can meet `needs` at all.
    /// Each requirement is met by itself, and with fractions of bins.
    fn least_cost(&self, needs: &[u128]) -> Option<u128> {
        let mut least = 0;
        for ((requirement, order), &need) in self.shop.requirements.iter().zip(&self.orders).zip(needs) {
            let mut need = need;
            let mut cost = 0;
            for &at in order.iter().filter(|&&at| at >= self.list.len()) {
                let offer = u128::from(requirement.offers[at]);
                let kind = &self.shop.kinds[at];
                let count = u128::from(kind.count.unwrap_or(0));
                let each_cost = u128::from(kind.cost);
                if need <= offer * count {
                    cost += need / offer * each_cost + (need % offer * each_cost).div_ceil(offer);
                    need = 0;
                    break;
                }
                need -= offer * count;
                cost += count * each_cost;
            }
            least = (need == 0).then_some(least.max(cost))?;
        }
        Some(least)
    }

    /// Tries each number of the next kind, after those on the list, which `cost` so much.
    fn choose(&mut self, cost: u128, needs: &[u128], budget: &mut Budget) {
        let at = self.list.len();
        budget.spend(200 * needs.len());
        let least = self.least_cost(needs).map(|least| cost + least.next_multiple_of(self.divisors[at]));
        let Some(least) = least.filter(|&least| least < self.below) else { return };
        let Some(kind) = self.shop.kinds.get(at) else {
            if !self.shop.barred.contains(&self.list) {
                self.best = Some(self.list.clone());
                self.below = cost;
            }
            return;
        };
        let count = kind.count.unwrap_or(0);
        let each_cost = u128::from(kind.cost);
        let offers =
            || self.shop.requirements.iter().map(move |requirement| u128::from(requirement.offers[at]));
        let mut most = (self.below - cost)
            .checked_div(each_cost)
            .map_or(count, |affordable| affordable.min(count.into()) as u64);
        // What is free is taken whole, and the last kind is needed for whatever is still missing.
        let mut fewest = if each_cost == 0 { count } else { 0 };
        if at + 1 == self.shop.kinds.len() {
            let missing = needs
                .iter()
                .zip(offers())
                .filter(|&(_, offer)| offer > 0)
                .map(|(need, offer)| need.div_ceil(offer));
            fewest = missing.fold(fewest.into(), u128::max) as u64;
            most = most.min(fewest + self.shop.barred.len() as u64);
        }
        let start = self.shop.guess[at].min(most).max(fewest);
        let outward = (0..=(start - fewest).max(most.saturating_sub(start)))
            .flat_map(|step| [start.checked_sub(step), (step > 0).then_some(start + step)]);
        let mut left = needs.to_vec();
        for bins in outward.flatten().filter(|bins| (fewest..=most).contains(bins)) {
            if budget.is_spent() || least >= self.below {
                return;
            }
            let served =
                needs.iter().zip(offers()).map(|(need, offer)| need.saturating_sub(offer * u128::from(bins)));
            for (left, served) in left.iter_mut().zip(served) {
                *left = served;
            }
            self.list.push(bins);
            self.choose(cost + each_cost * u128::from(bins), &left, budget);
            self.list.pop();
        }
    }
}
