//! The columns of a file of hosts that say which of them take no work, such as `status` and `maintenance`.

use super::{
    ParseError,
    table::Table,
    words::{KUBECTL_NONE, truth_of, words},
};
use crate::packing::quoted;

/// Without these a header must be one word, so that `gpu_enabled` closes no host.
const FILLERS: &[&str] =
    &["is", "in", "mode", "host", "node", "spec", "power", "connection", "admin", "scheduling"];
const STATE_NAMES: &[&str] = &[
    "status",
    "state",
    "powerstate",
    "availability",
    "eligibility",
    "health",
    "power",
    "connection",
    "scheduling",
];

/// Each is a value of a state, and the name of a column that is true or false.
#[rustfmt::skip]
const UP: &[&str] = &[
    "online", "up", "ready", "active", "enabled", "schedulable", "eligible", "available", "running", "ok", "on", "connected",
    "healthy", "idle", "alloc", "allocated", "mix", "mixed", "comp", "completing", "true", "yes",
];
#[rustfmt::skip]
const DOWN: &[&str] = &[
    "offline", "down", "not", "notready", "inactive", "disabled", "unschedulable", "ineligible", "unavailable", "stopped", "off",
    "disconnected", "unhealthy", "maintenance", "maint", "drain", "drained", "draining", "drng", "cordoned", "closed", "unreachable",
    "unknown", "fail", "failed", "error", "dead", "retired", "decommissioned", "standby", "shutdown", "false", "no",
];

#[derive(Clone, Copy)]
enum Meaning {
    State,
    /// The host is closed where the cell has this truth.
    ClosedIf(bool),
}

#[derive(Clone, Copy)]
pub(super) struct Switch {
    pub column: usize,
    meaning: Meaning,
}

/// None for a state that is not known. Slurm marks a node that does not answer with a star.
fn is_down(state: &str) -> Option<bool> {
    let has_any = |among: &[&str]| words(state).iter().any(|word| among.contains(&word.as_str()));
    if has_any(DOWN) || state.ends_with('*') { Some(true) } else { has_any(UP).then_some(false) }
}

impl Switch {
    /// None if the column is about something else, as a `state` of `CA` is.
    pub fn of(table: &Table, column: usize) -> Option<Self> {
        let mut words = words(&table.names[column]);
        if words.len() > 1 {
            words.retain(|word| !FILLERS.contains(&word.as_str()));
        }
        let [name] = &words[..] else { return None };

        let meaning = if STATE_NAMES.contains(&name.as_str()) {
            table.filled(column).find_map(is_down).map(|_| Meaning::State)?
        } else {
            table.filled(column).find_map(truth_of)?;
            let is_a_count =
                table.filled(column).any(|cell| cell.parse::<u64>().is_ok_and(|number| number > 1));
            Meaning::ClosedIf(is_down(name).filter(|_| !is_a_count)?)
        };
        Some(Self { column, meaning })
    }

    /// An empty cell closes nothing.
    pub fn closes(self, table: &Table, row: usize) -> Result<bool, ParseError> {
        let cell = table.cell(row, self.column);
        let is_closed = match self.meaning {
            _ if cell.is_empty() || cell == KUBECTL_NONE => Some(false),
            Meaning::State => is_down(cell),
            Meaning::ClosedIf(truth) => truth_of(cell).map(|stated| stated == truth),
        };
        is_closed.ok_or_else(|| {
            let header = quoted(&table.names[self.column]);
            ParseError::new(format!(
                "the {header} {} does not say whether the host takes work; write it as the other rows do, or use --label-column {header}",
                quoted(cell)
            ))
        })
    }
}
