//! The benchmarks' inputs: public data from a folder, and seeded kinds of sizes.

use std::{fs, path::Path};

use fastrand::Rng;

pub const MILLION: usize = 1_000_000;
pub const TEBIBYTE: u64 = 1 << 40;

#[derive(Clone)]
pub struct Input {
    pub name: String,
    pub capacity: u64,
    pub sizes: Vec<u64>,
}

impl Input {
    pub fn drawn(
        name: &str,
        capacity: u64,
        items: usize,
        mut draw: impl FnMut(&mut Rng, usize) -> u64,
    ) -> Self {
        let mut rng = Rng::with_seed(1);
        Self { name: name.into(), capacity, sizes: (0..items).map(|at| draw(&mut rng, at)).collect() }
    }

    /// A file in the BPPLIB or the cutting-stock format.
    pub fn read(path: &Path) -> Self {
        let mut rows = rows(path).into_iter();
        let capacity = rows.nth(1).unwrap()[0];
        let copies = |row: Vec<u64>| vec![row[0]; *row.get(1).unwrap_or(&1) as usize];
        let name = path.file_name().unwrap().to_string_lossy().split('.').next().unwrap().into();
        Self { name, capacity, sizes: rows.flat_map(copies).collect() }
    }

    pub fn shuffled(mut self) -> Self {
        Rng::with_seed(2).shuffle(&mut self.sizes);
        self
    }

    pub fn ascending(mut self) -> Self {
        self.sizes.sort_unstable();
        self.name += ", ascending";
        self
    }

    pub fn descending(mut self) -> Self {
        self.sizes.sort_unstable_by(|a, b| b.cmp(a));
        self.name += ", descending";
        self
    }
}

pub fn read(path: &Path) -> String {
    fs::read_to_string(path).unwrap_or_else(|error| panic!("{}: {error}; check --data", path.display()))
}

/// The numbers on each line that has any.
pub fn rows(path: &Path) -> Vec<Vec<u64>> {
    let row = |line: &str| line.split_whitespace().map(|word| word.parse().unwrap()).collect::<Vec<_>>();
    read(path).lines().map(row).filter(|row| !row.is_empty()).collect()
}

pub fn log_normal(rng: &mut Rng, median: f64, sigma: f64) -> f64 {
    let normal = (-2.0 * (1.0 - rng.f64()).ln()).sqrt() * (std::f64::consts::TAU * rng.f64()).cos();
    median * (sigma * normal).exp()
}

/// Log-normal lengths of texts around 400 tokens, cut off at the capacity.
pub fn tokens(items: usize, capacity: u64) -> Input {
    let length = |rng: &mut Rng, _| (log_normal(rng, 400.0, 0.9) as u64).clamp(1, capacity);
    Input::drawn(&format!("tokens in {capacity}"), capacity, items, length)
}

/// The lengths of long texts, around 8,000 tokens.
pub fn long_tokens(items: usize) -> Input {
    let length = |rng: &mut Rng, _| (log_normal(rng, 9f64.exp(), 1.3) as u64).clamp(1, 131_072);
    Input::drawn("long tokens in 131072", 131_072, items, length)
}

pub fn middling(items: usize) -> Input {
    Input::drawn("300 to 1,000 in 2,048", 2048, items, |rng, _| rng.u64(300..=1000))
}

/// Up to 20 each of some `sizes`, from one of so many `parts` of a bin to two thirds, as Gschwind and Irnich draw them.
pub fn orders(sizes: usize, parts: u64, seed: u64) -> Input {
    let mut rng = Rng::with_seed(seed);
    let capacity = 500_000;
    let lot = |_| vec![rng.u64(capacity / parts..=capacity * 2 / 3); rng.usize(1..=20)];
    Input {
        name: format!("{sizes} sizes from 1/{parts} to 2/3"),
        capacity,
        sizes: (0..sizes).flat_map(lot).collect(),
    }
}

pub fn tiny_among_large(items: usize) -> Input {
    Input::drawn("tiny among large", TEBIBYTE, items, |rng, _| {
        if rng.u8(..10) == 0 { rng.u64(TEBIBYTE / 4..TEBIBYTE * 3 / 4) } else { rng.u64(1..TEBIBYTE / 1000) }
    })
}

/// Sizes 20 to 100 in bins of 150.
pub fn uniform(items: usize) -> Input {
    Input::drawn("uniform", 150, items, |rng, _| rng.u64(20..=100))
}

/// The same shape in bytes on 1 TiB volumes: nearly every size is distinct.
pub fn volumes(items: usize) -> Input {
    Input::drawn("volumes", TEBIBYTE, items, |rng, _| rng.u64(TEBIBYTE * 2 / 15..=TEBIBYTE * 2 / 3))
}

pub fn narrow(items: usize) -> Input {
    Input::drawn("narrow", 1_000_000, items, |rng, _| rng.u64(200_000..=350_000))
}

/// Threes that fill a bin exactly, drawn as Falkenauer's are, then shuffled.
pub fn triplets(items: usize) -> Input {
    let mut rng = Rng::with_seed(1);
    let three = |_| {
        let first = rng.u64(380..=490);
        let second = rng.u64(250..=(1000 - first) / 2);
        [first, second, 1000 - first - second]
    };
    Input { name: "triplets".into(), capacity: 1000, sizes: (0..items / 3).flat_map(three).collect() }
        .shuffled()
}

/// Sizes that drift up from 0.15 of a bin to 0.58 and down again, twice.
pub fn drifting(items: usize) -> Input {
    Input::drawn("drifting from 0.15 to 0.58", 1_000_000, items, |rng, at| {
        let phase = (at * 4 * 390_000 / items) as u64 % 780_000;
        150_000 + phase.min(780_000 - phase) + rng.u64(..=40_000)
    })
}

/// Sizes from a little below one of so many `parts` of a bin to a little more above it.
pub fn near(parts: u64, items: usize) -> Input {
    let name = format!("just around 1/{parts}");
    let middle = 1_000_000 / parts;
    Input::drawn(&name, 1_000_000, items, |rng, _| rng.u64(middle - 300..=middle + 900))
}

/// Orders and mixtures that are known to be hard for online packing.
pub fn adversarial(items: usize) -> Vec<Input> {
    let capacity = 420_000_000;
    let above = |name| {
        Input::drawn(name, capacity, items, |rng, at| {
            capacity / [7, 3, 2][at * 3 / items] + rng.u64(1..=1000)
        })
    };
    let drift = |rng: &mut Rng, at| if at < items / 2 { rng.u64(100..=300) } else { rng.u64(450..=700) };
    vec![
        uniform(items).ascending(),
        uniform(items).descending(),
        volumes(items).ascending(),
        narrow(items).ascending(),
        triplets(items).ascending(),
        triplets(items).descending(),
        Input::drawn("one size, 0.34", 100, items, |_, _| 34),
        above("just above 1/7, 1/3, 1/2, in turn"),
        above("just above 1/7, 1/3, 1/2, shuffled").shuffled(),
        Input::drawn("0.1 to 0.3, then 0.45 to 0.7", 1000, items, drift),
        drifting(items),
        near(3, items),
        near(5, items),
        near(6, items),
        near(8, items),
        tiny_among_large(items),
    ]
}

/// Items with several resources.
pub struct Jobs {
    pub name: String,
    pub capacities: Vec<u64>,
    /// A row for each item.
    pub sizes: Vec<u64>,
}

impl Jobs {
    pub fn rows(&self) -> impl Iterator<Item = &[u64]> {
        self.sizes.chunks(self.capacities.len())
    }

    pub fn read_vbp(path: &Path) -> Self {
        let rows = rows(path);
        let copies = |row: &Vec<u64>| row[..row.len() - 1].repeat(row[row.len() - 1] as usize);
        Self {
            name: String::new(),
            capacities: rows[1].clone(),
            sizes: rows[3..].iter().flat_map(copies).collect(),
        }
    }

    pub fn pods(data: &Path) -> Self {
        let text = read(&data.join("real/alibaba_2023_pods.csv"));
        let sizes =
            text.lines().skip(1).flat_map(|line| line.split(',').skip(1).map(|size| size.parse().unwrap()));
        Self {
            name: "Alibaba's pods".into(),
            capacities: vec![96_000, 393_216, 8000],
            sizes: sizes.collect(),
        }
    }

    /// Up to half a bin of each resource, drawn apart.
    /// Each item takes about three of 16 resources.
    pub fn sparse(items: usize) -> Self {
        let mut rng = Rng::with_seed(2);
        let mut jobs = Self::random(items, 16);
        for size in jobs.sizes.iter_mut() {
            *size *= u64::from(rng.u8(..16) < 3);
        }
        Self { name: format!("{items} that each take about 3 of 16 resources"), ..jobs }
    }

    /// Each item takes x of one resource and 1,000 − x of the other.
    pub fn opposed(items: usize) -> Self {
        let mut rng = Rng::with_seed(1);
        let sizes = (0..items).map(|_| rng.u64(..=1000)).flat_map(|x| [x, 1000 - x]).collect();
        Self { name: format!("{items} of (x, 1,000 − x)"), capacities: vec![2000; 2], sizes }
    }

    pub fn random(items: usize, resources: usize) -> Self {
        let mut rng = Rng::with_seed(1);
        let sizes = (0..items * resources).map(|_| rng.u64(1..=500_000)).collect();
        Self {
            name: format!("{items} random in {resources} resources"),
            capacities: vec![1_000_000; resources],
            sizes,
        }
    }
}
