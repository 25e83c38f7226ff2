//! How many moves savings may make.
//!
//! Each item that comes, goes or is resized earns a *credit* of some thousandths of a move, and each move uses up a
//! whole one, if there is any. So the credit follows from the events. But those do not tell an item that was found on
//! its host from one that was put there, and only the latter earns. A commit with the former states its credit.

use std::{fmt, str::FromStr};

use super::{
    Refusal,
    decimal::{self, Decimal},
};

/// The credit that one move takes.
pub(crate) const CREDIT_PER_MOVE: u64 = 1000;
/// With hosts a move is a migration. Drawn fleets stay near their bound with this, as `fleets-drawn` shows.
const USUAL_WITH_HOSTS: u32 = 300;
/// What records and messages have for no limit.
const UNLIMITED: u32 = u32::MAX;

/// The moves that savings may make for each item that comes, goes or is resized.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum MoveBudget {
    /// 0.3 with hosts, and no limit with a capacity.
    #[default]
    Usual,
    /// As many as the bound takes.
    Unlimited,
    /// So many thousandths of a move.
    Thousandths(u32),
}

impl MoveBudget {
    /// As records and messages have it. They leave the usual one out.
    pub(crate) fn stated(self) -> Option<u32> {
        match self {
            Self::Usual => None,
            Self::Unlimited => Some(UNLIMITED),
            Self::Thousandths(thousandths) => Some(thousandths),
        }
    }

    /// The credit that one item earns, unless there is no limit.
    #[inline]
    pub(super) fn credit_per_item(self, has_hosts: bool) -> Option<u32> {
        match self {
            Self::Usual => has_hosts.then_some(USUAL_WITH_HOSTS),
            stated => stated.stated().filter(|&thousandths| thousandths != UNLIMITED),
        }
    }

    pub(crate) fn from_stated(stated: Option<u32>) -> Self {
        match stated {
            None => Self::Usual,
            Some(UNLIMITED) => Self::Unlimited,
            Some(thousandths) => Self::Thousandths(thousandths),
        }
    }
}

impl FromStr for MoveBudget {
    type Err = Refusal;

    fn from_str(text: &str) -> Result<Self, Refusal> {
        if text == "none" {
            return Ok(Self::Unlimited);
        }
        let units = Decimal::parse(text).and_then(|number| number.units(3).ok());
        let thousandths = units.and_then(|units| u32::try_from(units).ok());
        thousandths.map(Self::Thousandths).ok_or_else(|| {
            Refusal::invalid(
                "give the moves for each item, such as 0.4 or 2, with up to three decimals, or none",
            )
        })
    }
}

impl fmt::Display for MoveBudget {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Usual => f.write_str("usual"),
            Self::Unlimited => f.write_str("none"),
            Self::Thousandths(thousandths) => f.write_str(&decimal::show_trimmed(thousandths.into(), 3)),
        }
    }
}
