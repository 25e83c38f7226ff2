//! What one or more commits did, or would do: their moves and their figures.

use std::io::{self, Write};

use serde_json::{Value, json};

use super::{Output, Style, counted, warning};
use crate::{
    grpc::{convert, proto},
    log::export::JsonPlacement,
    packing::{Settings, decimal},
};

/// A table of more rows than this is no longer for reading.
pub(crate) const ROWS_SHOWN_MAX: usize = 50;

pub(crate) struct Report {
    settings: Settings,
    dry_run: bool,
    /// The newest answer's figures, with the moves and the peak of all.
    total: proto::WriteResponse,
    /// The first moves, in order.
    shown: Vec<proto::Transfer>,
    peak_bins: u64,
}

pub(crate) fn transfer_json(
    proto::Transfer { item, key, size, sizes, from, to, from_host, to_host }: &proto::Transfer,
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
    fields
}

/// The fields that tell a program of a commit's moves.
pub(crate) fn transfer_fields(transfers: &proto::Transfers) -> [(&'static str, Value); 2] {
    let list =
        if transfers.too_many { Value::Null } else { transfers.moves.iter().map(transfer_json).collect() };
    [("peak_bins", json!(transfers.peak_bins)), ("transfers", list)]
}

pub(crate) fn placements_json(placements: &[proto::Placement]) -> Value {
    json!(Vec::from_iter(
        placements.iter().map(|each| JsonPlacement::from(&convert::placement(each.clone())))
    ))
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
    let longest =
        transfers.iter().map(|step| step.from_host.len().max(step.to_host.len())).fold(0, usize::max);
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
        let size = settings.show_short(if step.sizes.is_empty() {
            std::slice::from_ref(&step.size)
        } else {
            &step.sizes
        });
        let place = |bin: u64, host: &String| if host.is_empty() { bin.to_string() } else { host.clone() };
        out.row(&[
            &step.item.to_string(),
            &size,
            &place(step.from, &step.from_host),
            &place(step.to, &step.to_host),
            &step.key,
        ])
    })
}

impl Report {
    pub fn new(settings: Settings, dry_run: bool) -> Self {
        Self { settings, dry_run, total: proto::WriteResponse::default(), shown: Vec::new(), peak_bins: 0 }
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
        self.total = proto::WriteResponse {
            moves: self.total.moves + answer.moves,
            transfers,
            warnings,
            placements: Vec::new(),
            placed: [&self.total.placed[..], &answer.placed].concat(),
            ..*answer
        };
    }

    /// `deed` is what was done, or is to do. `remark` ends the sentence.
    pub fn print(
        &self,
        out: &mut Output,
        deed: &str,
        remark: &str,
        with_lower_bound: bool,
    ) -> io::Result<()> {
        let proto::WriteResponse {
            revision, bins, moves, lower_bound, ref transfers, ref placed, costs, ..
        } = self.total;
        let mut fields = vec![("revision", json!(revision)), ("bins", json!(bins))];
        fields.extend(with_lower_bound.then(|| ("lower_bound", json!(lower_bound))));
        fields.push(("moves", json!(moves)));
        fields.extend(self.dry_run.then_some(("dry_run", json!(true))));
        match out.style {
            Style::Table => self.print_moves(out).and_then(|()| self.print_placed(out))?,
            Style::Json => {
                let none = proto::Transfers { peak_bins: bins, ..Default::default() };
                fields.extend(transfer_fields(transfers.as_ref().unwrap_or(&none)));
                fields.extend(costs.into_iter().flat_map(cost_fields));
                fields.extend((!placed.is_empty()).then(|| ("placed", placements_json(placed))));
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
        let figures = format!("{in_use}, {}{remark}", counted(moves, "move"));
        let sentence = match deed {
            _ if self.dry_run => {
                format!("would {deed} at revision {revision}: {figures}; nothing was stored")
            }
            "" => format!("revision {revision}: {figures}"),
            _ => format!("{deed}; revision {revision}: {figures}"),
        };
        out.record(&sentence, &fields)
    }

    fn print_placed(&self, out: &mut Output) -> io::Result<()> {
        let placed = &self.total.placed;
        let Some(last) = placed.last() else { return Ok(()) };
        writeln!(out, "placed {} that had no host", counted(placed.len() as u64, "item"))?;
        out.placements_header(last.item, &self.settings)?;
        placed
            .iter()
            .take(ROWS_SHOWN_MAX)
            .try_for_each(|each| out.placement(&convert::placement(each.clone()), &self.settings))?;
        match placed.len().saturating_sub(ROWS_SHOWN_MAX) {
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
