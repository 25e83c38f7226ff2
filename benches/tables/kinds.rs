//! `pack` with a cap on items, stock, a fixed number of bins, and several resources.

use std::{
    cmp::Reverse,
    collections::{BTreeMap, BinaryHeap},
    path::Path,
};

use fastrand::Rng;
use packlog::{PackOptions, Stock, pack_with};

use crate::{
    inputs::{self, Input, Jobs, MILLION},
    offline::packed,
    report::{header, median_run, percent_above, row, timed},
};

pub fn vector(data: &Path) {
    // Instances, proven optima, those reached, by the peer, bins, best known bins, microseconds.
    let mut sets: BTreeMap<String, [u64; 7]> = BTreeMap::new();
    for line in inputs::read(&data.join("vector/optima.tsv")).lines().skip(1) {
        let fields: Vec<&str> = line.split('\t').collect();
        let jobs = Jobs::read_vbp(&data.join("vector").join(fields[0]).join(fields[1]));
        let [best, peer] = [2, 4].map(|at| fields[at].parse::<u64>().unwrap());
        let (packed, seconds) =
            timed(|| pack_with(&jobs.sizes, &PackOptions::resources(&jobs.capacities)).unwrap());
        assert!(packed.lower_bound <= best, "{} contradicts its best packing", fields[1]);
        let proven = u64::from(fields[3] == "yes");
        let facts = [
            1,
            proven,
            proven * u64::from(packed.bins == best),
            proven * u64::from(peer == best),
            packed.bins,
            best,
            (seconds * 1e6) as u64,
        ];
        for set in [fields[0], "~all"] {
            for (sum, fact) in sets.entry(set.into()).or_default().iter_mut().zip(facts) {
                *sum += fact;
            }
        }
    }
    header(&[
        "set",
        "instances",
        "proven optima",
        "reached",
        "by the best heuristic",
        "above the best known",
        "seconds each",
    ]);
    for (set, [count, proven, reached, peer, bins, best, micros]) in sets {
        let seconds = format!("{:.2}", micros as f64 / 1e6 / count as f64);
        row!(set.trim_start_matches('~'), count, proven, reached, peer, percent_above(bins, best), seconds);
    }
}

pub fn stock(data: &Path) {
    let mut count = 0;
    let mut least = 0;
    let mut proven = 0;
    let mut worst = 0.0f64;
    let mut seconds = 0.0;
    for line in inputs::read(&data.join("stock/optima.tsv")).lines().skip(1) {
        let (name, cost) = line.split_once('\t').unwrap();
        let rows = inputs::rows(&data.join("stock").join(name));
        let cost = cost.parse::<u128>().unwrap();
        let (kinds, lots) = rows[1..].split_at(rows[0][0] as usize);
        let stock: Vec<Stock> =
            kinds.iter().map(|kind| Stock::new(kind[0]).with_count(kind[1]).with_cost(kind[2])).collect();
        let sizes: Vec<u64> = lots[1..].iter().flat_map(|lot| vec![lot[0]; lot[1] as usize]).collect();
        let (packed, time) = timed(|| pack_with(&sizes, &PackOptions::stock(&stock)).unwrap());
        let purchase = packed.purchase.unwrap();
        assert!(purchase.cost_lower_bound <= cost, "{name} contradicts its least cost");
        count += 1;
        seconds += time;
        least += u32::from(purchase.cost <= cost);
        proven += u32::from(packed.is_optimal);
        worst = worst.max(purchase.cost as f64 / cost as f64 - 1.0);
    }
    header(&["instances", "at the least cost", "proven so", "most above it", "seconds each"]);
    row!(
        count,
        least,
        proven,
        format!("{:.2}%", worst * 100.0),
        format!("{:.2}", seconds / f64::from(count))
    );
}

/// First Fit Decreasing by the sum of each item's shares of a bin, as the baseline.
fn first_fit_decreasing(jobs: &Jobs) -> u64 {
    let share = |row: &[u64]| {
        row.iter().zip(&jobs.capacities).map(|(&size, &capacity)| size as f64 / capacity as f64).sum::<f64>()
    };
    let mut rows: Vec<(f64, &[u64])> = jobs.rows().map(|row| (share(row), row)).collect();
    rows.sort_by(|a, b| b.0.total_cmp(&a.0));
    let mut rooms: Vec<u64> = Vec::new();
    for (_, row) in rows {
        let fits = |room: &[u64]| room.iter().zip(row).fold(true, |fits, (room, size)| fits & (size <= room));
        let bin = rooms.chunks_exact(row.len()).position(fits).unwrap_or_else(|| {
            rooms.extend(&jobs.capacities);
            rooms.len() / row.len() - 1
        });
        for (room, size) in rooms[bin * row.len()..].iter_mut().zip(row) {
            *room -= size;
        }
    }
    (rooms.len() / jobs.capacities.len()) as u64
}

pub fn resources(data: &Path) {
    header(&["input", "bins", "lower bound", "seconds", "First Fit Decreasing", "its seconds"]);
    for jobs in [
        Jobs::pods(data),
        Jobs::random(100_000, 4),
        Jobs::random(100_000, 10),
        Jobs::opposed(50_000),
        Jobs::sparse(100_000),
    ] {
        let (packed, seconds) =
            timed(|| pack_with(&jobs.sizes, &PackOptions::resources(&jobs.capacities)).unwrap());
        let (theirs, their_seconds) = timed(|| first_fit_decreasing(&jobs));
        row!(
            jobs.name,
            packed.bins,
            packed.lower_bound,
            format!("{seconds:.2}"),
            theirs,
            format!("{their_seconds:.2}")
        );
    }
}

pub fn capped(data: &Path) {
    let capped = |input: &Input, cap| {
        pack_with(&input.sizes, &PackOptions::new(input.capacity).with_max_items(cap)).unwrap()
    };
    let files = std::fs::read_dir(data.join("classic/falkenauer_u")).unwrap();
    let optimal: Vec<bool> =
        files.map(|file| capped(&Input::read(&file.unwrap().path()), 3).is_optimal).collect();
    let proven = optimal.iter().filter(|&&is| is).count();
    println!(
        "Falkenauer's uniform sets with a cap of 3: {proven} of {} at the proven bound.\n",
        optimal.len()
    );
    header(&["input", "cap", "bins", "above the bound", "times the time without a cap"]);
    for (capacity, cap) in [(2048, 8), (2048, 4), (8192, 8), (8192, 16)] {
        let input = inputs::tokens(MILLION, capacity);
        let (with, seconds) = median_run(|| capped(&input, cap));
        let (_, plain) = median_run(|| packed(&input));
        row!(
            input.name,
            cap,
            with.bins,
            percent_above(with.bins, with.lower_bound),
            format!("{:.1}", seconds / plain)
        );
    }
}

pub fn even() {
    header(&["durations", "bins", "the fullest above the bound", "seconds", "longest first above it"]);
    let skewed = |rng: &mut Rng, _| inputs::log_normal(rng, 2e6, 1.5) as u64 + 1;
    let lists = [(10_000, 64), (200, 16)].into_iter().flat_map(|(items, bins)| {
        [
            Input::drawn("log-normal", 0, items, skewed),
            Input::drawn("uniform", 0, items, |rng, _| rng.u64(1_000_000..9_000_000)),
        ]
        .map(|input| (input, bins))
    });
    for (input, bins) in lists {
        let (packed, seconds) = timed(|| pack_with(&input.sizes, &PackOptions::bins(bins)).unwrap());
        let mut loads: BinaryHeap<_> = (0..bins).map(|_| Reverse(0)).collect();
        for size in input.clone().descending().sizes.iter() {
            loads.peek_mut().unwrap().0 += size;
        }
        let balance = packed.balance.unwrap();
        let [ours, theirs] = [balance.capacity, loads.iter().map(|load| load.0).max().unwrap()]
            .map(|load| percent_above(load, balance.capacity_lower_bound));
        row!(format!("{} {}", input.sizes.len(), input.name), bins, ours, format!("{seconds:.2}"), theirs);
    }
}
