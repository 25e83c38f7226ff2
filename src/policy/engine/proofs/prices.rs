//! Prices for the resources of unlike hosts, which prove a lower bound on the cost.
//!
//! Say that a host of 4 cores costs 8, and one of 16 cores costs 24. At 1.5 for a core, neither holds more than it costs.
//! So items of 20 cores in all cost at least 30, however they are packed. The best such prices are the dual values of
//! the fleet's LP, with fractions of items in a host.
//!
//! The LP sees only a [`Model`] of the fleet. That can only weaken a proof, since the packing checks the prices against
//! the true hosts and weighs the true items.

use super::{evenness, model::Model};
use crate::{
    packing::{Packing, Prices},
    policy::engine::{
        state::{Offering, Solution},
        tuning,
    },
    solver::{Budget, FractionalOptimum},
};

/// The prices are scaled so that the host that holds most holds about this. Rounding them to integers then loses little.
const HOST_VALUE_MAX: f64 = (1u64 << 60) as f64;

/// What the LP would buy.
pub struct Relaxation {
    pub model: Model,
    /// Of each kind of the model, with fractions. It is empty if the goal is an even load.
    pub hosts_used: Vec<f64>,
}

/// Gives a packing with unlike hosts new prices for `items`, from an LP of at most so many `classes`.
pub fn prove(
    packing: &mut Packing,
    solution: &mut Solution,
    items: &[usize],
    classes: usize,
    budget: &mut Budget,
) -> Option<Relaxation> {
    if !solution.is_mixed() || items.is_empty() {
        return None;
    }
    let model = Model::new(solution, items, classes, classes.max(tuning::LP_ROWS));
    let FractionalOptimum { prices, hosts } = match solution.evens {
        true => FractionalOptimum { prices: evenness::prices(&model, budget), hosts: Vec::new() },
        false => model.lp().relax(budget),
    };
    packing.set_prices(&in_integers(prices, &model, solution).into()).ok()?;
    solution.reprice(packing);
    Some(Relaxation { model, hosts_used: hosts })
}

/// `lists` has for each kind of the `model` the price of a unit of each dimension.
fn in_integers(mut lists: Vec<Vec<f64>>, model: &Model, solution: &Solution) -> Prices {
    let free_list = lists.len() as u32;
    lists.push(vec![0.0; solution.totals.load.len()]);
    let list_of = list_of_each_offering(model, solution, free_list);
    let host_value = |(offering, &list): (&Offering, &u32)| {
        let prices = &lists[list as usize];
        prices.iter().zip(&offering.usable).map(|(price, &limit)| price * limit as f64).sum::<f64>()
    };
    // The floor keeps the scale finite if all prices are 0.
    let most_valuable = solution.offerings.iter().zip(&list_of).map(host_value).fold(1e-30, f64::max);
    let scale = HOST_VALUE_MAX / most_valuable;
    let lists = lists.iter().map(|list| list.iter().map(|price| (price * scale) as u64).collect()).collect();
    Prices { lists, list_of }
}

/// An offering has the list of its kind. One of no kind gets the list of the one that beats it. If none does, it has no
/// host to give, and gets the `free_list`.
fn list_of_each_offering(model: &Model, solution: &Solution, free_list: u32) -> Vec<u32> {
    let mut list_of = vec![free_list; solution.offerings.len()];
    for (kind, offerings) in model.offerings.iter().enumerate() {
        for &offering in offerings {
            list_of[offering] = kind as u32;
        }
    }
    for (at, offering) in solution.offerings.iter().enumerate() {
        if list_of[at] == free_list
            && let Some(better) = offering.beaten_by
        {
            list_of[at] = list_of[better];
        }
    }
    list_of
}
