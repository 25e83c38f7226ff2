//! The policies that a store can have, and their names.

use std::{fmt, str::FromStr};

use super::Refusal;

/// Where items go, and when they move.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Policy {
    /// Places with an eye on the gaps that are left, and makes small repacks that keep `bins <= ⌊(1 + ε)·lower_bound⌋ + slack`.
    Certified,
    /// Figure 1 of Ivković and Lloyd: Next Fit, with rare repacks of everything.
    Paper(Repacker),
}

/// The offline algorithm, A, of the paper policy.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Repacker {
    /// First Fit Decreasing.
    Ffd,
    /// Johnson and Garey's Modified First Fit Decreasing.
    Mffd,
    /// The scheme of de la Vega and Lueker.
    Vl,
    /// The scheme of Karmarkar and Karp.
    Kk,
}

impl Policy {
    /// From the names that flags, JSON and gRPC use. Empty picks the default.
    pub(crate) fn from_names(policy: &str, repacker: &str) -> Result<Self, Refusal> {
        match (policy, repacker) {
            ("" | "certified", "") => Ok(Self::Certified),
            ("" | "certified", _) => {
                Err(Refusal::invalid("a repacker belongs to the paper policy; set the policy to paper too"))
            }
            ("paper", "") => Ok(Self::Paper(Repacker::Ffd)),
            ("paper", name) => name.parse().map(Self::Paper),
            _ => Err(Refusal::invalid(format!("unknown policy \"{policy:.40}\"; use certified or paper"))),
        }
    }

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Certified => "certified",
            Self::Paper(_) => "paper",
        }
    }

    pub(crate) fn repacker(self) -> Option<Repacker> {
        match self {
            Self::Certified => None,
            Self::Paper(repacker) => Some(repacker),
        }
    }
}

impl fmt::Display for Repacker {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Ffd => "ffd",
            Self::Mffd => "mffd",
            Self::Vl => "vl",
            Self::Kk => "kk",
        })
    }
}

impl FromStr for Repacker {
    type Err = Refusal;

    fn from_str(name: &str) -> Result<Self, Refusal> {
        let known = [Self::Ffd, Self::Mffd, Self::Vl, Self::Kk].into_iter().find(|r| r.to_string() == name);
        known.ok_or_else(|| {
            Refusal::invalid(format!("unknown repacker \"{name:.40}\"; use ffd, mffd, vl or kk"))
        })
    }
}
