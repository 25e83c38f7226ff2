//! Speed in memory, beside seqpacker and beside itself at ten times the size.

use std::{process::Command, time::Instant};

use packlog::{Item, Packer, Policy, Repacker, Settings};
use seqpacker::PackStrategy;

use crate::{
    harness::{BINARY, run},
    inputs::{self, Input, MILLION},
    report::{header, median_run, processor_time, quantile, row},
};

pub fn item_by_item(input: &Input, settings: Settings) -> Packer {
    let mut packer = Packer::new(settings).unwrap();
    for &size in &input.sizes {
        packer.insert(&[Item::from(size)]).unwrap();
    }
    packer
}

/// Item by item, beside seqpacker's Best Fit.
pub fn live() {
    header(&[
        "a million items",
        "seconds",
        "bins",
        "lower bound",
        "Best Fit's seconds",
        "its bins",
        "times as fast",
    ]);
    for input in [inputs::uniform(MILLION), inputs::volumes(MILLION)] {
        let lengths: Vec<usize> = input.sizes.iter().map(|&size| size as usize).collect();
        let peer = seqpacker::Packer::new(input.capacity as usize).with_strategy(PackStrategy::BestFit);
        let (theirs, their_seconds) = median_run(|| peer.pack_lengths(&lengths).unwrap());
        let (ours, seconds) = median_run(|| item_by_item(&input, Settings::new(input.capacity)).summary());
        let [time, their_time, ratio] =
            [seconds, their_seconds, their_seconds / seconds].map(|value| format!("{value:.2}"));
        row!(input.name, time, ours.bins, ours.lower_bound, their_time, theirs.packs.len(), ratio);
    }
}

/// Each insert's time in µs: the least of three runs, which do the same work but not amid the same noise.
fn latencies(input: &Input) -> Vec<f64> {
    let mut micros = vec![f64::INFINITY; input.sizes.len()];
    for _ in 0..3 {
        let mut packer = Packer::new(Settings::new(input.capacity)).unwrap();
        for (&size, least) in input.sizes.iter().zip(&mut micros) {
            let start = Instant::now();
            packer.insert(&[Item::from(size)]).unwrap();
            *least = least.min(start.elapsed().as_secs_f64() * 1e6);
        }
    }
    micros
}

pub fn pauses() {
    header(&["input", "items", "p50 µs", "p99.9 µs", "longest ms", "growth of the longest"]);
    for kind in [inputs::uniform, inputs::volumes, inputs::narrow, inputs::triplets] {
        let input = kind(10 * MILLION + 2);
        let mut micros = latencies(&input);
        let mut first_longest = None;
        for items in [MILLION, 10 * MILLION] {
            let [median, tail, longest] =
                [0.5, 0.999, 1.0].map(|share| quantile(&mut micros[..items], share));
            let growth = first_longest
                .replace(longest)
                .map_or(String::new(), |first| format!("{:.2}×", longest / first));
            row!(
                input.name,
                items,
                format!("{median:.2}"),
                format!("{tail:.2}"),
                format!("{:.1}", longest / 1e3),
                growth
            );
        }
    }
}

pub fn scaling() {
    header(&["policy", "input", "ns an insert at 10^5", "at 10^6", "at 10^7", "10^7 / 10^6", "repacks"]);
    let paper = [Repacker::Ffd, Repacker::Vl].map(Policy::Paper);
    for policy in [Policy::Certified].into_iter().chain(paper) {
        for kind in [inputs::uniform, inputs::volumes] {
            let [small, medium, large] = [MILLION / 10, MILLION, 10 * MILLION].map(|items| {
                let input = kind(items);
                let run = || item_by_item(&input, Settings::new(input.capacity).with_policy(policy));
                // One run of the paper's policy takes minutes.
                let (packer, seconds) =
                    if policy == Policy::Certified { median_run(run) } else { processor_time(run) };
                (seconds * 1e9 / items as f64, packer.summary().repacks)
            });
            let [a, b, c] = [small, medium, large].map(|run| format!("{:.0}", run.0));
            let repacks = format!("{}, {}, {}", small.1, medium.1, large.1);
            row!(
                format!("{policy:?}"),
                kind(0).name,
                a,
                b,
                c,
                format!("{:.2}×", large.0 / medium.0),
                repacks
            );
        }
    }
}

/// Counts the wide instructions in the machine code of the hot loops. For x86-64, with objdump.
pub fn vectors() {
    header(&["loop", "function", "AVX2 instructions", "AVX-512 instructions"]);
    let code =
        run(Command::new("objdump").args(["--disassemble", "--demangle", "--no-show-raw-insn", BINARY]));
    let loops = [
        ("pricer", "relax", "vaddps"),
        ("simplex", "eliminate", "vmulpd"),
        ("placement", "cheapest", "vpminsd"),
    ];
    for (what, name, instruction) in loops {
        let versions = code.split("\n\n").filter(|function| {
            function.lines().next().is_some_and(|head| head.contains(&format!("::{name}_avx")))
        });
        let wide = versions.flat_map(str::lines).filter(|line| line.contains(instruction));
        let [avx2, avx512] =
            ["%ymm", "%zmm"].map(|register| wide.clone().filter(|line| line.contains(register)).count());
        assert!(avx2 > 0 && avx512 > 0, "{name} is not vectorised");
        row!(what, format!("`{name}`"), avx2, avx512);
    }
}
