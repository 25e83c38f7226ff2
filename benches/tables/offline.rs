//! How tight and how fast `pack` is, on public instances and on drawn lists.

use std::{collections::BTreeMap, path::Path};

use packlog::{Effort, Packed, pack};
use seqpacker::PackStrategy;

use crate::{
    inputs::{self, Input, MILLION},
    report::{header, median_run, row, timed},
};

pub fn packed(input: &Input) -> Packed {
    pack(&input.sizes, input.capacity, Effort::default()).unwrap()
}

pub fn classic(data: &Path) {
    // Instances, optimal, more than one above, bound at the optimum, microseconds.
    let mut sets: BTreeMap<String, [u64; 5]> = BTreeMap::new();
    for line in inputs::read(&data.join("classic/optima.tsv")).lines().skip(1) {
        let fields: Vec<&str> = line.split('\t').collect();
        let input = Input::read(&data.join("classic").join(fields[0]).join(fields[1]));
        let optimum: u64 = fields[4].parse().unwrap();
        let (packed, seconds) = timed(|| packed(&input));
        assert!(
            (packed.lower_bound..=packed.bins).contains(&optimum),
            "{} contradicts its optimum",
            input.name
        );
        let facts = [true, packed.bins == optimum, packed.bins > optimum + 1, packed.lower_bound == optimum];
        for set in [fields[0], "~all"] {
            let sums = sets.entry(set.into()).or_default();
            for (sum, fact) in sums.iter_mut().zip(facts) {
                *sum += u64::from(fact);
            }
            sums[4] += (seconds * 1e6) as u64;
        }
    }
    header(&["set", "instances", "optimal", "more than one above", "lower bound at the optimum", "seconds"]);
    for (set, [count, optimal, far, proven, micros]) in sets {
        row!(set.trim_start_matches('~'), count, optimal, far, proven, format!("{:.1}", micros as f64 / 1e6));
    }
}

pub fn large(data: &Path) {
    header(&["input", "items", "bins", "lower bound", "seconds"]);
    let real = ["paper_rolls_5600", "squad_384", "wikipedia_512"]
        .map(|name| data.join(format!("real/{name}.csp.txt")));
    let drawn = [inputs::triplets(MILLION), inputs::tiny_among_large(MILLION)];
    let orders =
        [(125, 150), (250, 7), (500, 150), (500, 7)].map(|(sizes, parts)| inputs::orders(sizes, parts, 1));
    for input in real.iter().map(|path| Input::read(path)).chain(drawn).chain(orders) {
        let (packed, seconds) = timed(|| packed(&input));
        row!(input.name, input.sizes.len(), packed.bins, packed.lower_bound, format!("{seconds:.2}"));
    }
}

/// Beside seqpacker's fastest decreasing strategy.
pub fn peers() {
    header(&["input", "items", "bins", "lower bound", "ms", "seqpacker's bins", "its ms", "times as fast"]);
    let repeated = [
        inputs::uniform(MILLION),
        inputs::tokens(MILLION, 2048),
        inputs::tokens(MILLION, 8192),
        inputs::long_tokens(MILLION),
        inputs::middling(MILLION),
        inputs::middling(10_000),
    ];
    for input in repeated.into_iter().chain([inputs::volumes(MILLION), inputs::narrow(MILLION)]) {
        // OBFD takes memory for each unit of capacity, so on distinct sizes its plain sibling stands in.
        let strategy = if input.capacity <= 131_072 {
            PackStrategy::OptimizedBestFitDecreasing
        } else {
            PackStrategy::BestFitDecreasing
        };
        let lengths: Vec<usize> = input.sizes.iter().map(|&size| size as usize).collect();
        let peer = seqpacker::Packer::new(input.capacity as usize).with_strategy(strategy);
        let (theirs, their_seconds) = median_run(|| peer.pack_lengths(&lengths).unwrap());
        let (ours, seconds) = median_run(|| packed(&input));
        let [ms, their_ms, ratio] =
            [seconds * 1e3, their_seconds * 1e3, their_seconds / seconds].map(|value| format!("{value:.1}"));
        row!(input.name, lengths.len(), ours.bins, ours.lower_bound, ms, theirs.packs.len(), their_ms, ratio);
    }
}
