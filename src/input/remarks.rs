//! What the user should know of how a file was read.
//!
//! A *note* tells what was guessed, converted or skipped. A *warning* tells that another reading is possible. A *doubt*
//! is another reading that is likely, and under which the result would be wrong, so the file is refused. An *aside* is
//! a line that did not become an item, for `--explain` to show.

use super::ParseError;

/// How many lines a remark names.
const LINES_SHOWN: usize = 20;

#[derive(Debug, Default)]
pub(crate) struct Remarks {
    pub notes: Vec<String>,
    /// Each names the flag or the change that settles it.
    pub warnings: Vec<String>,
    doubts: Vec<String>,
    /// The lines that hold something but no item, each with the reason.
    pub asides: Vec<(u32, &'static str)>,
}

impl Remarks {
    pub(super) fn note(&mut self, text: impl Into<String>) {
        self.notes.push(text.into());
    }

    pub(super) fn warn(&mut self, text: impl Into<String>) {
        self.warnings.push(text.into());
    }

    /// Reading goes on, so that a plain fault further down is told first.
    pub(super) fn doubt(&mut self, text: impl Into<String>) {
        self.doubts.push(text.into());
    }

    /// Refuses the file for its first doubt, and makes warnings of the others. `--explain` refuses nothing.
    pub(super) fn settle(&mut self, only_explains: bool) -> Result<(), ParseError> {
        let mut doubts = std::mem::take(&mut self.doubts).into_iter();
        let refusal = if only_explains { None } else { doubts.next() };
        self.warnings.extend(doubts);
        refusal.map_or(Ok(()), |doubt| Err(ParseError::new(doubt)))
    }

    /// Sets lines aside that nobody would take for items.
    pub(super) fn pass_over(&mut self, lines: impl IntoIterator<Item = u32>, reason: &'static str) {
        self.asides.extend(lines.into_iter().map(|line| (line, reason)));
    }

    /// Sets lines aside, with a note.
    pub(super) fn skip(&mut self, lines: &[u32], reason: &'static str) {
        if !lines.is_empty() {
            self.note(format!("skipped {}: {reason}", name_lines(lines)));
            self.pass_over(lines.iter().copied(), reason);
        }
    }
}

/// `line 3`, or `lines 3, 4`.
pub(super) fn name_lines(lines: &[u32]) -> String {
    // A line of JSON may hold many rows.
    let mut lines = lines.to_vec();
    lines.dedup();
    let shown: Vec<String> = lines.iter().take(LINES_SHOWN).map(u32::to_string).collect();
    let more = if lines.len() > LINES_SHOWN {
        format!(" and {} more", lines.len() - LINES_SHOWN)
    } else {
        String::new()
    };
    format!("line{} {}{more}", if lines.len() == 1 { "" } else { "s" }, shown.join(", "))
}
