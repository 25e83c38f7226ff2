//! `pack` and `plan` where that is hard: on fleets that are nearly full, and on small ones whose optimum is known.

use std::path::Path;

use packlog::{Effort, FleetGoal, Halt, Host, Item, Plan, RepackOptions};

use crate::{
    fleet_inputs::{Case, table},
    fleets::{cost, costs, pack},
    greedy::Greedy,
    report::{header, percent_above, row, timed},
};

fn plan(case: &Case) -> Plan {
    case.fleet().plan(&case.items, RepackOptions::default(), &Halt::default()).unwrap()
}

pub fn nearly_full(data: &Path) {
    header(&["fleet", "`pack`", "seconds", "left out by `--partial`", "by the greedy", "`plan`", "moves"]);
    let google = ["a1_2", "a1_4", "a1_5", "a2_2", "a2_4", "b_01"].map(|name| format!("google/{name}"));
    for name in google.into_iter().chain(["skewed".into()]) {
        let case = Case::of_folder_unplaced(data, &name);
        let planned = plan(&Case::of_folder(data, &name));
        let (packed, seconds) = timed(|| {
            case.fleet().pack(&case.items, FleetGoal::Cheapest, Effort::default(), &Halt::default())
        });
        row!(
            name,
            packed.map_or("refused".into(), |packer| costs(&packer)),
            format!("{seconds:.2}"),
            pack(&case, FleetGoal::Partial).0.summary().waiting,
            Greedy::of(&case).left_out,
            costs(&planned.after),
            planned.transfers.len()
        );
    }
}

pub fn small(data: &Path) {
    header(&["fleet", "`pack` above the optimum", "`plan` above its optimum", "moves", "the fewest known"]);
    for known in table(&data.join("fleet/small/optima.tsv")).1 {
        let name = format!("small/{}", known["fleet"]);
        let packed = pack(&Case::of_folder_unplaced(data, &name), FleetGoal::Cheapest).0;
        let planned = plan(&Case::of_folder(data, &name));
        let least = known["least_cost"].parse().unwrap();
        let fewest =
            known.get("cost").map(|cost| format!("{} at {cost}", known["fewest_known_moves_to_that_cost"]));
        row!(
            name,
            percent_above(cost(&packed), least),
            percent_above(cost(&planned.after), least),
            format!("{} at {}", planned.transfers.len(), cost(&planned.after)),
            fewest.unwrap_or_default()
        );
    }
}

pub fn odd(data: &Path) {
    header(&["work", "result"]);
    row!("`pack` on `conflicts`", costs(&pack(&Case::of_folder(data, "conflicts"), FleetGoal::Cheapest).0));
    row!(
        "`plan` on 16 nearly empty hosts at 4 cents, beside 2 at 98 dollars",
        plan(&cheap_beside_dear()).freed.len()
    );
}

fn cheap_beside_dear() -> Case {
    let kind =
        |name: &str, capacity: [u64; 2], cost| Host::new(name, capacity).with_count(None).with_cost(cost, 4);
    let on =
        |kind: &str, number: u32, sizes: [u64; 2]| Item::sized(sizes).on_host(format!("{kind}#{number}"));
    let dear = (1..=2).map(|number| on("dear", number, [192_000, 1_500_000]));
    Case {
        resources: vec!["cpu".into(), "memory".into()],
        hosts: vec![kind("dear", [192_000, 2_048_000], 983_200), kind("cheap", [2000, 4000], 416)],
        items: dear.chain((1..=16).map(|number| on("cheap", number, [250, 250]))).collect(),
        rules: Vec::new(),
    }
}
