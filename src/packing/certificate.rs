//! The proof of a lower bound.

use super::{Amount, CAPACITY_MAX, Kinds, Violation};

/// Weights under which no bin can hold more than `bin_weight`, even with sizes repeated freely.
///
/// Any packing therefore needs `⌈total weight / bin_weight⌉` bins, whatever items come and go.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Certificate {
    /// The most that one bin can weigh, from 1 to 2^20.
    pub bin_weight: u64,
    /// By rising `min_size`.
    pub steps: Vec<Step>,
    /// With several resources, a factor for each. The steps then speak of mixed sizes: the sum of an
    /// item's sizes, each times its factor. Empty for one resource.
    pub mix: Vec<u64>,
}

/// From `min_size` up to the next step, a size weighs `weight`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Step {
    /// The least size of this weight.
    pub min_size: u64,
    /// At most the certificate's `bin_weight`.
    pub weight: u64,
}

impl Certificate {
    pub(crate) const BIN_WEIGHT_MAX: u64 = 1 << 20;
    /// Bounds the work of checking one.
    pub(crate) const STEPS_MAX: usize = 4096;

    /// The weight of the last step that `size` reaches, else 0.
    pub fn weight(&self, size: u64) -> u64 {
        let reached = self.steps.partition_point(|step| step.min_size <= size);
        reached.checked_sub(1).map_or(0, |last| self.steps[last].weight)
    }

    /// The size that the steps speak of, for an item or a bin with a size in each resource.
    #[inline]
    pub fn mixed(&self, sizes: &[u64]) -> u64 {
        // An item on an overfull host can be larger than any that the mix was checked for.
        let add = |sum: u64, (factor, size): (&u64, &u64)| sum.saturating_add(factor.saturating_mul(*size));
        if self.mix.is_empty() { sizes[0] } else { self.mix.iter().zip(sizes).fold(0, add) }
    }

    #[inline]
    pub(crate) fn weight_of(&self, item: &Amount) -> u64 {
        self.weight(self.mixed(item.sizes()))
    }

    /// The bins that items of this total weight need.
    pub(crate) fn bins_for(&self, weight: u64) -> u64 {
        weight.div_ceil(self.bin_weight)
    }

    /// Checks the shape alone. Whether the claim is true is the audit's question.
    pub(crate) fn check_form(&self, capacities: &[u64]) -> Result<(), Violation> {
        let mixed = self
            .mix
            .iter()
            .zip(capacities)
            .try_fold(0u64, |sum, (factor, capacity)| sum.checked_add(factor.checked_mul(*capacity)?));
        let has_right_mix = match capacities.len() {
            1 => self.mix.is_empty(),
            resources => {
                self.mix.len() == resources && mixed.is_some_and(|sum| (1..=CAPACITY_MAX).contains(&sum))
            }
        };
        if !has_right_mix {
            return Err(Violation::Mix);
        }
        if !(1..=Self::BIN_WEIGHT_MAX).contains(&self.bin_weight) {
            return Err(Violation::BinWeight(self.bin_weight));
        }
        let in_range = |step: &Step| step.min_size >= 1 && step.weight <= self.bin_weight;
        let rising = self.steps.is_sorted_by(|a, b| a.min_size < b.min_size);
        if self.steps.len() > Self::STEPS_MAX || !rising || !self.steps.iter().all(in_range) {
            return Err(Violation::Steps);
        }
        Ok(())
    }

    /// Both checks.
    pub(crate) fn holds_for(&self, kinds: &Kinds) -> bool {
        self.check_form(kinds.largest().sizes()).is_ok() && self.is_true(kinds)
    }

    /// Whether no bin can weigh more than `bin_weight`. This is a knapsack in integers, which shares
    /// nothing with the solver's. The form must have been checked.
    pub(crate) fn is_true(&self, kinds: &Kinds) -> bool {
        let capacity = self.mixed(kinds.largest().sizes());
        let holds = |max_items| {
            if capacity <= self.bin_weight {
                self.heaviest_within(capacity, max_items) <= self.bin_weight
            } else {
                self.smallest_overweight(capacity, max_items) > capacity
            }
        };
        // A cap makes the table far slower to fill, and most certificates hold without it.
        holds(None) || (kinds.max_items().is_some() && holds(kinds.max_items()))
    }

    /// The most that items of a total size up to `capacity` can weigh.
    fn heaviest_within(&self, capacity: u64, max_items: Option<u64>) -> u64 {
        // For each size, the most weight within it.
        let mut heaviest = vec![0; capacity as usize + 1];
        self.fill_table(&mut heaviest, capacity, max_items, |table, before, step| {
            for size in step.min_size as usize..table.len() {
                let rest = before.unwrap_or(table)[size - step.min_size as usize];
                table[size] = table[size].max(rest + step.weight);
            }
        })
    }

    /// The least total size of items that weigh more than `bin_weight`, or else `capacity + 1`.
    fn smallest_overweight(&self, capacity: u64, max_items: Option<u64>) -> u64 {
        // For each weight, the least size that weighs so much or more.
        let mut smallest = vec![capacity + 1; self.bin_weight as usize + 2];
        smallest[0] = 0;
        self.fill_table(&mut smallest, capacity, max_items, |table, before, step| {
            for weight in 1..table.len() {
                let rest = before.unwrap_or(table)[weight.saturating_sub(step.weight as usize)];
                table[weight] = table[weight].min(rest + step.min_size);
            }
        })
    }

    /// Lets `add` put items of each step into `table`, and gives the last cell. Without a cap, `add`
    /// builds on the table itself, and so adds any number of items. With one there is a round for each
    /// item, in which it builds on the table of the round before.
    fn fill_table(
        &self,
        table: &mut [u64],
        capacity: u64,
        max_items: Option<u64>,
        add: impl Fn(&mut [u64], Option<&[u64]>, &Step),
    ) -> u64 {
        for _ in 0..max_items.unwrap_or(1) {
            let before = table.to_vec();
            for step in self.steps.iter().filter(|step| step.weight > 0 && step.min_size <= capacity) {
                add(table, max_items.map(|_| &before[..]), step);
            }
            if *table == before {
                break;
            }
        }
        table[table.len() - 1]
    }
}
