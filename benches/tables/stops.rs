//! How soon each goal of `pack` ends once it is asked to.

use std::time::{Duration, Instant};

use packlog::{Effort, Halt, PackOptions, Stock, pack_with};

use crate::{
    inputs::{self, Jobs, MILLION},
    report::{header, row},
};

pub fn after_a_halt() {
    header(&["goal", "the longest wait after a stop, in ms"]);
    let (narrow, short, tokens) =
        (inputs::narrow(MILLION), inputs::narrow(500), inputs::long_tokens(MILLION));
    let sparse = Jobs::sparse(500_000);
    let dense = Jobs::random(500_000, 10);
    let squares: Vec<u64> = tokens.sizes.iter().map(|size| size * size).collect();
    let one = PackOptions::new(narrow.capacity);
    let stock =
        Vec::from_iter((0..256).map(|kind| Stock::new(narrow.capacity - kind * 2500).with_count(2000)));
    let goals = [
        ("the fewest bins, for 500 items", &short.sizes, one.clone()),
        ("for a million", &narrow.sizes, one.clone()),
        ("with a cap", &narrow.sizes, one.clone().with_max_items(4)),
        ("a multiple of bins", &narrow.sizes, one.with_bins_multiple(8)),
        (
            "a seed and a balance",
            &tokens.sizes,
            PackOptions::new(tokens.capacity).with_seed(1).with_balance(&squares),
        ),
        ("256 kinds of stock, for 500 items", &short.sizes, PackOptions::stock(&stock)),
        ("for a million", &narrow.sizes, PackOptions::stock(&stock)),
        ("300,000 bins", &narrow.sizes, PackOptions::bins(300_000)),
        (&sparse.name, &sparse.sizes, PackOptions::resources(&sparse.capacities)),
        (&dense.name, &dense.sizes, PackOptions::resources(&dense.capacities)),
    ];
    for (name, sizes, options) in goals {
        let wait_after = |ms: u64| {
            let halt = Halt::default();
            let options = options.clone().with_effort(Effort::new(100).unwrap()).until(&halt);
            std::thread::scope(|scope| {
                let packing = scope.spawn(|| drop(pack_with(sizes, &options)));
                std::thread::sleep(Duration::from_millis(ms));
                let raised = (halt.raise(), Instant::now()).1;
                packing.join().unwrap();
                raised.elapsed()
            })
        };
        row!(name, [0, 100, 400, 1000, 2500, 6000].map(wait_after).into_iter().max().unwrap().as_millis());
    }
}
