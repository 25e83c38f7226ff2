//! What one or more commits did, or would do: their moves and their figures.

use std::io::{self, Write};

use serde_json::{Value, json};

use super::{Output, Style, closeness, cost_closeness, counted, printable, warning};
use crate::{
    grpc::{convert, proto},
    packing::{Settings, decimal},
};

/// A table of more rows than this is no longer for reading.
pub(crate) const ROWS_SHOWN_MAX: usize = 50;

/// What a table has for the host that a restart leaves.
const RESTART: &str = "(restart)";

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
}

/// With fewer moves than this, all of them are plain to see.
pub(crate) const SAVINGS_MOVES_MIN: u64 = 4;

/// What so many moves save, in units of cost or in bins.
pub(crate) struct Saving {
    pub moves: u64,
    pub saved: u64,
}

impl Saving {
    pub fn json(savings: &[Self]) -> Value {
        savings.iter().map(|each| json!({ "moves": each.moves, "saved": each.saved })).collect()
    }

    /// `7 with 86 moves, 12 with 172 moves, 21 with 344 moves`.
    pub fn listed(savings: &[Self], decimals: u32) -> String {
        let one = |each: &Self| {
            format!("{} with {}", decimal::show(each.saved.into(), decimals), counted(each.moves, "move"))
        };
        savings.iter().map(one).collect::<Vec<_>>().join(", ")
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

pub(crate) fn place_of(bin: u64, host: &str) -> String {
    match (bin, host) {
        (0, _) => RESTART.into(),
        (_, "") => bin.to_string(),
        _ => host.into(),
    }
}

/// `db from x to y`, or `restart of db on y`.
pub(crate) fn described(step: &proto::Transfer) -> String {
    let name = if step.key.is_empty() { format!("item {}", step.item) } else { step.key.clone() };
    let to = place_of(step.to, &step.to_host);
    if step.restart {
        format!("restart of {name} on {to}")
    } else {
        format!("{name} from {} to {to}", place_of(step.from, &step.from_host))
    }
}

pub(crate) fn flight_json(flight: &proto::Flight) -> Value {
    let mut fields = flight.transfer.as_ref().map_or(json!({}), transfer_json);
    fields["move"] = json!(flight.r#move);
    fields
}

pub(crate) fn progress_fields(progress: &proto::Progress) -> [(&'static str, Value); 4] {
    [
        ("planned_moves", json!(progress.planned_moves)),
        ("planned", progress.planned.iter().map(transfer_json).collect()),
        ("begun", progress.begun.iter().map(flight_json).collect()),
        ("drained", json!(progress.drained)),
    ]
}

pub(crate) fn transfer_json(
    proto::Transfer { item, key, size, sizes, from, to, from_host, to_host, restart }: &proto::Transfer,
) -> Value {
    let mut fields = json!({ "item": item, "from": from, "to": to });
    if sizes.is_empty() {
        fields["size"] = json!(size)
    } else {
        fields["sizes"] = json!(sizes)
    }
    for (name, text) in [("key", key), ("from_host", from_host), ("to_host", to_host)] {
        if !text.is_empty() {
            fields[name] = json!(text);
        }
    }
    if *restart {
        fields["restart"] = json!(true);
    }
    fields
}

/// The fields that tell a program of a commit's moves.
pub(crate) fn transfer_fields(transfers: &proto::Transfers) -> [(&'static str, Value); 2] {
    let list =
        if transfers.too_many { Value::Null } else { transfers.moves.iter().map(transfer_json).collect() };
    [("peak_bins", json!(transfers.peak_bins)), ("transfers", list)]
}

pub(crate) fn placements_json(placements: &[proto::Placement]) -> Value {
    json!(placements)
}

pub(crate) fn cost_fields(costs: proto::Costs) -> [(&'static str, Value); 3] {
    [
        ("cost", json!(costs.cost)),
        ("cost_lower_bound", json!(costs.lower_bound)),
        ("cost_decimals", json!(costs.decimals)),
    ]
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
        .map(|step| if step.restart { RESTART.len() } else { step.from_host.len() }.max(step.to_host.len()))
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
    transfers.iter().try_for_each(|step| {
        let from = place_of(step.from, &step.from_host);
        let to = place_of(step.to, &step.to_host);
        out.row(&[&step.item.to_string(), &size_of(step, settings), &from, &to, &step.key])
    })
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
            ..*answer
        };
    }

    /// `deed` is what was done, or is to do.
    pub fn print(&self, out: &mut Output, deed: &str) -> io::Result<()> {
        let with_lower_bound = self.is_of_a_repack;
        let proto::WriteResponse {
            revision,
            bins,
            moves,
            lower_bound,
            ref transfers,
            ref placed,
            ref stranded,
            stranded_count,
            costs,
            ..
        } = self.total;
        let mut fields = vec![("revision", json!(revision)), ("bins", json!(bins))];
        fields.extend(with_lower_bound.then(|| ("lower_bound", json!(lower_bound))));
        fields.push(("moves", json!(moves)));
        fields.extend(self.dry_run.then_some(("dry_run", json!(true))));
        match out.style {
            Style::Table => {
                self.print_differences(out)?;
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
                    &format!("stranded {}, with no host", counted(stranded_count, "item")),
                )?;
                if !self.savings.is_empty() {
                    let unit = if costs.is_some() { "cost" } else { "bins" };
                    writeln!(
                        out,
                        "{unit} saved: {}",
                        Saving::listed(&self.savings, costs.map_or(0, |costs| costs.decimals))
                    )?;
                }
            }
            Style::Json => {
                let none = proto::Transfers { peak_bins: bins, ..Default::default() };
                fields.extend(transfer_fields(transfers.as_ref().unwrap_or(&none)));
                fields.extend(costs.into_iter().flat_map(cost_fields));
                fields.extend(self.total.progress.iter().flat_map(progress_fields));
                let listed = transfers
                    .as_ref()
                    .filter(|all| !all.too_many && !self.settings.resources.is_empty() && with_lower_bound);
                fields.extend(
                    listed.map(|all| ("moved_sizes", json!(moved_sizes(&all.moves, &self.settings)))),
                );
                fields.extend((!self.savings.is_empty()).then(|| ("savings", Saving::json(&self.savings))));
                if let Some(proto::Differences { added, removed, moved, changed, first }) =
                    &self.total.differences
                {
                    let counts =
                        [("added", added), ("removed", removed), ("moved", moved), ("changed", changed)];
                    fields.extend(
                        counts
                            .map(|(name, count)| (name, json!(count)))
                            .into_iter()
                            .chain([("differences", json!(first))]),
                    );
                }
                fields.extend((!placed.is_empty()).then(|| ("placed", placements_json(placed))));
                if self.is_of_a_loss || stranded_count > 0 {
                    fields.push(("stranded", placements_json(stranded)));
                    fields.extend(
                        (stranded_count > stranded.len() as u64)
                            .then(|| ("stranded_count", json!(stranded_count))),
                    );
                }
            }
            Style::Csv => {}
        }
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
            figures += &costs.map_or(closeness(bins, lower_bound), |costs| cost_closeness(costs.into()));
        }
        let sentence = match deed {
            _ if self.dry_run => {
                format!("would {deed} at revision {revision}: {figures}; nothing was stored")
            }
            "" => format!("revision {revision}: {figures}"),
            _ => format!("{deed}; revision {revision}: {figures}"),
        };
        out.record(&sentence, &fields)
    }

    fn print_differences(&self, out: &mut Output) -> io::Result<()> {
        let Some(proto::Differences { added, removed, moved, changed, first }) = &self.total.differences
        else {
            return Ok(());
        };
        for text in first.iter() {
            writeln!(out, "{}", printable(text))?;
        }
        match first.is_empty() {
            true => writeln!(out, "nothing differs"),
            false => writeln!(out, "{added} new, {removed} gone, {moved} elsewhere, {changed} changed"),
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
        }
        for flight in progress.begun.iter().filter(|_| !self.dry_run).take(ROWS_SHOWN_MAX) {
            let Some(step) = &flight.transfer else { continue };
            writeln!(out, "move {} has begun: {}", flight.r#move, printable(&described(step)))?;
        }
        let noun = if self.settings.has_hosts { "" } else { "bin " };
        progress
            .drained
            .iter()
            .try_for_each(|host| writeln!(out, "{noun}{} is empty and closed", printable(host)))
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
