//! What a fleet's decisions aim at.

use std::{fmt, str::FromStr};

use crate::packing::{Refusal, quoted};

/// What a fleet's decisions aim at. Unless one is stated, it is `Even` where no host costs anything, and otherwise
/// `Cheapest`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Goal {
    /// The hosts in use cost as little as can be.
    Cheapest,
    /// The fullest host is as empty as can be. A host's *share* is that of its fullest resource.
    Even,
}

impl Goal {
    /// As a message has it, where the empty text states none.
    pub(crate) fn stated(name: &str) -> Result<Option<Self>, Refusal> {
        if name.is_empty() { Ok(None) } else { name.parse().map(Some) }
    }
}

impl FromStr for Goal {
    type Err = Refusal;

    fn from_str(name: &str) -> Result<Self, Refusal> {
        match name {
            "cheapest" => Ok(Self::Cheapest),
            "even" => Ok(Self::Even),
            _ => Err(Refusal::invalid(format!("{} is no goal; use cheapest or even", quoted(name)))),
        }
    }
}

impl fmt::Display for Goal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Cheapest => "cheapest",
            Self::Even => "even",
        })
    }
}
