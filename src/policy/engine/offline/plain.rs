//! Fleets that are only equal bins, or stock, and so are cases for the solver.
//!
//! One kind of host is equal bins. Several kinds with one resource are stock. Either way no rule may apply, and no host
//! may be in use yet. The solver packs such lists more tightly than the methods for any fleet do, and far sooner.

use crate::{
    packing::{BinId, NO_CAP, Packing},
    policy::engine::{proofs::model::Model, state::Solution},
    solver::{self, Effort, Halt, HostKind, PackOptions, Packed, Stock},
};

/// Places all of `items`, or none. False unless the fleet is a case for the solver, and its hosts admit the result.
pub fn pack(
    solution: &mut Solution,
    packing: &mut Packing,
    items: &[usize],
    effort: Effort,
    halt: &Halt,
) -> bool {
    let model = Model::of_hosts(solution, Stock::KINDS_MAX);
    let Some(options) = options_for(solution, &model) else { return false };
    let sizes: Vec<u64> =
        items.iter().flat_map(|&item| solution.items[item].demand.sizes()).copied().collect();
    let Ok(packed) = solver::pack_with(&sizes, &options.with_effort(effort).until(halt)) else {
        return false;
    };
    if !place_as(&packed, solution, &model, items) {
        solution.rewind(Solution::START);
        return false;
    }
    if let Some(certificate) = packed.certificate {
        // If it speaks of other bins than the fleet's proofs do, it is refused, and the bound stays as it was.
        _ = packing.certify(certificate, None);
    }
    true
}

/// What the solver is to be asked, if the fleet is a case for it.
fn options_for(solution: &Solution, model: &Model) -> Option<PackOptions> {
    let is_plain = model.is_exact && solution.totals.hosts == 0 && !solution.has_rules();
    if !is_plain {
        return None;
    }
    let (&max_items, capacities) = model.kinds.first()?.limits.split_last()?;
    let is_stock = model.kinds.iter().all(|kind| matches!(kind.limits[..], [_, cap] if cap == max_items));
    let options = if model.kinds.len() == 1 {
        PackOptions::resources(capacities)
    } else if is_stock {
        let stock = |(kind, offerings): (&HostKind, &Vec<usize>)| Stock {
            capacity: kind.limits[0],
            count: kind.count,
            cost: solution.offerings[offerings[0]].cost,
        };
        PackOptions::stock(&Vec::from_iter(model.kinds.iter().zip(&model.offerings).map(stock)))
    } else {
        return None;
    };
    Some(if max_items < NO_CAP { options.with_max_items(max_items) } else { options })
}

/// Gives each bin a vacant host of its kind. False if those run out, or if one does not admit an item.
fn place_as(packed: &Packed, solution: &mut Solution, model: &Model, items: &[usize]) -> bool {
    let mut host_of_bin = vec![None; packed.bins as usize];
    for (&item, &BinId(number)) in items.iter().zip(&packed.bin_of) {
        let bin = number as usize - 1;
        if host_of_bin[bin].is_none() {
            let kind = packed.purchase.as_ref().map_or(0, |purchase| purchase.bin_stock[bin]);
            host_of_bin[bin] = solution.vacant_among(&model.offerings[kind]);
        }
        let Some(host) = host_of_bin[bin] else { return false };
        if solution.try_move(item, host).is_err() {
            return false;
        }
    }
    true
}
