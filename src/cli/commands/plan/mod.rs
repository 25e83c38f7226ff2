//! `plan`: from where the items are to a cheaper fleet, with no store.

pub(super) mod cluster;
mod cluster_json;
mod cluster_table;

use std::{
    io::{self, Write},
    path::PathBuf,
    sync::Arc,
};

use clap::Args;
use serde::Serialize;

use self::cluster::ClusterPlan;
use super::pack::{
    check_picture,
    fleet::{Bins, Workload},
    on_hosts::{meters, print_owned},
};
use crate::{
    cli::{
        failure::Failure,
        flags::{
            cluster::{Prices, is_snapshot, offer, read_snapshot},
            files::warn,
            fleet::FleetFiles,
            planning::{PlanFlags, WhichCluster},
        },
        interrupt::interruptible,
        output::{
            Output, Style, cost_closeness, counted,
            fleet_drawing::{self, Meter},
            json,
            owned::percent,
            printable, progress,
            report::{
                MOSTLY_EMPTY, ROWS_SHOWN_MAX, SAVINGS_MOVES_MIN, Saving, more, moved_sizes, print_transfers,
            },
            unless_unsound,
        },
    },
    grpc::proto,
    input::{Capacity, Options},
    kubernetes::{self, COMMAND, Waiver, Wishes},
    packing::{BinId, Goal, Placement, Refusal, decimal},
    policy::{Kept, Plan},
};

/// The endings of files that are no snapshot, but items whose hosts were forgotten.
const TABLES: [&str; 4] = ["csv", "tsv", "xlsx", "ods"];

#[derive(Args)]
pub(crate) struct PlanCommand {
    /// A snapshot of a Kubernetes cluster, in files or a folder; what Proxmox or RVTools exports; or with --hosts or --capacity a file of items, with
    /// a column `host` that says where each is. - is standard input
    #[arg(value_name = "FILE", required_unless_present = "live", conflicts_with_all = ["kubeconfig", "context"])]
    paths: Vec<PathBuf>,
    /// Read a running Kubernetes cluster, in place of a snapshot. It changes nothing
    #[arg(long, conflicts_with_all = ["paths", "hosts", "capacity"])]
    live: bool,
    #[command(flatten)]
    cluster: WhichCluster,
    /// What the nodes of a cluster cost: a table with the columns name and cost, by instance type or node [default: 1 each]
    #[arg(long, value_name = "FILE", conflicts_with_all = ["hosts", "capacity"])]
    prices: Option<PathBuf>,
    /// Let a cluster's plan add nodes of the types in --prices that match, such as m6a.*. That file then has cpu and memory too
    #[arg(long, value_name = "PATTERN,…", value_delimiter = ',', requires = "prices")]
    buy: Vec<String>,
    /// Let a cluster's plan evict the pods that are pinned for these causes
    #[arg(long, value_name = "CAUSE,…", value_delimiter = ',', conflicts_with_all = ["hosts", "capacity"])]
    evict: Vec<Waiver>,
    #[command(flatten)]
    files: FleetFiles,
    /// A bin's capacity, if all are alike and are known by their numbers
    #[arg(long, value_name = "C")]
    capacity: Option<Capacity>,
    /// The most items on a host that has no cap of its own
    #[arg(long, value_name = "K", value_parser = clap::value_parser!(u32).range(1..))]
    max_items: Option<u32>,
    /// The column that has each item's host [default: host]
    #[arg(long, value_name = "NAME")]
    bin_column: Option<String>,
    #[command(flatten)]
    flags: PlanFlags,
    #[command(flatten)]
    reading: Options,
}

impl PlanCommand {
    pub async fn run(mut self, out: &mut Output) -> Result<(), Failure> {
        if let ([file], None) = (&self.paths[..], &self.capacity)
            && !is_snapshot(file)
        {
            self.files.default_to(file);
        }
        check_picture(
            self.flags.svg.as_deref(),
            self.paths.iter().chain(self.files.paths()).chain(&self.prices),
        )?;
        match &self.paths[..] {
            _ if self.files.hosts.is_none() && self.capacity.is_none() => self.plan_cluster(out).await,
            [file] => self.plan_items(file, out),
            _ => Err(Refusal::invalid("with --hosts or --capacity the items are one file; join them").into()),
        }
    }

    async fn plan_cluster(&self, out: &mut Output) -> Result<(), Failure> {
        let is_table = |path: &PathBuf| {
            path.extension().is_some_and(|ending| TABLES.iter().any(|&table| ending == table))
        };
        let has_a_flag_for_tables =
            self.files.rules.is_some() || self.max_items.is_some() || self.bin_column.is_some();
        if has_a_flag_for_tables || self.paths.iter().any(is_table) {
            return Err(Refusal::invalid(format!(
                "the bins are not known; give --hosts or --capacity, or else only a snapshot from: {COMMAND}"
            ))
            .into());
        }
        self.flags.check_for_a_cluster()?;
        let spinner = progress("reading", None);
        let mut snapshot =
            if self.live { self.cluster.api().await?.snapshot().await? } else { read_snapshot(&self.paths)? };
        let types = match &self.prices {
            Some(path) if !self.buy.is_empty() => offer(&mut snapshot, path, &self.buy, &self.reading)?,
            _ => Vec::new(),
        };
        let (mut cluster, scheduler) = snapshot.for_a_plan(&self.evict);
        drop(spinner);
        warn(&cluster.warnings, &self.reading)?;
        if let Some(path) = &self.prices {
            Prices::read(path)?.give_to(&mut cluster)?;
        }
        let variants = snapshot.with_each_waiver(&cluster, &self.evict);
        drop(snapshot);
        // The plan is made on another thread, which would not use this one's heap again.
        crate::cli::allocator::trim();

        let wishes = Wishes { types, ..self.flags.wishes(&cluster, self.reading.unit_letters)? };
        let plan = interruptible("planning", |halt| {
            kubernetes::Plan::new(&cluster, &scheduler, &variants, &wishes, halt)
        })?;
        let plan = ClusterPlan::new(cluster, plan, wishes);
        if let Some(path) = &self.flags.svg {
            plan.draw(path)?;
        }
        Ok(match out.style {
            Style::Json => plan.print_json(out),
            Style::Csv => print_transfers(out, &plan.transfers, &plan.settings),
            Style::Table => plan.print_table(out),
        }?)
    }

    fn plan_items(&self, file: &std::path::Path, out: &mut Output) -> Result<(), Failure> {
        let bins = Bins {
            files: &self.files,
            capacity: self
                .capacity
                .as_ref()
                .map_or(Vec::new(), |capacity| capacity.measures(self.reading.unit_letters)),
            max_items: self.max_items,
            headroom_millionths: self.flags.headroom.unwrap_or(0),
            owned: &self.flags.owned,
        };
        let reading =
            Options { bin_column: self.bin_column.clone(), finds_hosts: true, ..self.reading.clone() };
        let Some(Workload { mut fleet, items, .. }) = Workload::read(file, &reading, bins, out)? else {
            return Ok(());
        };
        let options = self.flags.options(&mut fleet.settings, self.reading.unit_letters)?;
        let plan = interruptible("planning", |halt| fleet.plan(&items, options, halt))?;
        warn(&plan.after.warnings(), &reading)?;
        if let Some(path) = &self.flags.svg {
            draw(&plan, path)?;
        }
        Ok(match out.style {
            Style::Json => print_json(&plan, out),
            Style::Csv => print_transfers(out, &transfers(&plan), &plan.after.settings()),
            Style::Table => print_table(&plan, out),
        }?)
    }
}

fn transfers(plan: &Plan) -> Vec<proto::Transfer> {
    plan.transfers.iter().cloned().map(Into::into).collect()
}

/// What stopping after a quarter, a half and all of the moves saves.
fn savings(plan: &Plan) -> Vec<Saving> {
    let all = if plan.before.goal() == Goal::Even { 0 } else { plan.transfers.len() };
    let saving =
        |moves: usize| Saving { moves: moves as u64, saved: plan.cost_before - plan.cost_within(moves) };
    [all / 4, all / 2, all].into_iter().filter(|_| all as u64 >= SAVINGS_MOVES_MIN).map(saving).collect()
}

/// `96 for 96 hosts`.
fn cost_text(plan: &Plan, cost: u64, hosts: u64) -> String {
    format!("{} for {}", decimal::show(cost.into(), plan.costs.decimals), counted(hosts, "host"))
}

/// A host that is freed keeps its place in the second picture, and is pale there.
fn draw(plan: &Plan, path: &std::path::Path) -> Result<(), Failure> {
    let before = meters(&plan.before);
    let after = meters(plan.after.packing());
    let headings = [("Before", plan.cost_before, before.len()), ("After", plan.costs.cost, after.len())];
    let [first, second] =
        headings.map(|(when, cost, hosts)| format!("{when}: {}", cost_text(plan, cost, hosts as u64)));
    let mut places: hashbrown::HashMap<String, Meter> =
        after.into_iter().map(|meter| (meter.name.clone(), meter)).collect();
    let freed = |meter: &Meter| Meter {
        name: meter.name.clone(),
        capacity: meter.capacity.clone(),
        load: vec![0; meter.load.len()],
        items: 0,
    };
    let mut after: Vec<Meter> =
        before.iter().map(|meter| places.remove(&meter.name).unwrap_or_else(|| freed(meter))).collect();
    after.extend(meters(plan.after.packing()).into_iter().filter(|meter| places.contains_key(&meter.name)));
    fleet_drawing::draw(&[(first, before), (second, after)], &plan.after.settings().each_resource(), path)
}

#[derive(Serialize)]
struct Planned<'a> {
    #[serde(flatten)]
    after: json::Proven,
    bins_before: u64,
    cost_before: u64,
    moves: usize,
    moved_sizes: Vec<u64>,
    savings: Vec<Saving>,
    #[serde(skip_serializing_if = "Option::is_none")]
    fullest_before_millionths: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    survives_before: Option<bool>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    displaced: Vec<proto::Placement>,
    unsound_before: u64,
    unsound: u64,
    freed: &'a [Arc<str>],
    kept: Vec<json::Kept<'a>>,
    placed: Vec<proto::Placement>,
    unplaced: Vec<json::Unplaced>,
    transfers: Vec<json::Transfer<'a>>,
}

fn print_json(plan: &Plan, out: &mut Output) -> io::Result<()> {
    let packing = plan.after.packing();
    let transfers = transfers(plan);
    let kept = plan.kept.iter().map(|kept| json::Kept {
        host: &kept.host,
        because: &kept.because,
        item: kept.item.map(|item| item.0),
        key: kept.item.and_then(|item| packing.key_of(item)),
        blockers: json::Blocker::list(&kept.blockers),
    });
    let unplaced =
        packing.waiting().into_iter().map(|each| json::Unplaced { item: each.item.0, key: each.key });
    out.json(&Planned {
        after: json::Proven::of(packing),
        bins_before: plan.before.bin_count(),
        cost_before: plan.cost_before,
        moves: transfers.len(),
        moved_sizes: moved_sizes(&transfers, packing.settings()),
        savings: savings(plan),
        fullest_before_millionths: plan.before.shares().map(|shares| shares.fullest),
        survives_before: plan.before.survival().map(|survival| survival.holds()),
        displaced: plan.displaced.iter().map(Into::into).collect(),
        unsound_before: plan.before.unsound_count(),
        unsound: packing.unsound_count(),
        freed: &plan.freed,
        kept: kept.collect(),
        placed: plan.placed.iter().map(Into::into).collect(),
        unplaced: unplaced.collect(),
        transfers: json::Transfer::list(&transfers),
    })
}

fn print_table(plan: &Plan, out: &mut Output) -> io::Result<()> {
    let packing = plan.after.packing();
    let transfers = transfers(plan);
    writeln!(out, "items        {}", packing.item_count())?;
    print_gain(plan, out)?;
    writeln!(out, "moves        {}", transfers.len())?;
    if transfers.len() as u64 >= SAVINGS_MOVES_MIN {
        let moved = packing.settings().show(&moved_sizes(&transfers, packing.settings()));
        writeln!(out, "moved        {}", printable(&moved))?;
    }
    if let savings @ [_, ..] = &savings(plan)[..] {
        writeln!(out, "saved        {}", Saving::listed(savings, plan.costs.decimals))?;
    }
    print_troubles(plan, out)?;
    if !plan.freed.is_empty() {
        writeln!(out, "freed        {}", printable(&plan.freed.join(", ")))?;
    }
    if !transfers.is_empty() {
        writeln!(out)?;
        print_transfers(out, &transfers[..transfers.len().min(ROWS_SHOWN_MAX)], packing.settings())?;
        more(out, transfers.len(), "--csv")?;
    }
    if packing.goal() == Goal::Even { Ok(()) } else { print_kept(plan, out) }
}

/// Where the goal stands before the moves and after them.
fn print_gain(plan: &Plan, out: &mut Output) -> io::Result<()> {
    let packing = plan.after.packing();
    if let Some(shares) = plan.before.shares() {
        writeln!(out, "fullest now  {}", percent(shares.fullest))?;
    } else {
        writeln!(out, "cost now     {}", cost_text(plan, plan.cost_before, plan.before.bin_count()))?;
        let after = cost_text(plan, plan.costs.cost, packing.bin_count());
        writeln!(
            out,
            "cost after   {after} ({})",
            unless_unsound(cost_closeness(plan.costs), packing.unsound_count())
        )?;
        writeln!(out, "lower bound  {}", decimal::show(plan.costs.lower_bound.into(), plan.costs.decimals))?;
    }
    if plan.before.at_risk_count() > 0 {
        writeln!(out, "at risk now  {}", counted(plan.before.at_risk_count(), "item"))?;
    }
    print_owned(packing, out)
}

fn print_troubles(plan: &Plan, out: &mut Output) -> io::Result<()> {
    let packing = plan.after.packing();
    if plan.before.unsound_count() > 0 {
        let before = counted(plan.before.unsound_count(), "host");
        writeln!(out, "unsound      {before} now, and {} after the moves", packing.unsound_count())?;
    }
    let without_host = plan.before.waiting_count();
    if without_host > 0 {
        let placed = plan.placed.iter().filter(|each| plan.before.bin_of(each.item) == Some(BinId::NONE));
        writeln!(out, "no host      {without_host}, of which {} are placed after the moves", placed.count())?;
    }
    if !plan.displaced.is_empty() {
        let name = |each: &Placement| each.key.as_deref().map_or(format!("item {}", each.item), Into::into);
        let names = Vec::from_iter(plan.displaced.iter().map(name)).join(", ");
        writeln!(out, "stop first   {}", printable(&names))?;
    }
    Ok(())
}

/// The hosts that stay though they are mostly empty.
fn print_kept(plan: &Plan, out: &mut Output) -> io::Result<()> {
    let mut kept: Vec<&Kept> = plan.kept.iter().filter(|kept| kept.share < MOSTLY_EMPTY).collect();
    kept.sort_by(|a, b| a.share.total_cmp(&b.share));
    let row = |kept: &&Kept| {
        vec![kept.host.to_string(), format!("{:.0}%", 100.0 * kept.share), kept.because.clone()]
    };
    if !kept.is_empty() {
        writeln!(out)?;
        out.table(&["stays", "full", "because"], &Vec::from_iter(kept.iter().take(ROWS_SHOWN_MAX).map(row)))?;
    }
    more(out, kept.len(), "--json")
}
