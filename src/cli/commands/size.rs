//! `size`: a store's figures, as a list for people, a row of CSV or an object of JSON.

use std::io::{self, Write};

use serde::Serialize;

use crate::{
    cli::{
        failure::Failure,
        output::{
            Output, Style, closeness, cost_closeness, json::is_default, owned::Owned, printable,
            unless_unsound,
        },
        session::Session,
    },
    grpc::proto::SizeResponse,
    packing::{Settings, decimal},
};

/// The figures of CSV. JSON has them too, but with each `Amount` in whole units, where CSV has a decimal.
#[derive(Serialize)]
struct Figures<'a, Amount> {
    store: &'a str,
    revision: u64,
    items: u64,
    bins: u64,
    #[serde(flatten)]
    costs: Option<Costs<Amount>>,
    lower_bound: u64,
    bound: u64,
    slack: u64,
    moves: u64,
    moved_size: Amount,
    repacks: u64,
    hash: &'a str,
    #[serde(flatten)]
    only_in_json: Option<OnlyInJson<'a>>,
    #[serde(flatten)]
    fleet: Option<FleetCounts>,
}

#[derive(Serialize)]
struct Costs<Amount> {
    cost: Amount,
    cost_lower_bound: Amount,
    cost_bound: Amount,
}

#[derive(Serialize)]
struct OnlyInJson<'a> {
    pinned: u64,
    closed_bins: u64,
    #[serde(skip_serializing_if = "is_default")]
    widened_by: &'a str,
    #[serde(skip_serializing_if = "is_default")]
    scarce: &'a str,
    oldest_revision: u64,
    #[serde(skip_serializing_if = "is_default")]
    cost_decimals: Option<u32>,
    #[serde(skip_serializing_if = "is_default")]
    moved_sizes: Option<Vec<u64>>,
    #[serde(skip_serializing_if = "is_default")]
    displaced: u64,
    #[serde(skip_serializing_if = "is_default")]
    soft_broken: u64,
    #[serde(flatten)]
    owned: Owned,
}

#[derive(Default, PartialEq, Serialize)]
struct FleetCounts {
    waiting: u64,
    unsound: u64,
    in_flight: u64,
    planned: u64,
    draining: u64,
    stalled_drains: u64,
}

impl<'a, Amount> Figures<'a, Amount> {
    /// `cost` makes an amount of so many units, with so many decimals.
    fn of(size: &'a SizeResponse, moved_size: Amount, cost: impl Fn(u64, u32) -> Amount) -> Self {
        let &SizeResponse { waiting, unsound, in_flight, planned, draining, stalled_drains, .. } = size;
        let counts = FleetCounts { waiting, unsound, in_flight, planned, draining, stalled_drains };
        Self {
            store: &size.store,
            revision: size.revision,
            items: size.items,
            bins: size.bins,
            costs: size.costs.map(|costs| Costs {
                cost: cost(costs.cost, costs.decimals),
                cost_lower_bound: cost(costs.lower_bound, costs.decimals),
                cost_bound: cost(costs.bound, costs.decimals),
            }),
            lower_bound: size.lower_bound,
            bound: size.bound,
            slack: size.slack,
            moves: size.moves,
            moved_size,
            repacks: size.repacks,
            hash: &size.hash,
            only_in_json: None,
            fleet: Some(counts).filter(|counts| size.is_fleet || !is_default(counts)),
        }
    }
}

impl<'a> OnlyInJson<'a> {
    fn of(size: &'a SizeResponse, settings: &Settings) -> Self {
        // The message leaves out the zeros at the end.
        let mut moved_sizes = size.moved_sizes.clone();
        moved_sizes.resize(settings.capacities().len(), 0);
        Self {
            pinned: size.pinned,
            closed_bins: size.closed_bins,
            widened_by: &size.widened_by,
            scarce: &size.scarce,
            oldest_revision: size.oldest_revision,
            cost_decimals: size.costs.map(|costs| costs.decimals),
            moved_sizes: settings.has_hosts.then_some(moved_sizes),
            displaced: size.displaced,
            soft_broken: size.soft_broken,
            owned: Owned::new(size.shares, size.survival.clone()),
        }
    }
}

fn cost_text(units: u64, decimals: u32) -> String {
    decimal::show(units.into(), decimals)
}

/// Why the slack is wider than its setting, if it is.
fn why_widened(widened_by: &str) -> Option<&'static str> {
    Some(match widened_by {
        "max_moves" => "widened, as max_moves holds the repair back; `repack` is not bound by it",
        "move_budget" => "widened, as the budget for moves is used up; `repack` is not bound by it",
        "rules" => "widened, as no better packing was found under the rules and needs",
        "in_flight" => "widened, as moves are under way",
        "goal" => "widened, as the goal is an even load, and not the cost",
        "survival" => "widened, as no better packing was found that keeps room for a loss",
        "pins" => "widened, as pinned items are in the way",
        "solver" => "widened, as neither a better packing nor a better proof was found",
        _ => return None,
    })
}

fn print_list(
    size: &SizeResponse,
    moved_size: &str,
    settings: &Settings,
    out: &mut Output,
) -> io::Result<()> {
    let mut line = |name: &str, value: &dyn ToString, remark: Option<&str>| {
        let remark = remark.map(|remark| format!(" ({remark})")).unwrap_or_default();
        writeln!(out, "{name:<13}{}{remark}", printable(&value.to_string()))
    };
    line("store", &size.store, None)?;
    line("revision", &size.revision, None)?;
    line("items", &size.items, None)?;
    for (title, value) in Owned::new(size.shares, size.survival.clone()).lines(settings.survive.as_deref()) {
        line(title, &value, None)?;
    }
    if let Some(costs) = size.costs {
        line("bins", &size.bins, None)?;
        line(
            "cost",
            &cost_text(costs.cost, costs.decimals),
            Some(&unless_unsound(cost_closeness(costs.into()), size.unsound)),
        )?;
        line("lower bound", &cost_text(costs.lower_bound, costs.decimals), None)?;
        line("bound", &cost_text(costs.bound, costs.decimals), None)?;
    } else {
        line(
            "bins",
            &size.bins,
            Some(&unless_unsound(closeness(size.bins, size.lower_bound), size.unsound)),
        )?;
        line("lower bound", &size.lower_bound, None)?;
        line("bound", &size.bound, None)?;
    }
    line("slack", &size.slack, why_widened(&size.widened_by))?;
    line("moves", &size.moves, None)?;
    line("moved size", &moved_size, None)?;
    line("repacks", &size.repacks, (size.repacks > 1).then_some("runs of moves; one commit may have many"))?;
    line("hash", &size.hash, None)?;
    if size.pinned + size.closed_bins > 0 {
        line("pinned", &size.pinned, None)?;
        line("closed bins", &size.closed_bins, None)?;
    }
    if !size.scarce.is_empty() {
        let most = if size.costs.is_some() { "the highest cost" } else { "the most bins" };
        line("scarce", &size.scarce, Some(&format!("it alone calls for {most}")))?;
    }
    let unless_0 = [
        ("oldest", size.oldest_revision, None),
        ("waiting", size.waiting, None),
        ("displaced", size.displaced, Some("of those that wait")),
        ("soft broken", size.soft_broken, Some("hosts on which a soft rule has given way")),
        ("unsound", size.unsound, Some("`bins` lists them, and `why --bin` tells what is wrong")),
        ("in flight", size.in_flight, None),
        ("planned", size.planned, None),
        ("draining", size.draining, None),
        ("stalled", size.stalled_drains, Some("`bins` lists them, and `why --bin` tells what is in the way")),
    ];
    for (name, count, remark) in unless_0 {
        if count > 0 {
            line(name, &count, remark)?;
        }
    }
    Ok(())
}

impl Session {
    pub(crate) async fn size(&mut self) -> Result<(), Failure> {
        let size = self.figures().await?;
        let settings = self.settings().await?;
        let moved_size = decimal::show_trimmed(size.moved_size.into(), settings.each_resource()[0].decimals);
        match self.out.style {
            Style::Table => print_list(&size, &moved_size, &settings, &mut self.out)?,
            Style::Csv => self.out.record("", &Figures::of(&size, moved_size, cost_text))?,
            Style::Json => {
                let figures = Figures::of(&size, size.moved_size, |units, _| units);
                self.out
                    .json(&Figures { only_in_json: Some(OnlyInJson::of(&size, &settings)), ..figures })?;
            }
        }
        Ok(())
    }
}
