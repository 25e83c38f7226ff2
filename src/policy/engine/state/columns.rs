//! The rooms of many hosts, laid out so that one vectorised pass finds those that an item may fit.
//!
//! They are floats, which keep the order of the true amounts but may make two of them equal. So they
//! only propose, and [`HostView::admit`](crate::packing::HostView::admit) decides.

use multiversion::multiversion;

const LANES: usize = 64;
/// The room of a host that takes nothing.
const SHUT: f32 = -1e30;

#[derive(Clone, Debug)]
pub struct Columns {
    dimensions: usize,
    /// For each run of `LANES` hosts, a block for each dimension.
    blocks: Vec<[f32; LANES]>,
    /// A fixed random number for each host.
    salts: Vec<[u32; LANES]>,
}

/// A bit for each lane that passes `test`. It compiles to a few vector comparisons, with no branch.
#[inline(always)]
fn mask_of(test: impl Fn(usize) -> bool) -> u64 {
    (0..LANES).fold(0, |mask, lane| mask | u64::from(test(lane)) << lane)
}

/// The lanes whose bits are set, in rising order.
#[inline(always)]
fn lanes_of(mut mask: u64) -> impl Iterator<Item = usize> {
    (0..mask.count_ones()).map(move |_| {
        let lane = mask.trailing_zeros();
        mask ^= 1 << lane;
        lane as usize
    })
}

#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn find_fitting(blocks: &[[f32; LANES]], sizes: &[f32], skipped: &[u64], found: &mut Vec<u32>) {
    for (number, run) in blocks.chunks_exact(sizes.len()).enumerate() {
        let wanted = !skipped.get(number).unwrap_or(&0);
        if wanted == 0 {
            continue;
        }
        // The least room that each host would have left in any dimension.
        let mut least = [0.0f32; LANES];
        for (block, size) in run.iter().zip(sizes) {
            for (least, room) in least.iter_mut().zip(block) {
                *least = if room - size < *least { room - size } else { *least };
            }
        }
        let fitting = wanted & mask_of(|lane| least[lane] >= 0.0);
        found.extend(lanes_of(fitting).map(|lane| (number * LANES + lane) as u32));
    }
}

/// What each host of a run lacks, and the mask of those that are open and lack no more than `most`.
#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn add_shortfalls(
    run: &[[f32; LANES]],
    sizes: &[f32],
    weights: &[f32],
    salts: &[u32; LANES],
    noise: (u32, f32),
    most: f32,
) -> ([f32; LANES], u64) {
    let mut sums = [0.0; LANES];
    for (sum, salt) in sums.iter_mut().zip(salts) {
        *sum = (salt.wrapping_mul(noise.0) >> 8) as i32 as f32 * noise.1;
    }
    for ((block, size), weight) in run.iter().zip(sizes).zip(weights) {
        for (sum, room) in sums.iter_mut().zip(block) {
            *sum += if size > room { (size - room) * weight } else { 0.0 };
        }
    }
    let open = &run[0];
    (sums, mask_of(|lane| (sums[lane] <= most) & (open[lane] != SHUT)))
}

impl Columns {
    pub fn new(dimensions: usize) -> Self {
        Self { dimensions, blocks: Vec::new(), salts: Vec::new() }
    }

    /// The work of one pass, in the solver's steps.
    pub fn steps(&self) -> usize {
        self.blocks.len() * LANES / 2 + 200
    }

    /// Makes a place for the next host, which is shut.
    pub fn add(&mut self, at: usize, salt: u32) {
        self.blocks.resize((at / LANES + 1) * self.dimensions, [SHUT; LANES]);
        self.salts.resize(at / LANES + 1, [0; LANES]);
        self.salts[at / LANES][at % LANES] = salt;
    }

    #[inline]
    pub fn set(&mut self, at: usize, room: impl Iterator<Item = f32>) {
        let run = &mut self.blocks[at / LANES * self.dimensions..][..self.dimensions];
        for (block, room) in run.iter_mut().zip(room) {
            block[at % LANES] = room;
        }
    }

    pub fn shut(&mut self, at: usize) {
        self.set(at, std::iter::repeat(SHUT));
    }

    #[inline]
    pub fn room(&self, at: usize) -> impl Iterator<Item = f32> + Clone {
        self.blocks[at / LANES * self.dimensions..][..self.dimensions]
            .iter()
            .map(move |block| block[at % LANES])
    }

    /// Replaces `found` by the hosts that have room for `sizes`, and whose bit in `skipped` is not set.
    pub fn fitting(&self, sizes: &[f32], skipped: &[u64], found: &mut Vec<u32>) {
        found.clear();
        find_fitting(&self.blocks, sizes, skipped, found);
    }

    /// Shows `visit` the hosts that are not shut, each with what it lacks for `sizes` under `weights`, and up to
    /// `noise` more. `visit` answers with the most that a later host may lack to be shown.
    pub fn visit_shortfalls(
        &self,
        sizes: &[f32],
        weights: &[f32],
        (seed, noise): (u32, f32),
        mut visit: impl FnMut(usize, f32) -> f32,
    ) {
        let noise = (seed | 1, noise / (1 << 24) as f32);
        let mut most = f32::MAX;
        let runs = self.blocks.chunks_exact(self.dimensions).zip(&self.salts);
        for ((run, salts), first) in runs.zip((0..).step_by(LANES)) {
            let (sums, within) = add_shortfalls(run, sizes, weights, salts, noise, most);
            for lane in lanes_of(within) {
                if sums[lane] <= most {
                    most = visit(first + lane, sums[lane]);
                }
            }
        }
    }
}
