//! Prints the tables of docs/benchmarks.md.
//!
//!     cargo bench -- [--data DIR] [TABLE]...

mod command;
mod fleet_inputs;
mod fleets;
mod footprint;
mod greedy;
mod growth;
#[path = "../../tests/harness/mod.rs"]
mod harness;
mod history;
mod inputs;
mod kinds;
mod live_fleets;
mod memory_speed;
mod moving;
mod nodes;
mod offline;
mod online;
mod owned;
mod report;
mod rules;
mod stops;
mod tight_fleets;
mod wire;
mod writes;

use std::path::{Path, PathBuf};

use clap::Parser;

enum Table {
    OfData(fn(&Path)),
    Drawn(fn()),
}

const TABLES: &[(&str, Table)] = &[
    ("classic", Table::OfData(offline::classic)),
    ("large", Table::OfData(offline::large)),
    ("peers", Table::Drawn(offline::peers)),
    ("command", Table::Drawn(command::beside_sort)),
    ("vector", Table::OfData(kinds::vector)),
    ("resources", Table::OfData(kinds::resources)),
    ("stock", Table::OfData(kinds::stock)),
    ("capped", Table::OfData(kinds::capped)),
    ("even", Table::Drawn(kinds::even)),
    ("stops", Table::Drawn(stops::after_a_halt)),
    ("fleets-plan", Table::OfData(fleets::bytedance)),
    ("fleets-cloud", Table::OfData(fleets::cloud)),
    ("fleets-full", Table::OfData(tight_fleets::nearly_full)),
    ("fleets-small", Table::OfData(tight_fleets::small)),
    ("fleets-odd", Table::OfData(tight_fleets::odd)),
    ("fleets-drawn", Table::Drawn(live_fleets::mixed)),
    ("fleets-budgets", Table::Drawn(live_fleets::budgets)),
    ("fleets-scaling", Table::Drawn(live_fleets::scaling)),
    ("fleets-growth", Table::Drawn(growth::at_ten_times_the_size)),
    ("fleets-equal", Table::Drawn(live_fleets::equal_hosts)),
    ("fleets-even", Table::Drawn(fleets::even_disks)),
    ("fleets-large", Table::Drawn(fleets::large)),
    ("owned-day", Table::OfData(owned::day)),
    ("owned-even", Table::OfData(owned::even)),
    ("owned-survival", Table::OfData(owned::survival)),
    ("owned-speed", Table::Drawn(owned::speed)),
    ("moves-in-flight", Table::OfData(moving::in_flight)),
    ("moves-churn", Table::OfData(moving::churn)),
    ("moves-limits", Table::OfData(moving::limits)),
    ("rules-apps", Table::OfData(rules::apps)),
    ("rules-apps-live", Table::OfData(rules::apps_live)),
    ("rules-replicas", Table::OfData(rules::replicas)),
    ("rules-gpu", Table::OfData(rules::gpu)),
    ("rules-zones", Table::Drawn(rules::zones)),
    ("rules-waiting", Table::Drawn(rules::waiting)),
    ("moves", Table::OfData(online::moves)),
    ("nodes", Table::OfData(nodes::nodes)),
    ("nodes-scaling", Table::OfData(nodes::scaling)),
    ("budgets", Table::OfData(online::budgets)),
    ("pins", Table::OfData(online::pins)),
    ("repacks", Table::OfData(online::repacks)),
    ("paper", Table::OfData(online::paper)),
    ("classic-online", Table::OfData(online::classic)),
    ("epsilons", Table::OfData(online::epsilons)),
    ("live", Table::Drawn(memory_speed::live)),
    ("pauses", Table::Drawn(memory_speed::pauses)),
    ("scaling", Table::Drawn(memory_speed::scaling)),
    ("vectors", Table::Drawn(memory_speed::vectors)),
    ("writes", Table::Drawn(writes::at_ten_times_the_size)),
    ("one-caller", Table::Drawn(wire::one_caller)),
    ("many-callers", Table::Drawn(wire::many_callers)),
    ("batches", Table::Drawn(wire::batches)),
    ("loading", Table::Drawn(command::loading)),
    ("history", Table::Drawn(history::of_one_key)),
    ("history-cost", Table::Drawn(history::its_cost)),
    ("memory", Table::Drawn(footprint::memory)),
    ("nodes-memory", Table::OfData(footprint::nodes_memory)),
    ("single-inserts", Table::Drawn(footprint::single_inserts)),
    ("restarts", Table::Drawn(footprint::restarts)),
    ("stores", Table::Drawn(footprint::stores)),
    ("steady", Table::Drawn(footprint::steady)),
];

#[derive(Parser)]
struct Arguments {
    /// The folder of public data, with `classic` and `real` in it.
    #[arg(long)]
    data: Option<PathBuf>,
    /// The tables to print. All by default.
    #[arg(value_parser = TABLES.iter().map(|table| table.0).collect::<Vec<_>>())]
    tables: Vec<String>,
    /// Passed by cargo.
    #[arg(long, hide = true)]
    bench: bool,
}

fn main() {
    let Arguments { data, tables, bench } = Arguments::parse();
    for (name, table) in
        TABLES.iter().filter(|(name, _)| bench && (tables.is_empty() || tables.iter().any(|t| t == name)))
    {
        println!("\n### {name}\n");
        match (table, &data) {
            (Table::OfData(print), Some(data)) => print(data),
            (Table::OfData(_), None) => println!("Needs --data DIR."),
            (Table::Drawn(print), _) => print(),
        }
    }
}
