//! A revision, or a time in its place. The server turns a time into a revision, by its own clock.

use std::str::FromStr;

use crate::{history::Moment, packing::Refusal};

/// As it was typed. It is known to be well formed.
#[derive(Clone)]
pub(crate) struct When(String);

impl FromStr for When {
    type Err = Refusal;

    fn from_str(text: &str) -> Result<Self, Refusal> {
        text.parse::<Moment>().map(|_| Self(text.trim().into()))
    }
}

impl From<When> for String {
    fn from(When(text): When) -> Self {
        text
    }
}

impl When {
    /// None for a time.
    pub fn revision(&self) -> Option<u64> {
        self.0.parse().ok()
    }
}
