//! Standard output as a table, CSV or JSON; notes, logs and progress on standard error.

pub(super) mod cut_list;
pub(super) mod drawing;
pub(super) mod fleet_drawing;
pub(super) mod happenings;
pub(super) mod json;
pub(super) mod listed_host;
pub(super) mod owned;
pub(super) mod report;

use std::{
    borrow::Cow,
    io::{self, BufWriter, Stdout, Write},
    os::fd::AsFd,
    time::Duration,
};

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use serde::Serialize;
use serde_json::{Map, Value};
use tokio::{io::Interest, net::unix::pipe};
use tracing_subscriber::{filter::Targets, prelude::*};

use crate::{
    grpc::proto,
    packing::{Costs, Placement, Settings, decimal},
};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Style {
    Table,
    Csv,
    Json,
}

pub(super) struct Output {
    pub style: Style,
    stdout: BufWriter<Stdout>,
    /// Of the table's columns. The last, if it is 0, holds text and is not padded.
    widths: Vec<usize>,
}

impl Write for Output {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.stdout.write(bytes)
    }

    fn write_all(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.stdout.write_all(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.stdout.flush()
    }
}

fn steers_a_terminal(c: char) -> bool {
    c.is_control() || matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}' | '\u{fffe}' | '\u{ffff}')
}

/// Text that cannot steer a terminal, but by the characters that are `kept`.
fn escaped<'a>(text: &'a str, kept: &[char]) -> Cow<'a, str> {
    let steers = |c: char| steers_a_terminal(c) && !kept.contains(&c);
    if !text.contains(steers) {
        return text.into();
    }
    text.chars()
        .map(|c| if steers(c) { c.escape_default().to_string() } else { c.into() })
        .collect::<String>()
        .into()
}

/// Text that cannot steer a terminal, or break a line.
pub(super) fn printable(text: &str) -> Cow<'_, str> {
    escaped(text, &[])
}

/// The same for text of several lines.
pub(super) fn printable_lines(text: &str) -> Cow<'_, str> {
    escaped(text, &['\n'])
}

/// Whether a spreadsheet could take a cell that begins with `text` for a formula. Some take the
/// full-width signs too.
fn begins_a_formula(text: &str) -> bool {
    let past_blanks =
        text.trim_start_matches(|character: char| character.is_whitespace() || character == '"');
    past_blanks.starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠'])
}

/// A cell that a spreadsheet will not take for a formula, and that cannot steer a terminal. One that
/// splits at another delimiter than the comma pays no heed to our quotes, so a cell may also begin
/// after each of those.
fn csv_cell(text: &str) -> Cow<'_, str> {
    const OTHER_DELIMITERS: [char; 3] = [';', '\t', '\n'];
    let mut text = escaped(text, &['\t', '\n']);
    let starts = std::iter::once(0).chain(text.match_indices(OTHER_DELIMITERS).map(|(at, _)| at + 1));
    let is_unsafe =
        |&start: &usize| begins_a_formula(&text[start..]) || (start == 0 && text.starts_with(['\t', '\n']));
    let unsafe_starts: Vec<usize> = starts.filter(is_unsafe).collect();
    for start in unsafe_starts.into_iter().rev() {
        text.to_mut().insert(start, '\'');
    }
    if text.contains([',', ';', '"', '\t', '\n']) {
        format!("\"{}\"", text.replace('"', "\"\"")).into()
    } else {
        text
    }
}

/// `1 bin`, `2 bins`.
pub(super) fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// How close `bins` is to the fewest possible.
pub(super) fn closeness(bins: u64, lower_bound: u64) -> String {
    match bins.saturating_sub(lower_bound) {
        0 => "optimal".into(),
        above => format!("at most {above} above the optimum"),
    }
}

/// How close a cost is to the least possible.
pub(super) fn cost_closeness(Costs { cost, lower_bound, decimals, .. }: Costs) -> String {
    match cost.saturating_sub(lower_bound) {
        0 => "optimal".into(),
        above => format!("at most {} above the optimum", decimal::show(above.into(), decimals)),
    }
}

/// A packing that breaks its limits may cost less than any that keeps them, so its `closeness` means nothing.
pub(super) fn unless_unsound(closeness: String, unsound: u64) -> String {
    if unsound == 0 { closeness } else { format!("with {} unsound", counted(unsound, "host")) }
}

/// Most names of hosts are no longer.
pub(super) const HOST_WIDTH: usize = 12;

impl Output {
    pub fn new(style: Style) -> Self {
        Self { style, stdout: BufWriter::with_capacity(64 << 10, io::stdout()), widths: Vec::new() }
    }

    pub fn json(&mut self, value: &impl Serialize) -> io::Result<()> {
        serde_json::to_writer(&mut *self, value)?;
        self.write_all(b"\n")
    }

    /// Starts a table. Each column has a title and the width of its values.
    pub fn header(&mut self, columns: &[(&str, usize)]) -> io::Result<()> {
        self.widths = columns
            .iter()
            .map(|&(title, width)| if width == 0 { 0 } else { width.max(title.len()) })
            .collect();
        self.row(&columns.iter().map(|&(title, _)| title).collect::<Vec<_>>())
    }

    /// A whole table, as wide as its values. The last column holds text.
    pub fn table(&mut self, titles: &[&str], rows: &[Vec<String>]) -> io::Result<()> {
        let width = |at: usize| {
            let is_last = at + 1 == titles.len();
            if is_last { 0 } else { rows.iter().map(|row| row[at].chars().count()).fold(1, usize::max) }
        };
        self.header(&Vec::from_iter(titles.iter().enumerate().map(|(at, &title)| (title, width(at)))))?;
        for row in rows {
            self.row(row)?;
        }
        Ok(())
    }

    pub fn row(&mut self, cells: &[impl AsRef<str>]) -> io::Result<()> {
        let cells = cells.iter().map(AsRef::as_ref);
        match self.style {
            Style::Json => Ok(()),
            Style::Csv => writeln!(self, "{}", cells.map(csv_cell).collect::<Vec<_>>().join(",")),
            Style::Table => {
                let padded =
                    cells.zip(&self.widths).map(|(cell, &width)| format!("{:>width$}", printable(cell)));
                let line = padded.collect::<Vec<_>>().join("  ");
                writeln!(self, "{}", line.trim_end())
            }
        }
    }

    /// One set of named values: a sentence for people, a row in CSV, an object in JSON.
    pub fn record(&mut self, sentence: &str, fields: &impl Serialize) -> io::Result<()> {
        match self.style {
            Style::Table => writeln!(self, "{}", printable_lines(sentence)),
            Style::Json => self.json(fields),
            Style::Csv => {
                let fields: Map<String, Value> = serde_json::from_value(serde_json::to_value(fields)?)?;
                let text = |value: &Value| value.as_str().map_or_else(|| value.to_string(), Into::into);
                self.row(&Vec::from_iter(fields.keys()))?;
                self.row(&Vec::from_iter(fields.values().map(text)))
            }
        }
    }

    /// The lines of a summary, with their values one under another.
    pub fn lines(&mut self, lines: Vec<(&str, String)>) -> io::Result<()> {
        for (title, value) in lines {
            writeln!(self, "{title:<13}{}", printable(&value))?;
        }
        Ok(())
    }

    /// Starts a list of placements whose ids go up to about `id_max`.
    pub fn placements_header(&mut self, id_max: u64, settings: &Settings) -> io::Result<()> {
        let ids = id_max.to_string().len();
        let resources = settings.each_resource();
        let sizes = resources.iter().map(|resource| (&*resource.name, settings.width(resource)));
        let mut columns = vec![("item", ids)];
        if self.style == Style::Csv {
            columns.push(("key", 0));
            columns.extend(sizes);
            columns.push(("bin", ids));
            if settings.has_hosts {
                columns.push(("host", HOST_WIDTH));
            }
        } else {
            columns.extend(sizes);
            columns.push(if settings.has_hosts { ("host", HOST_WIDTH) } else { ("bin", ids) });
            columns.push(("key", 0));
        }
        self.header(&columns)
    }

    pub fn placement(&mut self, placement: &Placement, settings: &Settings) -> io::Result<()> {
        if self.style == Style::Json {
            return self.json(&proto::Placement::from(placement));
        }
        let item = placement.item.to_string();
        let key = placement.key.as_deref().unwrap_or("");
        let host = placement.host.as_deref();
        let bin = if placement.is_waiting() { String::new() } else { placement.bin.to_string() };
        let sizes = settings.show_short(placement.all_sizes());
        let mut cells = vec![&*item];
        if self.style == Style::Csv {
            cells.push(key);
            cells.extend(sizes.split(','));
            cells.push(&bin);
            if settings.has_hosts {
                cells.push(host.unwrap_or(""));
            }
            return self.row(&cells);
        }
        let remarks = key_with_remarks(placement);
        cells.extend(sizes.split(','));
        cells.push(if placement.is_waiting() { "(waits)" } else { host.unwrap_or(&bin) });
        cells.push(&remarks);
        self.row(&cells)
    }
}

/// `db (tags eu) (pinned)`.
fn key_with_remarks(placement: &Placement) -> String {
    let mut parts = Vec::from_iter(placement.key.as_deref().map(String::from));
    for (title, words) in [("tags", placement.traits.tags()), ("needs", placement.traits.needs())] {
        if !words.is_empty() {
            parts.push(format!("({title} {})", words.join(" ")));
        }
    }
    if placement.traits.priority() != 0 {
        parts.push(format!("(priority {})", placement.traits.priority()));
    }
    if placement.pinned {
        parts.push("(pinned)".into());
    }
    if let Some(to) = &placement.moving_to {
        parts.push(format!("(moving to {})", to.host.as_deref().map_or(to.bin.to_string(), Into::into)));
    }
    parts.join(" ")
}

/// Waits until standard output is a pipe whose reader has gone. For a file, that is for ever.
pub(super) async fn closed_pipe() {
    // Unchecked, since the checked way would make writes to standard output non-blocking.
    if let Ok(stdout) =
        io::stdout().as_fd().try_clone_to_owned().and_then(pipe::Sender::from_owned_fd_unchecked)
        && stdout.ready(Interest::ERROR).await.is_ok()
    {
        return;
    }
    std::future::pending().await
}

pub(super) fn note(message: &str) {
    drop(writeln!(io::stderr(), "note: {}", printable(message)));
}

pub(super) fn warning(message: &str) {
    drop(writeln!(io::stderr(), "warning: {}", printable(message)));
}

/// A bar if the length is known, else a spinner. It shows only on a terminal, and clears itself.
pub(super) fn progress(what: &'static str, length: Option<u64>) -> ProgressBar {
    let (bar, template) = match length {
        Some(length) => (ProgressBar::new(length), "{msg} {wide_bar} {percent}% {eta}"),
        None => (ProgressBar::new_spinner(), "{spinner} {msg} {elapsed}"),
    };
    let style = ProgressStyle::with_template(template).expect("the templates are well formed");
    let bar = bar.with_style(style).with_message(what).with_finish(ProgressFinish::AndClear);
    if !bar.is_hidden() {
        bar.enable_steady_tick(Duration::from_millis(150));
    }
    bar
}

/// Only packlog's own events are logged: those of its dependencies could hold a header or a URL.
pub(super) fn start_logging(level: tracing::Level, serving: bool) {
    let layer = tracing_subscriber::fmt::layer()
        .with_writer(io::stderr)
        .with_target(false)
        .log_internal_errors(false);
    let layer = if serving { layer.boxed() } else { layer.without_time().boxed() };
    // A client reports a fault as its own error, and need not log it as well.
    let wanted = tracing_subscriber::filter::filter_fn(move |event| {
        serving || event.is_span() || *event.level() != tracing::Level::ERROR
    });
    tracing_subscriber::registry()
        .with(layer)
        .with(Targets::new().with_target("packlog", level))
        .with(wanted)
        .init();
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_part_of_a_cell_is_a_formula_with_any_delimiter() {
        for (text, cell) in [
            ("a-1", "a-1"),
            ("a;b", "\"a;b\""),
            (" =1", "' =1"),
            ("＝1", "'＝1"),
            ("a;=1+1;b", "\"a;'=1+1;b\""),
            ("a\t＠b\n-c", "\"a\t'＠b\n'-c\""),
            ("a;\"=1", "\"a;'\"\"=1\""),
        ] {
            assert_eq!(csv_cell(text), cell);
        }
    }
}
