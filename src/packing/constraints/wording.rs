//! Blockers in a sentence.

use std::fmt;

use crate::packing::Blocker;

/// `1,180`.
fn with_commas(number: u64) -> String {
    match number {
        ..1000 => number.to_string(),
        _ => format!("{},{:03}", with_commas(number / 1000), number % 1000),
    }
}

impl Blocker {
    /// `12 hosts are closed, 340 have too little cpu`.
    pub(crate) fn listed(blockers: &[Self]) -> String {
        const SHOWN: usize = 8;
        let Some((first, rest)) = blockers.split_first() else { return "there is no other host".into() };
        let named = rest
            .iter()
            .take(SHOWN - 1)
            .map(|next| format!(", {} {}", with_commas(next.hosts), next.predicate()));
        let others: u64 = rest.iter().skip(SHOWN - 1).map(|next| next.hosts).sum();
        let others = (others > 0).then(|| format!(", and {} for other reasons", with_commas(others)));
        first.to_string() + &named.chain(others).collect::<String>()
    }
}

impl fmt::Display for Blocker {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let noun = if self.hosts == 1 { "host" } else { "hosts" };
        write!(f, "{} {noun} {}", with_commas(self.hosts), self.predicate())
    }
}
