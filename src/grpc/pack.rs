//! The `Pack` call: from its message to the solver, and back.

use super::{convert::effort, proto};
use crate::{
    packing::Refusal,
    solver::{Halt, PackOptions, Stock, StockCertificate, pack_with},
};

/// The answer for so many fits one message, with any proof.
const ITEMS_MAX: usize = 500_000;

/// Refuses what can be told at a glance.
pub(super) fn options(asked: &proto::PackRequest) -> Result<PackOptions, Refusal> {
    let kind = |&proto::Stock { capacity, count, cost }: &proto::Stock| Stock {
        capacity,
        count,
        cost: cost.unwrap_or(capacity),
    };
    let options = match (&asked.capacities[..], &asked.stock[..], asked.bins) {
        (capacities @ [_, ..], [], None) => PackOptions::resources(capacities),
        ([], stock @ [_, ..], None) => PackOptions::stock(&stock.iter().map(kind).collect::<Vec<_>>()),
        (capacities @ [_, ..], [], Some(bins)) => PackOptions::resources(capacities).with_bins(bins),
        ([], [], Some(bins)) => PackOptions::bins(bins),
        _ => {
            return Err(Refusal::invalid(
                "the bins are not clear; give capacities, stock or bins, or one capacity and bins",
            ));
        }
    };
    let options = asked.max_items.into_iter().fold(
        options.with_kerf(asked.kerf).with_effort(effort(asked.effort, asked.no_search)?),
        PackOptions::with_max_items,
    );
    let options = asked.bins_multiple.into_iter().fold(options, PackOptions::with_bins_multiple);
    let options = asked.seed.into_iter().fold(options, PackOptions::with_seed);
    let options = if asked.balance.is_empty() { options } else { options.with_balance(&asked.balance) };
    match asked.sizes.len() / options.sizes_per_item() {
        ..=ITEMS_MAX => options.check().map(|()| options),
        items => Err(Refusal::invalid(format!(
            "the request has {items} items; send at most {ITEMS_MAX}, or use the command or a library"
        ))),
    }
}

pub(super) fn answer(
    sizes: &[u64],
    options: PackOptions,
    halt: &Halt,
) -> Result<proto::PackResponse, Refusal> {
    let packed = pack_with(sizes, &options.until(halt))?;
    let purchase = packed.purchase.unwrap_or_default();
    let balance = packed.balance.unwrap_or_default();
    let proof = |StockCertificate { steps, bin_weights }| proto::StockCertificate {
        steps: steps.iter().map(Into::into).collect(),
        bin_weights,
    };
    Ok(proto::PackResponse {
        bin_of: packed.bin_of.iter().map(|bin| bin.0).collect(),
        bins: packed.bins,
        lower_bound: packed.lower_bound,
        certificate: packed.certificate.as_ref().map(Into::into),
        optimal: packed.is_optimal,
        bin_stock: purchase.bin_stock.iter().map(|&kind| kind as u32).collect(),
        cost: purchase.cost.try_into().unwrap_or(u64::MAX),
        cost_lower_bound: purchase.cost_lower_bound.try_into().unwrap_or(u64::MAX),
        stock_certificates: purchase.certificates.into_iter().map(proof).collect(),
        capacity: balance.capacity,
        capacity_lower_bound: balance.capacity_lower_bound,
        capacity_certificate: balance.certificate.as_ref().map(Into::into),
    })
}
