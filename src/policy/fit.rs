//! How many more items of one sort a packing would admit. It inserts them into a copy, one by one, so the answer is the
//! policy's own: with its rules, its headroom, its room for a loss, and the moves that it would make.

use super::{Change, Item, Packer};
use crate::{
    packing::{BinId, Blocker, ItemId, Packing, Reason, Refusal, RefusalKind, Rule, Standby},
    solver::Halt,
};

/// The answer of [`Packer::fit`].
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Fit {
    /// None if there is always another bin for them.
    pub fits: Option<u64>,
    /// Whether the count has stopped at [`Fit::COUNTED_MAX`], and no further item was refused.
    pub is_at_least: bool,
    /// How many are admitted before the first that takes a further bin or host into use.
    pub in_bins_in_use: u64,
    /// How many items of a lower priority they would leave without a host.
    pub displaced: u64,
    /// What keeps the next from the hosts, the commonest reason first.
    pub blockers: Vec<Blocker>,
    /// If there is room for the next, but not also for a loss: the host or the domain.
    pub threatened: Option<String>,
    /// Those that the first insert would get, as of a tag that narrowly misses a rule.
    pub warnings: Vec<String>,
}

impl Fit {
    /// So many take a few seconds.
    pub const COUNTED_MAX: u64 = 100_000;
}

/// Whether further hosts may not help, as a rule counts items like `item` across hosts.
fn is_bound_across_hosts(item: &Item, packing: &Packing) -> bool {
    let is_meant = |rule: &Rule| {
        item.traits
            .tags()
            .iter()
            .any(|tag| rule.tag == "*" || rule.tag == *tag || rule.beside.as_ref() == Some(tag))
    };
    packing.rules().iter().any(|rule| !rule.soft && (rule.per.is_some() || rule.together) && is_meant(rule))
}

/// Whether there is always another host like `bin`, where `item` is, and another like the one that stands by for its loss.
fn is_followed_by_any_number(item: ItemId, bin: BinId, packing: &Packing) -> bool {
    let is_endless = |bin: BinId| packing.inventory().row_of(bin).is_some_and(|row| row.host.count.is_none());
    is_endless(bin)
        && match packing.standby_of(item) {
            Some(Standby::On(standby)) => is_endless(standby),
            Some(Standby::Exempt | Standby::AtRisk) | None => true,
        }
}

impl Packer {
    /// How many more items with the sizes, tags, needs and priority of `like` would be admitted, and what stops the next.
    pub fn fit(&self, like: &Item) -> Result<Fit, Refusal> {
        self.fit_until(like, &Halt::default())
    }

    pub(crate) fn fit_until(&self, like: &Item, halt: &Halt) -> Result<Fit, Refusal> {
        let item = Item { traits: like.traits.clone(), ..Item::sized(like.all_sizes()) };
        let may_be_endless = !is_bound_across_hosts(&item, self.packing());
        let insert = Change::Insert(vec![item]);
        let mut copy = self.fork();
        let mut fit = Fit::default();
        let mut count = 0;
        let mut has_opened_a_bin = false;
        fit.fits = loop {
            if halt.is_raised() {
                return Err(Reason::Withdrawn.into());
            } else if count == Fit::COUNTED_MAX {
                fit.is_at_least = true;
                break Some(count);
            }
            let bins_before = copy.packing().bin_count();
            let item = match copy.apply(&insert) {
                Ok(outcome) if count == 0 && outcome.displaced.is_empty() => {
                    fit.warnings.clone_from(&outcome.warnings);
                    outcome.placements[0].item
                }
                Ok(outcome) => outcome.placements[0].item,
                Err(refusal) if refusal.kind() == RefusalKind::Blocked => {
                    fit.note(&refusal);
                    break Some(count);
                }
                Err(refusal) => return Err(refusal),
            };
            let Some(bin) = copy.bin_after_the_stops(item)? else {
                fit.blockers = copy.why(&item.into())?.blockers;
                break Some(count);
            };
            count += 1;
            let opens_a_bin = copy.packing().bin_count() > bins_before;
            has_opened_a_bin |= opens_a_bin;
            fit.in_bins_in_use += u64::from(!has_opened_a_bin);
            if opens_a_bin && may_be_endless && is_followed_by_any_number(item, bin, copy.packing()) {
                break None;
            }
        };
        fit.displaced = copy.summary().displaced.saturating_sub(self.summary().displaced);
        Ok(fit)
    }

    /// Where moves are confirmed, an item waits until those that it displaces have stopped. Then all moves succeed here,
    /// also the restarts that follow, since an item that is moving cannot be displaced. None if it still waits after that.
    fn bin_after_the_stops(&mut self, item: ItemId) -> Result<Option<BinId>, Refusal> {
        /// Each lets a full set of moves end, so this is far more than any one item waits for.
        const ROUNDS_MAX: usize = 1000;
        let bin = |packer: &Self| packer.packing().bin_of(item).filter(|&bin| bin != BinId::NONE);
        let waits = bin(self).is_none();
        for _ in 0..ROUNDS_MAX {
            if !waits || self.packing().flight_count() == 0 {
                break;
            }
            let flights = self.packing().in_flight().map(|flight| flight.id).collect();
            self.apply(&Change::Done(flights))?;
        }
        Ok(bin(self))
    }
}

impl Fit {
    fn note(&mut self, refusal: &Refusal) {
        self.blockers = refusal.blockers().into();
        if let Reason::WouldNotSurvive { loss, .. } = refusal.reason() {
            self.threatened = Some(loss.clone());
        }
    }
}
