//! Moves that take time, and what moves cost.

use std::{
    collections::{HashMap, HashSet},
    path::Path,
};

use packlog::{BinId, Change, Fleet, Item, Packer, RepackOptions, Resource, Settings};

use crate::{
    fleet_inputs::{Case, table},
    report::{header, row},
};

/// Repacks `bytedance` with moves of random length. Some fail by chance, and the first items to move may be stuck for good.
pub fn in_flight(data: &Path) {
    header(&["in flight", "for each host", "failing", "stuck", "hosts", "moves", "of the time in turn"]);
    let case = Case::of_folder(data, "bytedance");
    for (most, per_host, failing, stuck_max) in
        [(16, 4, 0.0, 0), (16, 4, 0.1, 0), (16, 4, 0.1, 4), (64, 4, 0.0, 0), (64, 64, 0.0, 0)]
    {
        let settings = case.settings().with_confirmed_moves(most).with_max_in_flight_per_host(per_host);
        let mut packer =
            Fleet::new(settings.with_max_moves(0)).with_hosts(case.hosts.clone()).packer().unwrap();
        packer.insert(&case.items).unwrap();
        packer.apply(&Change::Repack(RepackOptions::default())).unwrap();
        let mut rng = fastrand::Rng::with_seed(1);
        let mut running = HashMap::new();
        let mut stuck = HashSet::new();
        let mut now = 0.0;
        let mut in_turn = 0.0;
        let mut moves = 0;
        loop {
            for flight in packer.moves() {
                if stuck.len() < stuck_max {
                    stuck.insert(flight.transfer.item);
                }
                running.entry(flight.id).or_insert_with(|| {
                    let length = 10.0 + 110.0 * rng.f64();
                    in_turn += length;
                    moves += 1;
                    (now + length, flight.transfer.item)
                });
            }
            let Some((&id, &(end, item))) = running.iter().min_by(|a, b| a.1.0.total_cmp(&b.1.0)) else {
                break;
            };
            now = end;
            running.remove(&id);
            let fails = rng.f64() < failing || stuck.contains(&item);
            packer.apply(&if fails { Change::Failed(vec![id]) } else { Change::Done(vec![id]) }).unwrap();
        }
        row!(
            most,
            per_host,
            format!("{:.0}%", 100.0 * failing),
            stuck_max,
            packer.summary().bins,
            moves,
            format!("1/{:.1}", in_turn / now)
        );
    }
}

fn settings_of(case: &Case, capacity: &[u64]) -> Settings {
    let resources = case.resources.iter().zip(capacity).map(|(name, &each)| Resource::new(name, each));
    Settings::for_resources(&Vec::from_iter(resources)).unwrap()
}

/// How often one job moves on Alibaba's trace.
pub fn churn(data: &Path) {
    header(&["store", "bins", "moves", "the most of one job", "jobs with 3 or more", "straight back"]);
    let mut case = Case::read(data, "replicas", None);
    case.rules.clear();
    let rows = table(&data.join("fleet/replicas/events.csv")).1;
    let stores = [
        ("one capacity", Packer::new(settings_of(&case, &case.hosts[0].capacity))),
        ("a larger one", Packer::new(settings_of(&case, &[256, 1_572_864, 8, 6144]))),
        ("a third", Packer::new(settings_of(&case, &[224, 1_310_720, 8, 4096]))),
        ("hosts", case.fleet().packer()),
    ];
    for (name, packer) in stores {
        let mut packer = packer.unwrap();
        let mut history = HashMap::new();
        let mut back = 0;
        for (row, at) in rows.iter().zip(0u32..) {
            let change = match &*row["op"] {
                "insert" => Change::Insert(vec![Item::sized(case.sizes(row)).with_key(&*row["key"])]),
                _ => Change::Remove(vec![row["key"].as_str().into()]),
            };
            for step in &packer.apply(&change).unwrap().transfers {
                let (count, from, when) = history.entry(step.item).or_insert((0u32, BinId::NONE, 0));
                back += u32::from(*from == step.to && at - *when <= 1);
                *count += 1;
                *from = step.from;
                *when = at;
            }
        }
        let counts = || history.values().map(|each| each.0);
        let summary = packer.summary();
        let most = counts().max().unwrap_or(0);
        let often = counts().filter(|&count| count >= 3).count();
        row!(name, summary.bins, summary.moves, most, often, back);
    }
}

/// The bins that are freed by emptying one after another by Best Fit, in the order of `measure`, with the total
/// of that measure after each.
fn emptied_in_turn(mut bins: Vec<Vec<Vec<u64>>>, capacity: &[u64], measure: fn(&[u64]) -> u64) -> Vec<u64> {
    let mut tried = vec![false; bins.len()];
    let mut totals = vec![0];
    let total = |bin: &[Vec<u64>]| bin.iter().map(|item| measure(item)).sum::<u64>();
    while let Some(at) =
        (0..bins.len()).filter(|&at| !tried[at] && !bins[at].is_empty()).min_by_key(|&at| total(&bins[at]))
    {
        tried[at] = true;
        let mut trial = bins.clone();
        let mut items = std::mem::take(&mut trial[at]);
        items.sort();
        let load = |bin: &[Vec<u64>], at: usize| bin.iter().map(|item| item[at]).sum::<u64>();
        let fits = items.iter().rev().all(|item| {
            let open = trial.iter_mut().filter(|bin| {
                !bin.is_empty() && (0..capacity.len()).all(|at| load(bin, at) + item[at] <= capacity[at])
            });
            open.max_by_key(|bin| load(bin, 0)).map(|bin| bin.push(item.clone())).is_some()
        });
        if fits {
            totals.push(totals[totals.len() - 1] + total(&items));
            bins = trial;
        }
    }
    totals
}

/// 699 of Alibaba's pods, dealt in turn to 120 bins.
pub fn limits(data: &Path) {
    header(&["limit", "bins freed", "by emptying in turn"]);
    let case = Case::read(data, "gpu", Some("real/alibaba_2023_pods.csv"));
    let capacity = [96_000, 393_216, 8000];
    let mut packer = Packer::new(settings_of(&case, &capacity).with_max_moves(0)).unwrap();
    let mut bins = vec![Vec::new(); 120];
    let mut turns = (0..120).cycle();
    for item in case.items.iter().take(699) {
        let takes = |&at: &usize| packer.insert(&[item.clone().in_bin(BinId(at as u64 + 1))]).is_ok();
        if let Some(at) = turns.by_ref().take(120).find(takes) {
            bins[at].push(item.all_sizes().to_vec());
        }
    }
    let freed = |options| packer.summary().bins - packer.preview(&Change::Repack(options)).unwrap().1.bins;
    let within = |totals: &[u64], limit: u64| totals.partition_point(|&total| total <= limit) - 1;
    let by_count = emptied_in_turn(bins.clone(), &capacity, |_| 1);
    for moves in [5, 10, 25, 50, 100, 200, 400] {
        row!(
            format!("{moves} moves"),
            freed(RepackOptions::default().with_max_moves(moves)),
            within(&by_count, moves.into())
        );
    }
    let by_size = emptied_in_turn(bins, &capacity, |item| item[0]);
    for cores in [50, 200, 500, 1000, 2000] {
        row!(
            format!("{cores} cores"),
            freed(RepackOptions::default().with_max_moved(cores * 1000)),
            within(&by_size, cores * 1000)
        );
    }
}
