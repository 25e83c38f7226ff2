//! Each goal looks for a stop, and counts its steps. `cargo bench -- stops` has the same in seconds.

use fastrand::Rng;

use super::{assert_fits, log_normal};
use crate::solver::{Effort, Halt, PackOptions, Stock, budget::watch::watched, pack_with};

/// A few hundredths of a second.
const STEPS_AFTER_A_STOP_MAX: u64 = 100_000_000;

#[test]
fn each_goal_ends_soon_after_a_stop_whenever_that_comes() {
    let mut rng = Rng::with_seed(1);
    let mut draw =
        |count: usize, size: fn(&mut Rng) -> u64| Vec::from_iter((0..count).map(|_| size(&mut rng)));
    let narrow = draw(500, |rng| rng.u64(200_000..350_000));
    let long = draw(20_000, |rng| rng.u64(200_000..350_000));
    let sparse = draw(16 * 20_000, |rng| if rng.u8(..16) < 3 { rng.u64(..500_000) } else { 0 });
    let dense = draw(3 * 300, |rng| rng.u64(1..500_000));
    let tokens = draw(200_000, |rng| log_normal(rng, 9000, 1.0).min(250_000));
    let squares: Vec<u64> = tokens.iter().map(|size| size * size).collect();
    let one = PackOptions::new(1_000_000);
    let stock = [Stock::new(1_000_000), Stock::new(730_000).with_count(90)];
    let goals = [
        ("fewest", &narrow, one.clone()),
        ("fewest of many", &long, one.clone()),
        ("capped", &long, one.clone().with_max_items(4)),
        ("multiple", &long, one.clone().with_bins_multiple(2)),
        ("sparse", &sparse, PackOptions::resources(&[1_000_000; 16])),
        ("dense", &dense, PackOptions::resources(&[1_000_000; 3])),
        ("stock", &narrow, PackOptions::stock(&stock)),
        ("even", &narrow, PackOptions::bins(150)),
        ("seed and balance", &tokens, one.with_seed(1).with_balance(&squares)),
    ];
    for (name, sizes, options) in goals {
        for stop_at in [1, 3_000_000, 30_000_000, 400_000_000] {
            let halt = Halt::default();
            let options = options.clone().with_effort(Effort::new(100).unwrap()).until(&halt);
            let (packed, steps) = watched(Some(stop_at), || pack_with(sizes, &options).unwrap());
            assert!(halt.is_raised(), "{name} has ended after {steps} steps, and so tests nothing");
            assert!(
                steps - stop_at < STEPS_AFTER_A_STOP_MAX,
                "{name} took {steps} steps with a stop at {stop_at}"
            );
            let resources = sizes.len() / packed.bin_of.len();
            assert_fits(
                &packed,
                sizes,
                &vec![packed.balance.as_ref().map_or(1_000_000, |even| even.capacity); resources],
            );
        }
    }
}

#[test]
fn the_list_of_a_training_step_takes_few_steps_by_default() {
    let mut rng = Rng::with_seed(2);
    for (items, capacity, median) in
        [(64, 2048, 400), (256, 32_768, 6000), (2000, 8192, 1300), (500, 131_072, 8000)]
    {
        for _ in 0..60 {
            let sizes: Vec<u64> =
                (0..items).map(|_| log_normal(&mut rng, median, 0.9).min(capacity)).collect();
            for options in [PackOptions::new(capacity), PackOptions::bins(8), PackOptions::bins(items / 4)] {
                let (_, steps) = watched(None, || pack_with(&sizes, &options).unwrap());
                assert!(steps < 60_000_000 + 200_000 * items, "{items} in {capacity}: {steps}");
            }
        }
    }
}
