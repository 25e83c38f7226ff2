//! What `pack --json` prints.

use std::io::{self, Write};

use serde::Serialize;

use super::result::Job;
use crate::{
    cli::output::{Output, json::is_default},
    grpc::proto,
    solver::Purchase,
};

/// All but the placements.
#[derive(Serialize)]
struct Head<'a> {
    #[serde(skip_serializing_if = "is_default")]
    group: Option<&'a str>,
    #[serde(flatten)]
    bin: Bin,
    #[serde(skip_serializing_if = "is_default")]
    kerf: u64,
    #[serde(skip_serializing_if = "is_default")]
    trim: u64,
    #[serde(skip_serializing_if = "is_default")]
    max_items: Option<u64>,
    #[serde(skip_serializing_if = "is_default")]
    bins_multiple: Option<u64>,
    #[serde(skip_serializing_if = "is_default")]
    seed: Option<u64>,
    items: usize,
    bins: u64,
    lower_bound: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    balance: Option<Balanced<'a>>,
    certificate: Option<proto::Certified>,
    #[serde(flatten)]
    bought: Option<Bought<'a>>,
    #[serde(flatten)]
    evened: Option<Evened>,
}

#[derive(Serialize)]
#[serde(untagged)]
enum Bin {
    OfOneResource {
        capacity: u64,
        decimals: u32,
        #[serde(skip_serializing_if = "is_default")]
        unit: Option<&'static str>,
    },
    OfSeveral {
        resources: Vec<proto::Resource>,
    },
}

/// With `--balance`.
#[derive(Serialize)]
struct Balanced<'a> {
    column: &'a str,
    decimals: u32,
    totals: Vec<u64>,
}

/// With `--stock`.
#[derive(Serialize)]
struct Bought<'a> {
    stock: Vec<Stock>,
    bin_stock: &'a [usize],
    cost: u128,
    cost_lower_bound: u128,
    cost_decimals: u32,
    stock_certificates: Vec<StockCertificate<'a>>,
}

#[derive(Serialize)]
struct Stock {
    capacity: u64,
    #[serde(skip_serializing_if = "is_default")]
    count: Option<u64>,
    cost: u64,
}

#[derive(Serialize)]
struct StockCertificate<'a> {
    steps: Vec<proto::Step>,
    bin_weights: &'a [u64],
}

/// With `--bins`.
#[derive(Serialize)]
struct Evened {
    capacity_lower_bound: u64,
    capacity_certificate: Option<proto::Certified>,
}

impl Job<'_> {
    fn bin(&self) -> Bin {
        let [only] = &self.setup.resources[..] else {
            return Bin::OfSeveral { resources: self.setup.resources.iter().map(Into::into).collect() };
        };
        let fullest = self.packed.balance.as_ref().map(|balance| balance.capacity);
        let longest = self.stock.iter().map(|kind| kind.capacity).max();
        Bin::OfOneResource {
            capacity: fullest.or(longest).unwrap_or(only.capacity),
            decimals: only.decimals,
            unit: only.unit.map(|unit| unit.symbol()),
        }
    }

    fn purchase_view<'a>(&self, purchase: &'a Purchase) -> Bought<'a> {
        let stock = self.stock.iter().map(|kind| Stock {
            capacity: kind.capacity,
            count: kind.count,
            cost: kind.cost,
        });
        let certificates = purchase.certificates.iter().map(|proof| StockCertificate {
            steps: proof.steps.iter().map(Into::into).collect(),
            bin_weights: &proof.bin_weights,
        });
        Bought {
            stock: stock.collect(),
            bin_stock: &purchase.bin_stock,
            cost: purchase.cost,
            cost_lower_bound: purchase.cost_lower_bound,
            cost_decimals: self.cost_decimals,
            stock_certificates: certificates.collect(),
        }
    }

    fn head(&self) -> Head<'_> {
        let Self { setup, packed, .. } = self;
        Head {
            group: self.group.as_deref(),
            bin: self.bin(),
            kerf: setup.kerf,
            trim: setup.trim,
            max_items: setup.max_items,
            bins_multiple: setup.bins_multiple,
            seed: setup.seed,
            items: packed.bin_of.len(),
            bins: packed.bins,
            lower_bound: packed.lower_bound,
            balance: setup.balance.as_ref().map(|figures| Balanced {
                column: &figures.column,
                decimals: figures.decimals,
                totals: self.totals(figures),
            }),
            certificate: packed.certificate.as_ref().map(Into::into),
            bought: packed.purchase.as_ref().map(|purchase| self.purchase_view(purchase)),
            evened: packed.balance.as_ref().map(|balance| Evened {
                capacity_lower_bound: balance.capacity_lower_bound,
                capacity_certificate: balance.certificate.as_ref().map(Into::into),
            }),
        }
    }

    /// The placements are written by hand, piece by piece, since there may be many millions.
    pub fn print_json(&self, out: &mut Output) -> io::Result<()> {
        let mut text = serde_json::to_vec(&self.head())?;
        // The object goes on.
        text.pop();
        text.extend(b",\"placements\":[");
        let mut digits = itoa::Buffer::new();
        let mut number = |text: &mut Vec<u8>, before: &str, number: u64| {
            text.extend(before.bytes().chain(digits.format(number).bytes()))
        };
        for (((row, sizes), bin), item) in self.entries.items().zip(&self.packed.bin_of).zip(1..) {
            number(&mut text, if item == 1 { "{\"item\":" } else { ",{\"item\":" }, item);
            if let Some(key) = &row.name {
                text.extend(b",\"key\":");
                serde_json::to_writer(&mut text, key)?;
            }
            let (opening, closing) =
                if sizes.len() > 1 { (",\"sizes\":[", "],\"bin\":") } else { (",\"size\":", ",\"bin\":") };
            for (at, &size) in sizes.iter().enumerate() {
                number(&mut text, if at == 0 { opening } else { "," }, size);
            }
            number(&mut text, closing, bin.0);
            text.push(b'}');
            if text.len() >= 1 << 16 {
                out.write_all(&text)?;
                text.clear();
            }
        }
        out.write_all(&text)?;
        out.write_all(b"]}\n")
    }
}
