//! What `pack --json` prints.

use std::io::{self, Write};

use serde_json::{Value, json};

use super::result::{Figures, Job, Setup};
use crate::{cli::output::Output, grpc::proto, solver::Stock};

impl Job<'_> {
    /// All but the placements, each as its JSON.
    fn fields(&self) -> io::Result<Vec<(&'static str, String)>> {
        let packed = &self.packed;
        let Setup { resources, kerf, trim, max_items, bins_multiple, seed, balance, .. } = self.setup;
        let mut fields = Vec::new();
        let mut add =
            |name: &'static str, value: Option<String>| fields.extend(value.map(|value| (name, value)));
        let certificate =
            |proof: &Option<_>| serde_json::to_string(&proof.as_ref().map(proto::Certified::from));
        let text = |value: &dyn std::fmt::Display| Some(value.to_string());
        add("group", self.group.as_ref().map(|group| json!(group).to_string()));
        if let [only] = &resources[..] {
            let longest = self.stock.iter().map(|kind| kind.capacity).max();
            add(
                "capacity",
                text(
                    &packed
                        .balance
                        .as_ref()
                        .map(|balance| balance.capacity)
                        .or(longest)
                        .unwrap_or(only.capacity),
                ),
            );
            add("decimals", text(&only.decimals));
            add("unit", only.unit.map(|unit| format!("\"{unit}\"")));
        } else {
            add(
                "resources",
                Some(serde_json::to_string(
                    &resources.iter().map(proto::Resource::from).collect::<Vec<_>>(),
                )?),
            );
        }
        for (name, value) in [
            ("kerf", Some(*kerf).filter(|&kerf| kerf > 0)),
            ("trim", Some(*trim).filter(|&trim| trim > 0)),
            ("max_items", *max_items),
            ("bins_multiple", *bins_multiple),
            ("seed", *seed),
        ] {
            add(name, value.and_then(|value| text(&value)));
        }
        add("items", text(&packed.bin_of.len()));
        add("bins", text(&packed.bins));
        add("lower_bound", text(&packed.lower_bound));
        let totals = |figures: &Figures| json!({ "column": figures.column, "decimals": figures.decimals, "totals": self.totals(figures) });
        add("balance", balance.as_ref().and_then(|figures| text(&totals(figures))));
        add("certificate", Some(certificate(&packed.certificate)?));
        if let Some(purchase) = &packed.purchase {
            let kind = |&Stock { capacity, count, cost }: &Stock| {
                count.map_or(
                    json!({ "capacity": capacity, "cost": cost }),
                    |count| json!({ "capacity": capacity, "count": count, "cost": cost }),
                )
            };
            let proofs = purchase.certificates.iter().map(|proof| {
                let steps: Value = proof
                    .steps
                    .iter()
                    .map(|step| json!({ "min_size": step.min_size, "weight": step.weight }))
                    .collect();
                json!({ "steps": steps, "bin_weights": proof.bin_weights })
            });
            add("stock", text(&self.stock.iter().map(kind).collect::<Value>()));
            add("bin_stock", text(&json!(purchase.bin_stock)));
            add("cost", text(&purchase.cost));
            add("cost_lower_bound", text(&purchase.cost_lower_bound));
            add("cost_decimals", text(&self.cost_decimals));
            add("stock_certificates", text(&proofs.collect::<Value>()));
        }
        if let Some(balance) = &packed.balance {
            add("capacity_lower_bound", text(&balance.capacity_lower_bound));
            add("capacity_certificate", Some(certificate(&balance.certificate)?));
        }
        Ok(fields)
    }

    /// Written piece by piece and by hand, since the placements may be many millions.
    pub fn print_json(&self, out: &mut Output) -> io::Result<()> {
        let mut text: Vec<u8> = self
            .fields()?
            .iter()
            .flat_map(|(name, value)| format!(",\"{name}\":{value}").into_bytes())
            .collect();
        text[0] = b'{';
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
