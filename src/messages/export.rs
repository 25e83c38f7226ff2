//! A commit as a line of JSON: what `log --json` prints, and `audit --file` and `restore` read.
//!
//! Its events are their messages, as serde writes those. So a new kind of event needs nothing here.

use std::io::{self, BufRead, Read, Write};

use base64::{Engine, prelude::BASE64_STANDARD};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::{
    commits,
    proto::{self, event::Kind},
    views::is_default,
};
use crate::{
    log::{Corruption, Format},
    packing::{Commit, Event},
};

/// Room for a repack of a hundred million items.
const LINE_BYTES_MAX: u64 = 8 << 30;

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Line {
    /// Left out for the first.
    #[serde(skip_serializing_if = "is_default")]
    format: Option<u64>,
    revision: u64,
    time: String,
    hash: String,
    #[serde(default, skip_serializing_if = "is_default")]
    request_id: String,
    #[serde(default, skip_serializing_if = "is_default")]
    request_digest: String,
    #[serde(default, skip_serializing_if = "is_default")]
    found: Vec<proto::Found>,
    #[serde(default, skip_serializing_if = "is_default")]
    actor: String,
    #[serde(default, skip_serializing_if = "is_default")]
    cause: String,
    #[serde(default, skip_serializing_if = "is_default")]
    other_causes: Vec<proto::ItemCause>,
    bins: u64,
    lower_bound: u64,
    bound: u64,
    slack: u64,
    #[serde(skip_serializing_if = "is_default")]
    costs: Option<Costs>,
    #[serde(skip_serializing_if = "is_default")]
    repack: Option<proto::RepackUnderWay>,
    #[serde(skip_serializing_if = "is_default")]
    credit: Option<u64>,
    #[serde(skip_serializing_if = "is_default")]
    shares: Option<proto::Shares>,
    events: Vec<Kind>,
    #[serde(skip_serializing_if = "is_default")]
    checkpoint: Option<proto::Checkpoint>,
    /// In Base64.
    #[serde(default, skip_serializing_if = "is_default")]
    state: String,
}

#[derive(PartialEq, Serialize, Deserialize)]
struct Costs {
    cost: u64,
    cost_lower_bound: u64,
    cost_bound: u64,
    cost_decimals: u32,
}

/// The lowest format that can express a commit and its state, which begins with its own.
fn format_of(commit: &Commit) -> Format {
    match commit.state.as_deref() {
        Some(&[of_the_state, ..]) => Format(of_the_state).max(Format::SECOND).max(Format::of(commit)),
        _ => Format::of(commit),
    }
}

impl From<&Commit> for Line {
    fn from(commit: &Commit) -> Self {
        let head = commits::head(commit);
        let format = format_of(commit);
        Self {
            format: (format > Format::FIRST).then_some(format.0.into()),
            revision: head.revision,
            time: head.time,
            hash: head.hash,
            request_id: head.request_id,
            request_digest: head.request_digest,
            found: commits::found(commit).collect(),
            actor: head.actor,
            cause: head.cause,
            other_causes: commits::other_causes(commit).collect(),
            shares: head.shares,
            bins: head.bins,
            lower_bound: head.lower_bound,
            bound: head.bound,
            slack: head.slack,
            costs: head.costs.map(|costs| Costs {
                cost: costs.cost,
                cost_lower_bound: costs.lower_bound,
                cost_bound: costs.bound,
                cost_decimals: costs.decimals,
            }),
            repack: head.repack,
            credit: head.credit,
            events: commit.events.iter().map(Into::into).collect(),
            checkpoint: head.checkpoint,
            state: commit.state.as_ref().map(|state| BASE64_STANDARD.encode(state)).unwrap_or_default(),
        }
    }
}

impl TryFrom<Line> for Commit {
    type Error = Corruption;

    fn try_from(line: Line) -> Result<Self, Corruption> {
        line.format.map(Format::stated).transpose()?;
        let state = BASE64_STANDARD.decode(line.state);
        let message = proto::Commit {
            revision: line.revision,
            time: line.time,
            hash: line.hash,
            request_id: line.request_id,
            request_digest: line.request_digest,
            found: line.found,
            actor: line.actor,
            cause: line.cause,
            other_causes: line.other_causes,
            shares: line.shares,
            bins: line.bins,
            lower_bound: line.lower_bound,
            bound: line.bound,
            slack: line.slack,
            costs: line.costs.map(|costs| proto::Costs {
                cost: costs.cost,
                lower_bound: costs.cost_lower_bound,
                bound: costs.cost_bound,
                decimals: costs.cost_decimals,
            }),
            repack: line.repack,
            credit: line.credit,
            checkpoint: line.checkpoint,
            state: state.map_err(|_| Corruption::Field { field: "state", expected: "in Base64" })?,
            ..Default::default()
        };
        let events = line.events.into_iter().map(Event::try_from).collect::<Result<_, _>>()?;
        commits::commit(message, events)
    }
}

/// Writes the commit's line, with its end.
pub(crate) fn write(out: &mut impl Write, commit: &Commit) -> io::Result<()> {
    serde_json::to_writer(&mut *out, &Line::from(commit))?;
    out.write_all(b"\n")
}

fn parse(text: &[u8]) -> Result<Commit, Corruption> {
    let line: Line = serde_json::from_slice(text).map_err(|error| {
        // A later version says so on each line that this one cannot read.
        let format = serde_json::from_slice::<Value>(text).ok().and_then(|line| line["format"].as_u64());
        format.and_then(|format| Format::stated(format).err()).unwrap_or(error.into())
    })?;
    let commit = Commit::try_from(line)?;
    // The hash covers the commit, so the line must say nothing else. Layout and order are free.
    let mut again = Vec::with_capacity(text.len() + 1);
    write(&mut again, &commit).expect("writing to memory succeeds");
    let value = |text: &[u8]| serde_json::from_slice::<Value>(text).ok();
    if again.trim_ascii() != text && value(&again) != value(text) {
        return Err(Corruption::Spelling);
    }
    Ok(commit)
}

/// Whether an export can begin with these bytes. What cannot is another kind of file, and no history with a fault.
pub(crate) fn may_begin(start: &[u8]) -> bool {
    let text = start.strip_prefix("\u{feff}".as_bytes()).unwrap_or(start);
    text.trim_ascii_start().first().is_none_or(|&first| first == b'{')
}

/// Each line of an export as a commit, or as the reason why it is none.
pub(crate) fn read(mut input: impl BufRead) -> impl Iterator<Item = io::Result<Result<Commit, Corruption>>> {
    let mut line = Vec::new();
    std::iter::from_fn(move || {
        loop {
            line.clear();
            match input.by_ref().take(LINE_BYTES_MAX).read_until(b'\n', &mut line) {
                Ok(0) => return None,
                Err(error) => return Some(Err(error)),
                Ok(_) => {}
            }
            let text = line.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&line).trim_ascii();
            if !text.is_empty() {
                return Some(Ok(parse(text)));
            }
        }
    })
}
