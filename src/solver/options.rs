//! What [`pack_with`](super::pack_with) packs into, and how hard it tries.

use super::{Halt, Stock};
use crate::packing::{CAPACITY_MAX, Refusal, check_capacities, check_capacity, check_max_items};

/// How long [`pack`](super::pack) may search, in counted steps: the same effort gives the same result.
#[derive(Clone, Copy, Debug, Eq)]
pub struct Effort {
    level: u64,
    is_stated: bool,
}

impl Effort {
    /// From 0 to 100. Each unit allows about a second's work, and the search goes on until that is
    /// spent or the optimum is reached. With 0 there is no search, and the result of a greedy method stands.
    pub fn new(level: u64) -> Result<Self, Refusal> {
        if level <= 100 {
            return Ok(Self { level, is_stated: true });
        }
        Err(Refusal::invalid(format!("the effort is {level}; use a value from 0 to 100")))
    }

    pub(crate) fn level(self) -> u64 {
        self.level
    }

    pub(crate) fn is_stated(self) -> bool {
        self.is_stated
    }
}

impl Default for Effort {
    /// An effort of up to 5, spent in proportion to what is left to gain.
    fn default() -> Self {
        Self { level: 5, is_stated: false }
    }
}

impl PartialEq for Effort {
    /// Programs may rely on the default being equal to an effort of 5.
    fn eq(&self, other: &Self) -> bool {
        self.level == other.level
    }
}

/// What the items go into.
#[derive(Clone, Debug)]
pub(super) enum Supply {
    /// Equal bins, with a capacity for each resource.
    Alike(Vec<u64>),
    Stock(Vec<Stock>),
}

/// What [`pack_with`](super::pack_with) packs into, and how hard it tries.
///
/// A cap on items combines with everything. A kerf combines with one capacity and with stock, and a
/// multiple of bins with one capacity. A seed combines with everything, and a balance with one capacity and with a
/// fixed number of bins.
#[derive(Clone, Debug)]
pub struct PackOptions {
    pub(super) supply: Supply,
    pub(super) kerf: u64,
    pub(super) max_items: Option<u64>,
    pub(super) bins_multiple: Option<u64>,
    /// Whether the goal is the lightest fullest of so many bins, and not the fewest bins.
    pub(super) bins: Option<u64>,
    pub(super) seed: Option<u64>,
    pub(super) balance: Option<Vec<u64>>,
    pub(super) effort: Effort,
    pub(super) is_one_off: bool,
    pub(super) halt: Halt,
}

impl PackOptions {
    /// The fewest bins of `capacity`, at the default effort.
    pub fn new(capacity: u64) -> Self {
        Self::resources(&[capacity])
    }

    /// The fewest bins with a capacity in each of up to 16 resources. The sizes are then a row for
    /// each item, one row after another.
    pub fn resources(capacities: &[u64]) -> Self {
        Self {
            supply: Supply::Alike(capacities.to_vec()),
            kerf: 0,
            max_items: None,
            bins_multiple: None,
            bins: None,
            seed: None,
            balance: None,
            effort: Effort::default(),
            is_one_off: false,
            halt: Halt::default(),
        }
    }

    /// The cheapest packing into `stock`.
    pub fn stock(stock: &[Stock]) -> Self {
        Self { supply: Supply::Stock(stock.to_vec()), ..Self::new(1) }
    }

    /// Exactly `bins` bins, or one an item if there are fewer, with the fullest as light as possible.
    pub fn bins(bins: u64) -> Self {
        Self::new(CAPACITY_MAX).with_bins(bins)
    }

    /// Sets how long the search may take.
    #[must_use]
    pub fn with_effort(self, effort: Effort) -> Self {
        Self { effort, ..self }
    }

    /// Tells that the list is not one of many, as those of a training loop are. At the default effort, a short list is
    /// then searched for up to a few seconds, whatever its shape.
    #[must_use]
    pub fn one_off(self) -> Self {
        Self { is_one_off: true, ..self }
    }

    /// Leaves `kerf` between the items of a bin, as a saw does. The certificate is then for sizes
    /// and a capacity that are each one kerf larger.
    #[must_use]
    pub fn with_kerf(self, kerf: u64) -> Self {
        Self { kerf, ..self }
    }

    /// Puts at most `max_items` items into a bin.
    #[must_use]
    pub fn with_max_items(self, max_items: u64) -> Self {
        Self { max_items: Some(max_items), ..self }
    }

    /// Makes the number of bins a multiple of `multiple`, with none empty and the loads evened out.
    #[must_use]
    pub fn with_bins_multiple(self, multiple: u64) -> Self {
        Self { bins_multiple: Some(multiple), ..self }
    }

    /// Makes the number of bins exactly `bins`, or one an item if there are fewer, within the one capacity that
    /// these options have. If the items do not fit so many, they are refused.
    #[must_use]
    pub fn with_bins(self, bins: u64) -> Self {
        Self { bins: Some(bins), ..self }
    }

    /// Gives a packing that is as tight, with its bins in another order. With one resource and equal bins, the
    /// items get other companions too, and small ones are spread out. Otherwise equal items change places.
    #[must_use]
    pub fn with_seed(self, seed: u64) -> Self {
        Self { seed: Some(seed), ..self }
    }

    /// Evens out the bins' totals of a second figure, of which each item has one. It takes no more bins.
    #[must_use]
    pub fn with_balance(self, figures: &[u64]) -> Self {
        Self { balance: Some(figures.to_vec()), ..self }
    }

    /// Gives the best packing so far soon after `halt` is raised.
    #[must_use]
    pub fn until(self, halt: &Halt) -> Self {
        Self { halt: halt.clone(), ..self }
    }

    /// How many sizes each item has.
    pub(crate) fn sizes_per_item(&self) -> usize {
        if let Supply::Alike(capacities) = &self.supply { capacities.len() } else { 1 }
    }

    /// Refuses what is out of range, and what does not go together.
    pub(crate) fn check(&self) -> Result<(), Refusal> {
        if let Some(max_items) = self.max_items {
            check_max_items(max_items)?;
        }
        let longest = match &self.supply {
            Supply::Alike(capacities) => {
                check_capacities(capacities)?;
                capacities[0]
            }
            Supply::Stock(stock) => {
                check_stock(stock)?;
                Stock::longest(stock)
            }
        };
        if self.bins == Some(0) {
            return Err(Refusal::invalid("the number of bins is 0; use 1 or more"));
        }
        if self.bins_multiple == Some(0) {
            return Err(Refusal::invalid("the multiple of bins is 0; use 1 or more"));
        }
        self.check_combination()?;
        if longest.saturating_add(self.kerf) > CAPACITY_MAX {
            return Err(Refusal::invalid("the capacity with the kerf is past 2^62 units; use a larger unit"));
        }
        Ok(())
    }

    fn check_combination(&self) -> Result<(), Refusal> {
        // The name of each option, if it is in use.
        let several = (self.sizes_per_item() > 1).then_some("several resources");
        let stock = matches!(self.supply, Supply::Stock(_)).then_some("stock");
        let fixed = self.bins.is_some().then_some("a fixed number of bins");
        let multiple = self.bins_multiple.is_some().then_some("a multiple of bins");
        let kerf = (self.kerf > 0).then_some("a kerf");
        let balance = self.balance.is_some().then_some("a balance");
        let clashes = [
            (multiple, several),
            (multiple, stock),
            (multiple, fixed),
            (kerf, multiple),
            (kerf, several),
            (kerf, fixed),
            (fixed, several),
            (fixed, stock),
            (balance, several),
            (balance, stock),
        ];
        for clash in clashes {
            if let (Some(one), Some(other)) = clash {
                return Err(Refusal::invalid(format!("{one} does not combine with {other}; leave one out")));
            }
        }
        Ok(())
    }
}

fn check_stock(stock: &[Stock]) -> Result<(), Refusal> {
    if !(1..=Stock::KINDS_MAX).contains(&stock.len()) {
        let kinds = stock.len();
        let most = Stock::KINDS_MAX;
        return Err(Refusal::invalid(format!("there are {kinds} kinds of stock; give from 1 to {most}")));
    }
    for kind in stock {
        check_capacity(kind.capacity)?;
    }
    if stock.iter().any(|kind| kind.cost > CAPACITY_MAX) {
        return Err(Refusal::invalid("a cost of stock is past 2^62 units; use a larger unit"));
    }
    Ok(())
}
