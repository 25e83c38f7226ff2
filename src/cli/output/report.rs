//! What one or more commits did, or would do: their moves and their figures.

use std::io::{self, Write};

use serde::Serialize;

use super::{
    Output, Style, closeness, cost_closeness, counted,
    json::{self, is_default},
    printable, printable_lines, unless_unsound, warning,
};
use crate::{
    grpc::{convert, proto},
    packing::{Settings, decimal},
};

/// A table of more rows than this is no longer for reading.
pub(crate) const ROWS_SHOWN_MAX: usize = 50;

/// A host that is less full than this in every resource is told of, with the reason why a plan keeps it.
pub(crate) const MOSTLY_EMPTY: f64 = 0.5;
/// What a table has for the host that a restart leaves, and for the one that a stop enters.
const RESTART: &str = "(restart)";
const STOP: &str = "(stop)";

pub(crate) struct Report {
    settings: Settings,
    dry_run: bool,
    /// The newest answer's figures, with the moves and the peak of all.
    total: proto::WriteResponse,
    /// The first moves, in order.
    shown: Vec<proto::Transfer>,
    peak_bins: u64,
    pub savings: Vec<Saving>,
    /// Whether hosts were lost. A program is then told of the stranded items even if there is none.
    pub is_of_a_loss: bool,
    /// The lower bound is then told too.
    pub is_of_a_repack: bool,
    /// How many hosts a repack has left so.
    pub unsound: u64,
}

/// What CSV tells of a write.
#[derive(Serialize)]
struct Figures {
    revision: u64,
    bins: u64,
    #[serde(skip_serializing_if = "is_default")]
    lower_bound: Option<u64>,
    moves: u64,
    #[serde(skip_serializing_if = "is_default")]
    dry_run: bool,
}

/// And what JSON does.
#[derive(Serialize)]
struct Details<'a> {
    #[serde(flatten)]
    figures: Figures,
    #[serde(flatten)]
    made: json::Moves<'a>,
    #[serde(flatten)]
    cost: Option<json::Cost>,
    #[serde(flatten)]
    progress: Option<json::Progress<'a>>,
    #[serde(skip_serializing_if = "is_default")]
    moved_sizes: Option<Vec<u64>>,
    #[serde(skip_serializing_if = "is_default")]
    savings: &'a [Saving],
    #[serde(flatten)]
    differences: Option<Differences<'a>>,
    #[serde(skip_serializing_if = "is_default")]
    placed: &'a [proto::Placement],
    #[serde(skip_serializing_if = "is_default")]
    stranded: Option<&'a [proto::Placement]>,
    #[serde(skip_serializing_if = "is_default")]
    displaced: &'a [proto::Placement],
    /// Only if `stranded` does not list all.
    #[serde(skip_serializing_if = "is_default")]
    stranded_count: Option<u64>,
}

/// What a `sync` has found.
#[derive(Serialize)]
struct Differences<'a> {
    added: u64,
    removed: u64,
    moved: u64,
    changed: u64,
    differences: &'a [String],
}

/// With fewer moves than this, all of them are plain to see.
pub(crate) const SAVINGS_MOVES_MIN: u64 = 4;

/// What so many moves save, in units of cost or in bins.
#[derive(PartialEq, Serialize)]
pub(crate) struct Saving {
    pub moves: u64,
    pub saved: u64,
}

impl Saving {
    /// `7 with 86 moves, 12 with 172 moves, 21 with 344 moves`.
    pub fn listed(savings: &[Self], decimals: u32) -> String {
        let one = |each: &Self| {
            format!("{} with {}", decimal::show(each.saved.into(), decimals), counted(each.moves, "move"))
        };
        savings.iter().map(one).collect::<Vec<_>>().join(", ")
    }
}

/// Tells of the rows that a table of `count` has left out.
pub(crate) fn more(out: &mut Output, count: usize, flag: &str) -> io::Result<()> {
    match count.saturating_sub(ROWS_SHOWN_MAX) {
        0 => Ok(()),
        rest => writeln!(out, "… and {rest} more, which {flag} lists"),
    }
}

/// Those that it made, or has planned.
pub(crate) fn moves_of(answer: &proto::WriteResponse) -> u64 {
    answer.moves + answer.progress.as_ref().map_or(0, |progress| progress.planned_moves)
}

/// The total of `transfers` in each resource.
pub(crate) fn moved_sizes(transfers: &[proto::Transfer], settings: &Settings) -> Vec<u64> {
    let total = |at: usize| transfers.iter().map(|step| step.all_sizes()[at]).fold(0, u64::saturating_add);
    (0..settings.capacities().len()).map(total).collect()
}

pub(crate) fn size_of(step: &proto::Transfer, settings: &Settings) -> String {
    settings.show_short(step.all_sizes())
}

/// The host that `step` leaves, and the one that it enters. Each is empty if there is none.
pub(crate) fn hosts_of(step: &proto::Transfer) -> [String; 2] {
    [(step.from, &step.from_host), (step.to, &step.to_host)].map(|(bin, host)| match (bin, host.as_str()) {
        (0, _) => String::new(),
        (_, "") => bin.to_string(),
        _ => host.clone(),
    })
}

/// The same as a table has them.
pub(crate) fn places_of(step: &proto::Transfer) -> [String; 2] {
    let [from, to] = hosts_of(step);
    [if step.restart { RESTART.into() } else { from }, if step.stop { STOP.into() } else { to }]
}

/// `db from x to y`, `restart of db on y` or `stop of db on x`.
pub(crate) fn described(step: &proto::Transfer) -> String {
    let name = if step.key.is_empty() { format!("item {}", step.item) } else { step.key.clone() };
    let [from, to] = hosts_of(step);
    if step.restart {
        format!("restart of {name} on {to}")
    } else if step.stop {
        format!("stop of {name} on {from}")
    } else {
        format!("{name} from {from} to {to}")
    }
}

/// A table of moves, with the names of their hosts if they have any.
pub(crate) fn print_transfers(
    out: &mut Output,
    transfers: &[proto::Transfer],
    settings: &Settings,
) -> io::Result<()> {
    let Some(id_max) = transfers.iter().map(|step| step.item.max(step.from).max(step.to)).max() else {
        return Ok(());
    };
    let longest = transfers
        .iter()
        .filter(|step| step.from_host.len() + step.to_host.len() > 0)
        .flat_map(|step| places_of(step).map(|place| place.len()))
        .fold(0, usize::max);
    let ids = id_max.to_string().len();
    let places = if longest > 0 { longest } else { ids };
    out.header(&[
        ("move item", if longest > 0 { 1 } else { ids }),
        ("size", settings.short_width()),
        ("from", places),
        ("to", places),
        ("key", 0),
    ])?;
    for step in transfers {
        let [from, to] = places_of(step);
        out.row(&[&step.item.to_string(), &size_of(step, settings), &from, &to, &step.key])?;
    }
    Ok(())
}

impl Report {
    pub fn new(settings: Settings, dry_run: bool) -> Self {
        Self {
            settings,
            dry_run,
            total: proto::WriteResponse::default(),
            shown: Vec::new(),
            peak_bins: 0,
            savings: Vec::new(),
            is_of_a_loss: false,
            is_of_a_repack: false,
            unsound: 0,
        }
    }

    pub fn add(&mut self, answer: &proto::WriteResponse) {
        let mut warnings = std::mem::take(&mut self.total.warnings);
        for text in &answer.warnings {
            if !warnings.contains(text) && warnings.len() < ROWS_SHOWN_MAX {
                warning(text);
                warnings.push(text.clone());
            }
        }
        let transfers = answer.transfers.clone();
        if let Some(transfers) = &transfers {
            if self.shown.len() as u64 == self.total.moves {
                self.shown.extend(transfers.moves.iter().take(ROWS_SHOWN_MAX - self.shown.len()).cloned());
            }
            self.peak_bins = self.peak_bins.max(transfers.peak_bins);
        }
        let progress = answer.progress.clone().map(|mut progress| {
            let earlier = self.total.progress.take().unwrap_or_default();
            progress.planned_moves += earlier.planned_moves;
            progress.begun.splice(0..0, earlier.begun);
            progress
        });
        self.total = proto::WriteResponse {
            progress,
            differences: answer.differences.clone(),
            moves: self.total.moves + answer.moves,
            transfers,
            warnings,
            placements: Vec::new(),
            placed: [&self.total.placed[..], &answer.placed].concat(),
            stranded: answer.stranded.clone(),
            displaced: [&self.total.displaced[..], &answer.displaced].concat(),
            ..*answer
        };
    }

    /// `deed` is what was done, or is to do.
    pub fn print(&self, out: &mut Output, deed: &str) -> io::Result<()> {
        match out.style {
            Style::Json => out.json(&self.details()),
            Style::Csv => out.record("", &self.figures()),
            Style::Table => {
                self.print_lists(out)?;
                writeln!(out, "{}", printable_lines(&self.sentence(deed)))
            }
        }
    }

    fn figures(&self) -> Figures {
        Figures {
            revision: self.total.revision,
            bins: self.total.bins,
            lower_bound: self.is_of_a_repack.then_some(self.total.lower_bound),
            moves: self.total.moves,
            dry_run: self.dry_run,
        }
    }

    fn details(&self) -> Details<'_> {
        let total = &self.total;
        let tells_sizes = self.is_of_a_repack && !self.settings.resources.is_empty();
        let listed = total.transfers.as_ref().filter(|made| tells_sizes && !made.too_many);
        let has_more_stranded = total.stranded_count > total.stranded.len() as u64;
        Details {
            figures: self.figures(),
            made: total.transfers.as_ref().map_or(json::Moves::none(total.bins), json::Moves::of),
            cost: total.costs.map(|costs| json::Cost::of(costs.into())),
            progress: total.progress.as_ref().map(json::Progress::of),
            moved_sizes: listed.map(|made| moved_sizes(&made.moves, &self.settings)),
            savings: &self.savings,
            differences: total.differences.as_ref().map(|found| Differences {
                added: found.added,
                removed: found.removed,
                moved: found.moved,
                changed: found.changed,
                differences: &found.first,
            }),
            placed: &total.placed,
            displaced: &total.displaced,
            stranded: (self.is_of_a_loss || total.stranded_count > 0).then_some(&total.stranded),
            stranded_count: has_more_stranded.then_some(total.stranded_count),
        }
    }

    /// `removed 1 item; revision 2: 2 hosts at a cost of 0.19, 0 moves`.
    fn sentence(&self, deed: &str) -> String {
        let proto::WriteResponse { revision, bins, moves, lower_bound, costs, .. } = self.total;
        let in_use = match costs {
            Some(costs) => format!(
                "{} at a cost of {}",
                counted(bins, "host"),
                decimal::show(costs.cost.into(), costs.decimals)
            ),
            None => counted(bins, "bin"),
        };
        let moves = match &self.total.progress {
            Some(progress) => {
                format!("{} planned, {} begun", counted(progress.planned_moves, "move"), progress.begun.len())
            }
            None => counted(moves, "move"),
        };
        let mut figures = format!("{in_use}, {moves}");
        if self.is_of_a_repack && !self.settings.confirms {
            figures += "; ";
            let closeness = costs.map_or(closeness(bins, lower_bound), |costs| cost_closeness(costs.into()));
            figures += &unless_unsound(closeness, self.unsound);
        }
        if self.dry_run {
            format!("would {deed} at revision {revision}: {figures}; nothing was stored")
        } else if deed.is_empty() {
            format!("revision {revision}: {figures}")
        } else {
            format!("{deed}; revision {revision}: {figures}")
        }
    }

    fn print_lists(&self, out: &mut Output) -> io::Result<()> {
        let proto::WriteResponse { placed, stranded, stranded_count, displaced, costs, .. } = &self.total;
        self.print_differences(out)?;
        self.print_items(out, displaced, &format!("displaced {}", counted(displaced.len() as u64, "item")))?;
        self.print_moves(out)?;
        self.print_progress(out)?;
        self.print_items(
            out,
            placed,
            &format!("placed {} that had no host", counted(placed.len() as u64, "item")),
        )?;
        self.print_items(
            out,
            stranded,
            &format!("stranded {}, with no host", counted(*stranded_count, "item")),
        )?;
        if !self.savings.is_empty() {
            let unit = if costs.is_some() { "cost" } else { "bins" };
            let decimals = costs.map_or(0, |costs| costs.decimals);
            writeln!(out, "{unit} saved: {}", Saving::listed(&self.savings, decimals))?;
        }
        Ok(())
    }

    fn print_differences(&self, out: &mut Output) -> io::Result<()> {
        let Some(proto::Differences { added, removed, moved, changed, first }) = &self.total.differences
        else {
            return Ok(());
        };
        for text in first.iter() {
            writeln!(out, "{}", printable(text))?;
        }
        if first.is_empty() {
            writeln!(out, "nothing differs")
        } else {
            writeln!(out, "{added} new, {removed} gone, {moved} elsewhere, {changed} changed")
        }
    }

    fn print_progress(&self, out: &mut Output) -> io::Result<()> {
        let Some(progress) = &self.total.progress else { return Ok(()) };
        if self.dry_run {
            print_transfers(
                out,
                &progress.planned[..progress.planned.len().min(ROWS_SHOWN_MAX)],
                &self.settings,
            )?;
        } else {
            for flight in progress.begun.iter().take(ROWS_SHOWN_MAX) {
                let Some(step) = &flight.transfer else { continue };
                writeln!(out, "move {} has begun: {}", flight.r#move, printable(&described(step)))?;
            }
        }
        let noun = if self.settings.has_hosts { "" } else { "bin " };
        for host in &progress.drained {
            writeln!(out, "{noun}{} is empty and closed", printable(host))?;
        }
        Ok(())
    }

    fn print_items(&self, out: &mut Output, items: &[proto::Placement], heading: &str) -> io::Result<()> {
        let Some(last) = items.last() else { return Ok(()) };
        writeln!(out, "{heading}")?;
        out.placements_header(last.item, &self.settings)?;
        for each in items.iter().take(ROWS_SHOWN_MAX) {
            out.placement(&convert::placement(each.clone()), &self.settings)?;
        }
        match items.len().saturating_sub(ROWS_SHOWN_MAX) {
            0 => Ok(()),
            rest => writeln!(out, "… and {rest} more, which --json lists"),
        }
    }

    fn print_moves(&self, out: &mut Output) -> io::Result<()> {
        print_transfers(out, &self.shown, &self.settings)?;
        let listing = if self.dry_run { "--json" } else { "`log --json`" };
        let peak = format!(
            "at most {} in use at any step",
            counted(self.peak_bins, if self.settings.has_hosts { "host" } else { "bin" })
        );
        match self.total.moves - self.shown.len() as u64 {
            _ if self.shown.is_empty() => Ok(()),
            0 => writeln!(out, "{peak}"),
            rest => writeln!(out, "… and {rest} more, which {listing} lists; {peak}"),
        }
    }
}
