//! The constants of the paper's Figure 1, in exact arithmetic. docs/guarantees.md derives them.
//!
//! The audit holds old logs to these numbers, so they are part of the format.

use super::Repacker;

pub(crate) const MILLION: u64 = 1_000_000;

/// `A(L) <= ratio·OPT + addend`, and the ε that A_ε adds to the ratio. All are multiples of 1/UNIT.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Guarantee {
    ratio: u128,
    addend: u128,
    epsilon: u128,
}

/// A common denominator of 11/9, 71/60 and half a millionth.
const UNIT: u128 = 18 * MILLION as u128;

impl Guarantee {
    pub fn of(repacker: Repacker, epsilon_millionths: u64) -> Self {
        let epsilon = u128::from(epsilon_millionths) * 18;
        let scheme = Scheme { epsilon_millionths };
        let halved = |addend: u64| Self {
            ratio: UNIT + epsilon / 2,
            addend: u128::from(addend) * UNIT,
            epsilon: epsilon / 2,
        };
        match repacker {
            Repacker::Ffd => Self { ratio: UNIT * 11 / 9, addend: UNIT * 6 / 9, epsilon },
            Repacker::Mffd => Self { ratio: UNIT * 71 / 60, addend: UNIT, epsilon },
            Repacker::Vl => halved(scheme.linear_groups_max() + 1),
            Repacker::Kk => halved(scheme.harmonic() * (7 + 12 * scheme.rounds_max()) + 5),
        }
    }

    /// γ = K_Aε = ⌈2K + 1 + 8R/ε + 2R⌉, the paper's least choice for β = ε/4R.
    pub fn gamma(&self) -> u64 {
        let numerator = (2 * self.addend + UNIT + 2 * self.ratio) * self.epsilon + 8 * self.ratio * UNIT;
        numerator.div_ceil(UNIT * self.epsilon) as u64
    }

    /// The bound before the first repack.
    pub fn first_bound(&self) -> u64 {
        2 * self.gamma()
    }

    /// ⌊(R + ε)·α⌋ + γ with α = ⌊(bins − K)/R⌋, once A has packed everything into `bins`.
    pub fn bound_after(&self, bins: u64) -> u64 {
        let alpha = (u128::from(bins) * UNIT).saturating_sub(self.addend) / self.ratio;
        ((self.ratio + self.epsilon) * alpha / UNIT) as u64 + self.gamma()
    }

    /// Whether `bins <= R·optimum + K`.
    pub fn allows(&self, bins: u64, optimum: u64) -> bool {
        u128::from(bins) * UNIT <= self.ratio * u128::from(optimum) + self.addend
    }
}

/// How `vl` and `kk` spend δ = ε/2: four fifths on grouping, and one on the LP's tolerance.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Scheme {
    pub epsilon_millionths: u64,
}

impl Scheme {
    /// Sizes up to δ/(1 + δ) of a bin are small, and are filled in last.
    pub fn small_max(&self, capacity: u64) -> u64 {
        let epsilon = u128::from(self.epsilon_millionths);
        (u128::from(capacity) * epsilon / (2 * u128::from(MILLION) + epsilon)) as u64
    }

    /// ⌈0.8δ·bins⌉: the bins that grouping may cost.
    pub fn grouping_share(&self, bins: u64) -> u64 {
        (2 * self.epsilon_millionths * bins).div_ceil(5 * MILLION)
    }

    /// 0.2δ.
    pub fn lp_tolerance(&self) -> f64 {
        self.epsilon_millionths as f64 / 1e7
    }

    /// ⌈(1 + δ)/δ⌉: fewer large items than this share a bin.
    fn large_per_bin(&self) -> u64 {
        (2 * MILLION).div_ceil(self.epsilon_millionths) + 1
    }

    /// ⌈count / 0.8δ⌉.
    fn per_grouping_share(&self, count: u64) -> u64 {
        (count * 5 * MILLION).div_ceil(2 * self.epsilon_millionths)
    }

    fn linear_groups_max(&self) -> u64 {
        self.per_grouping_share(self.large_per_bin())
    }

    /// H >= 2 + ln(1 + large items a bin). Groups of volume k cost at most 2(k + 1)H bins.
    pub fn harmonic(&self) -> u64 {
        2 + (7 * log2_ceil(self.large_per_bin() + 1)).div_ceil(10)
    }

    /// The rounds of `kk` after its first: each halves a volume that starts at 2H/0.8δ at most.
    fn rounds_max(&self) -> u64 {
        log2_ceil(self.per_grouping_share(2 * self.harmonic()))
    }
}

fn log2_ceil(value: u64) -> u64 {
    value.next_power_of_two().ilog2().into()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn gamma_is_the_papers() {
        let gamma = |repacker, epsilon| Guarantee::of(repacker, epsilon).gamma();
        assert_eq!([50_000, 20_000, 10_000].map(|e| gamma(Repacker::Ffd, e)), [201, 494, 983]);
        assert_eq!(gamma(Repacker::Mffd, 20_000), 479);
        assert_eq!((gamma(Repacker::Vl, 100_000), gamma(Repacker::Kk, 100_000)), (1224, 1562));
    }
}
