//! Prices that prove how full the fullest host must be, where the hosts differ.
//!
//! Say that one host has 10 cores and 10 GiB, and another 10 cores and 90 GiB. Items of 1 core and 4 GiB each take a
//! smaller share of all cores than of the first host's memory, so totals alone prove too little. The best prices are the
//! dual values of the LP that divides the items among the kinds.
//!
//! They are found by multiplicative weights, as in Plotkin, Shmoys and Tardos (1995): each item goes to the kind where it
//! is cheapest, and what is then fuller than the rest gets dearer.

use super::model::Model;
use crate::{
    packing::NO_CAP,
    policy::engine::tuning,
    solver::{Budget, HostKind},
};

/// The bound is then within about half a point of the LP's.
const ROUNDS: usize = 4 * tuning::SAMPLE;

/// What all hosts of `kind` have of each dimension. It is infinite where that does not bind.
fn capacities(kind: &HostKind) -> Vec<f64> {
    let of_all = |&limit: &u64| match limit {
        0 | NO_CAP => f64::INFINITY,
        _ => limit as f64 * kind.count.map_or(f64::INFINITY, |count| count as f64),
    };
    kind.limits.iter().map(of_all).collect()
}

/// For each kind of `model`, the price of a unit of each dimension.
pub fn prices(model: &Model, budget: &mut Budget) -> Vec<Vec<f64>> {
    let capacities = Vec::from_iter(model.kinds.iter().map(capacities));
    let mut prices = Vec::from_iter(
        capacities.iter().map(|kind| Vec::from_iter(kind.iter().map(|all| f64::from(all.is_finite())))),
    );
    // Each resource begins with one price on all kinds, under which all of it is worth the same as any other.
    for dimension in 0..capacities.first().map_or(0, Vec::len) {
        let total: f64 = capacities.iter().map(|kind| kind[dimension]).filter(|all| all.is_finite()).sum();
        for list in &mut prices {
            list[dimension] /= total.max(1.0);
        }
    }

    let mut best = (0.0, prices.clone());
    for round in 1..=ROUNDS {
        let loads = divide(model, &prices);
        let bound = worth(&prices, &loads) / worth(&prices, &capacities);
        budget.spend(10 * model.classes.len() * model.kinds.len());
        if bound > best.0 {
            best = (bound, prices.clone());
        }
        if !bound.is_normal() || budget.is_spent() {
            break;
        }
        let step = 0.5 / (round as f64).sqrt();
        let dimensions =
            prices.iter_mut().flatten().zip(loads.iter().flatten().zip(capacities.iter().flatten()));
        for (price, (load, capacity)) in dimensions {
            *price *= (step * (load / capacity / bound - 1.0).min(4.0)).exp();
        }
    }
    best.1
}

/// Both have a figure for each dimension of each kind.
fn worth(prices: &[Vec<f64>], amounts: &[Vec<f64>]) -> f64 {
    let priced = prices.iter().flatten().zip(amounts.iter().flatten());
    priced.filter(|(_, amount)| amount.is_finite()).map(|(price, amount)| price * amount).sum()
}

/// The load of each kind, if each class goes where it is cheapest.
fn divide(model: &Model, prices: &[Vec<f64>]) -> Vec<Vec<f64>> {
    let mut cheapest: Vec<Option<(f64, usize)>> = vec![None; model.classes.len()];
    for (kind, list) in prices.iter().enumerate() {
        for &class in &model.kinds[kind].admitted {
            let price = list
                .iter()
                .zip(&model.classes[class].amounts)
                .map(|(price, &amount)| price * amount as f64)
                .sum();
            if cheapest[class].is_none_or(|(least, _)| price < least) {
                cheapest[class] = Some((price, kind));
            }
        }
    }
    let mut loads = Vec::from_iter(prices.iter().map(|list| vec![0.0; list.len()]));
    for (class, choice) in model.classes.iter().zip(cheapest) {
        let Some((_, kind)) = choice else { continue };
        for (load, &amount) in loads[kind].iter_mut().zip(&class.amounts) {
            *load += amount as f64 * class.count as f64;
        }
    }
    loads
}
