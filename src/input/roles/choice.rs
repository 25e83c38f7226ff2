//! Choosing the one column for a role, and the errors when there is none or there are several.

use crate::{
    input::{ParseError, headers::named},
    packing::quoted,
};

/// An error names no more columns than this.
const COLUMNS_SHOWN: usize = 40;

/// A role as errors speak of it.
#[derive(Clone, Copy)]
pub(super) struct Choice {
    /// Such as `quantity`.
    pub role: &'static str,
    /// What settles it, such as `--quantity-column`.
    pub flag: &'static str,
}

impl Choice {
    pub fn at_most_one(self, headers: &[String], candidates: &[usize]) -> Result<Option<usize>, ParseError> {
        if candidates.len() <= 1 {
            return Ok(candidates.first().copied());
        }
        Err(ParseError::new(format!(
            "several columns could be the {}: {}; choose one with {}, by name or number",
            self.role,
            list(headers, candidates.iter().copied()),
            self.flag
        )))
    }

    /// The column that the flag's value names. None if that is `none`.
    pub fn named(self, headers: &[String], wanted: &str) -> Result<Option<usize>, ParseError> {
        match self.at_most_one(headers, &named(headers, wanted))? {
            None if wanted != "none" => Err(self.no_column(headers, &format!("named {}", quoted(wanted)))),
            found => Ok(found),
        }
    }

    pub fn no_column(self, headers: &[String], described: &str) -> ParseError {
        let all = list(headers, 0..headers.len());
        ParseError::new(format!("no column is {described}; choose one of {all} with {}", self.flag))
    }
}

/// The headers of some columns, in quotes.
pub(super) fn list(headers: &[String], columns: impl IntoIterator<Item = usize>) -> String {
    let shown: Vec<String> = columns.into_iter().take(COLUMNS_SHOWN).map(|at| quoted(&headers[at])).collect();
    shown.join(", ")
}
