//! A cluster's plan as it is printed for people.

use std::io::{self, Write};

use clap::ValueEnum;

use super::cluster::ClusterPlan;
use crate::{
    cli::output::{
        Output, counted, printable,
        report::{MOSTLY_EMPTY, ROWS_SHOWN_MAX, Saving, more},
    },
    kubernetes::{Cluster, WorkloadCost},
    packing::decimal,
};

/// More names than this would not be read in one line.
const NAMES_SHOWN: usize = 8;

fn listed(names: &[String]) -> String {
    let more = if names.len() > NAMES_SHOWN { ", … (--json lists all)" } else { "" };
    format!("{}: {}{more}", names.len(), printable(&names[..names.len().min(NAMES_SHOWN)].join(", ")))
}

fn print_some(out: &mut Output, header: &[&str], rows: Vec<Vec<String>>) -> io::Result<()> {
    if !rows.is_empty() {
        writeln!(out)?;
        out.table(header, &rows[..rows.len().min(ROWS_SHOWN_MAX)])?;
    }
    more(out, rows.len(), "--json")
}

impl ClusterPlan {
    pub fn print_table(&self, out: &mut Output) -> io::Result<()> {
        self.print_summary(out)?;
        self.print_commands(out)
    }

    /// All but the lines for kubectl.
    pub fn print_summary(&self, out: &mut Output) -> io::Result<()> {
        self.print_costs(out)?;
        self.print_pods(out)?;
        self.print_nodes(out)
    }

    fn print_costs(&self, out: &mut Output) -> io::Result<()> {
        let plan = &self.plan;
        let among = if self.may_buy { "these nodes and the types to buy" } else { "these nodes" };
        let closeness = match plan.costs.cost - plan.costs.lower_bound {
            0 => format!("optimal among {among}"),
            above => format!("at most {} above the optimum among {among}", self.show(above)),
        };
        writeln!(out, "cost now     {}", self.cost_text(plan.cost_before, self.nodes_before()))?;
        writeln!(out, "cost after   {} ({closeness})", self.cost_text(plan.costs.cost, self.nodes_after()))?;
        writeln!(out, "if steered   {}", self.show(plan.cost_if_steered))?;
        writeln!(out, "lower bound  {}", self.show(plan.costs.lower_bound))?;
        if let Some((at_risk, domain)) = plan.at_risk.zip(self.settings.survive.as_deref()) {
            match at_risk {
                0 => writeln!(out, "survives     yes, the loss of any {}", printable(domain))?,
                pods => writeln!(
                    out,
                    "survives     no, and neither does it now: no room is known for {}",
                    counted(pods, "pod")
                )?,
            }
        }
        writeln!(out, "moves        {}", self.transfers.len())?;
        if let savings @ [_, ..] = &self.savings()[..] {
            writeln!(out, "saved        {}", Saving::listed(savings, plan.costs.decimals))?;
        }
        Ok(())
    }

    fn print_pods(&self, out: &mut Output) -> io::Result<()> {
        let Cluster { pins, pod_counts, .. } = &self.cluster;
        let plan = &self.plan;
        writeln!(
            out,
            "pods         {}, and {} that go with their node",
            self.pod_count(),
            pod_counts.with_their_node
        )?;
        writeln!(out, "no requests  {}", pod_counts.without_requests)?;
        match (pod_counts.pending, &plan.still_pending[..]) {
            (0, _) => writeln!(out, "pending      0")?,
            (pods, []) => writeln!(out, "pending      {pods}, for which room is kept")?,
            (pods, homeless) => {
                writeln!(out, "pending      {pods}, and no room is found for {}", listed(homeless))?
            }
        }
        let causes =
            Vec::from_iter(self.pins_by_cause().iter().map(|(cause, count)| format!("{cause} {count}")));
        writeln!(
            out,
            "pinned       {}{}{}",
            pins.len(),
            if pins.is_empty() { "" } else { ": " },
            causes.join(", ")
        )?;
        for (waiver, &saved) in &plan.saved_by_waiver {
            let name = waiver.to_possible_value().expect("none is hidden");
            writeln!(out, "             --evict {} would save about {}", name.get_name(), self.show(saved))?;
        }
        if !plan.taken_down.is_empty() {
            writeln!(out, "down a while {}", listed(&plan.taken_down))?;
        }
        if !plan.without_room_to_roll_out.is_empty() {
            writeln!(out, "no rollout   {}", listed(&plan.without_room_to_roll_out))?;
        }
        Ok(())
    }

    fn print_nodes(&self, out: &mut Output) -> io::Result<()> {
        let Cluster { hosts, nodes, .. } = &self.cluster;
        let bought = self.plan.bought.iter().map(|&node| {
            let zone = nodes[node].labels.get("topology.kubernetes.io/zone").cloned().unwrap_or_default();
            vec![self.name(node).into(), self.show(hosts[node].cost), zone]
        });
        print_some(out, &["buy first", "cost", "zone"], bought.collect())?;
        let freed = self.freed().map(|drain| {
            vec![self.name(drain.node).into(), self.show(hosts[drain.node].cost), drain.evictions.to_string()]
        });
        print_some(out, &["give back", "cost", "moves"], freed.collect())?;
        let moves = self
            .transfers
            .iter()
            .map(|step| vec![step.from_host.clone(), step.to_host.clone(), step.key.clone()]);
        print_some(out, &["from", "fits on", "pod"], moves.collect())?;

        let kept = self.plan.kept.iter().filter_map(|kept| {
            let share = self.after[kept.node].shares().fold(0.0, f64::max);
            (share < MOSTLY_EMPTY).then(|| {
                vec![self.name(kept.node).into(), format!("{:.0}%", 100.0 * share), kept.because.clone()]
            })
        });
        print_some(out, &["stays", "full", "because"], kept.collect())?;

        let costliest = self.plan.costliest.iter().map(|each| {
            let show = |cost: u64| {
                decimal::show(cost.into(), self.plan.costs.decimals + WorkloadCost::MORE_DECIMALS)
            };
            let costs = [each.cost, each.for_requests, each.for_pins, each.for_rules].map(show);
            costs.into_iter().chain([each.workload.clone()]).collect()
        });
        print_some(out, &["cost", "for requests", "for pins", "for rules", "workload"], costliest.collect())
    }

    fn print_commands(&self, out: &mut Output) -> io::Result<()> {
        if self.plan.drains.is_empty() {
            return Ok(());
        }
        writeln!(
            out,
            "\nThe scheduler chooses where an evicted pod goes. These drains have completed in every"
        )?;
        writeln!(out, "trial on a model of it. Run them in this order, and stop if one fails.")?;
        if !self.plan.bought.is_empty() {
            writeln!(out, "Begin only once the new nodes are Ready.")?;
        }
        writeln!(out)?;
        self.commands().iter().try_for_each(|line| writeln!(out, "{line}"))
    }
}
