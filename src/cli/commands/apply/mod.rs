//! `apply`: shows a cluster's plan, asks, and carries it out.

mod console;
mod history;
mod metrics;

use std::{
    io::{self, Write},
    net::SocketAddr,
    path::PathBuf,
    time::Duration,
};

use clap::Args;

use self::{console::Console, history::History, metrics::Metrics};
use super::{pack::check_picture, plan::cluster::ClusterPlan, serve::address};
use crate::{
    cli::{
        failure::Failure,
        flags::{
            cluster::Prices,
            planning::{PlanFlags, WhichCluster},
        },
        output::{Output, Style, counted, note, printable, progress, warning},
        session::Session,
        signals::Signals,
    },
    input::Letters,
    kubernetes::{Agenda, ApiError, ApplyError, Limits, Proposal, Run, Waiver},
    packing::Refusal,
    solver::Halt,
};

#[derive(Args)]
pub(crate) struct Apply {
    /// Do not ask
    #[arg(long, short)]
    yes: bool,
    /// Give back at most this many nodes, in each round of --every
    #[arg(long, value_name = "N")]
    max_nodes: Option<usize>,
    /// Keep running, with this pause between rounds, such as 10m
    #[arg(long, value_name = "TIME", value_parser = duration)]
    every: Option<Duration>,
    /// For so long later rounds spare a workload that was evicted, a node that is new, and one that was given up
    #[arg(long, value_name = "TIME", value_parser = duration, default_value = "1h", requires = "every")]
    cooldown: Duration,
    /// A shell command to run for each node that is empty. It gets the node's name in $PACKLOG_NODE
    #[arg(long, value_name = "COMMAND")]
    on_empty: Option<String>,
    /// How long to wait for a disruption budget, a successor, the API server or --on-empty
    #[arg(long, value_name = "TIME", value_parser = duration, default_value = "5m")]
    timeout: Duration,
    /// Serve /metrics and /healthz on this address
    #[arg(long, value_name = "ADDR", value_parser = address)]
    http: Option<SocketAddr>,
    /// Uncordon each node that packlog has cordoned, and do no more
    #[arg(long, conflicts_with_all = ["every", "on_empty", "max_nodes"])]
    undo: bool,
    #[command(flatten)]
    cluster: WhichCluster,
    /// What the nodes cost: a table with the columns name and cost, by instance type or node [default: 1 each]
    #[arg(long, value_name = "FILE")]
    prices: Option<PathBuf>,
    /// Also evict the pods that are pinned for these causes
    #[arg(long, value_name = "CAUSE,…", value_delimiter = ',')]
    evict: Vec<Waiver>,
    /// It is refused, with the reason.
    #[arg(long, hide = true)]
    buy: Option<String>,
    #[command(flatten)]
    flags: PlanFlags,
    #[arg(from_global)]
    unit_letters: Option<Letters>,
    /// Whether the user has named a store, which then keeps the history.
    #[arg(skip)]
    pub has_a_store: bool,
}

fn duration(text: &str) -> Result<Duration, Refusal> {
    let span = text.parse::<jiff::Span>().ok();
    let exact = span.and_then(|span| span.to_duration(jiff::SpanRelativeTo::days_are_24_hours()).ok());
    let positive = exact.filter(jiff::SignedDuration::is_positive).and_then(|exact| exact.try_into().ok());
    positive.ok_or_else(|| Refusal::invalid("give a time with its unit, such as 90s, 10m or 2h"))
}

/// The first signal raises the halt, and the next ends the process.
fn halt_on_signals() -> io::Result<Halt> {
    let mut signals = Signals::listen()?;
    let halt = Halt::default();
    let raised = halt.clone();
    tokio::spawn(async move {
        signals.next().await;
        raised.raise();
        note("stopping; a second signal ends it at once, and leaves the cordons to `apply --undo`");
        std::process::exit(128 + signals.next().await);
    });
    Ok(halt)
}

async fn ask(question: &str, halt: &Halt) -> Result<bool, Failure> {
    const LOOKS_FOR_A_SIGNAL: Duration = Duration::from_millis(100);
    write!(io::stderr(), "{question} [y/N] ")?;
    let mut reading = tokio::task::spawn_blocking(|| io::stdin().lines().next());
    while !halt.is_raised() {
        match tokio::time::timeout(LOOKS_FOR_A_SIGNAL, &mut reading).await {
            Ok(Ok(Some(Ok(answer)))) => return Ok(["y", "yes"].contains(&&*answer.trim().to_lowercase())),
            Ok(_) => {
                return Err(Refusal::invalid("there is no answer, so nothing was changed; give --yes").into());
            }
            Err(_) => {}
        }
    }
    Err(ApiError::Interrupted.into())
}

impl Apply {
    fn check(&self, out: &Output) -> Result<(), Failure> {
        if self.buy.is_some() {
            let problem = "apply adds no nodes; add those that `plan --live --buy` lists, and then apply with --prices alone";
            return Err(Refusal::invalid(problem).into());
        }
        if out.style == Style::Csv {
            return Err(Refusal::invalid("apply prints no table; leave out --csv, or give --json").into());
        }
        check_picture(self.flags.svg.as_deref(), self.prices.iter())?;
        Ok(self.flags.check_for_a_cluster()?)
    }

    pub async fn run(&self, out: &mut Output, store: Option<&mut Session>) -> Result<(), Failure> {
        self.check(out)?;
        let prices = self.prices.as_deref().map(Prices::read).transpose()?;
        let metrics = Metrics::new();
        let _serving = self.http.map(|address| metrics.serve(address)).transpose()?;
        let halt = halt_on_signals().map_err(Failure::Start)?;
        let api = self.cluster.api().await?;
        let server = api.server.clone();
        let limits = Limits {
            timeout: self.timeout,
            nodes_max: self.max_nodes,
            cooldown: self.every.map(|_| self.cooldown),
            waivers: self.evict.clone(),
            hands_over: self.on_empty.is_some(),
        };
        let history = match store {
            Some(session) => Some(History::open(session).await?),
            None => None,
        };
        let console = Console { command: self, out, prices, history, metrics, bar: None };
        let spinner = progress("reading", None);
        let mut run = Run::new(api, limits, console, halt.clone()).await?;
        drop(spinner);

        let result =
            if self.undo { undo(&mut run).await } else { self.rounds(&mut run, &server, &halt).await };
        run.release_the_lease().await;
        match result {
            // That is how one that keeps running is meant to end.
            Err(failure) if failure.is_interrupt() && self.every.is_some() => Ok(()),
            result => result,
        }
    }

    async fn rounds(&self, run: &mut Run<Console<'_>>, server: &str, halt: &Halt) -> Result<(), Failure> {
        let mut agreed = None;
        if !self.yes {
            let agenda = self.propose(run).await?;
            let again = if self.every.is_some() { ", and more in later rounds" } else { "" };
            let question =
                format!("Drain {} of {server}{again}?", counted(agenda.nodes().count() as u64, "node"));
            let has_work = agenda.nodes().next().is_some() || self.every.is_some();
            if has_work && !ask(&question, halt).await? {
                if !agenda.left_cordoned.is_empty() {
                    warning("an earlier run has left nodes cordoned and in use; run `packlog apply --undo`");
                }
                return Err(Refusal::invalid("nothing was changed").into());
            }
            run.nodes_agreed = Some(agenda.nodes().count());
            agreed = Some(agenda);
        }
        let Some(pause) = self.every else { return self.round(run, agreed).await };

        let mut is_first = true;
        loop {
            let result = self.round(run, agreed.take()).await;
            match result {
                Err(failure) if halt.is_raised() || (is_first && !may_pass(&failure)) => return Err(failure),
                Err(failure) => run.operator.note_failed_round(&failure),
                Ok(()) => is_first = false,
            }
            run.operator.metrics.count_round();
            match run.rest(pause).await {
                Err(ApiError::Interrupted) => return Ok(()),
                Err(error) => {
                    run.operator.note_failed_round(&error.into());
                    tokio::time::sleep(pause.min(Duration::from_secs(1))).await;
                }
                Ok(()) => {}
            }
        }
    }

    async fn round(&self, run: &mut Run<Console<'_>>, agreed: Option<Agenda>) -> Result<(), Failure> {
        take_the_lease(run).await?;
        let is_held_up = run.is_held_up();
        run.operator.metrics.set_held_up(is_held_up);
        if is_held_up {
            return Ok(());
        }
        let agenda = match agreed {
            Some(agenda) => agenda,
            None => self.propose(run).await?,
        };
        let result = run.carry_out(&agenda).await;
        run.operator.sum_up(&run.outcome)?;
        result
    }

    /// Later rounds that have nothing to do show no plan.
    async fn propose(&self, run: &mut Run<Console<'_>>) -> Result<Agenda, Failure> {
        let spinner = progress("planning", None);
        let Proposal { cluster, plan, wishes, agenda, left_to_others } = run.propose().await?;
        drop(spinner);
        let console = &mut run.operator;
        console.metrics.set_costs(&plan);
        if console.metrics.rounds() > 0 && agenda.nodes().next().is_none() {
            return Ok(agenda);
        }
        cluster.warnings.iter().for_each(|text| warning(text));
        let plan = ClusterPlan::new(cluster, plan, wishes);
        if let Some(path) = &self.flags.svg {
            plan.draw(path)?;
        }
        if console.out.style == Style::Json {
            plan.print_json(console.out)?;
        } else {
            plan.print_summary(console.out)?;
            writeln!(console.out)?;
        }
        console.out.flush()?;
        if !left_to_others.is_empty() {
            let nodes = printable(&left_to_others.join(", ")).into_owned();
            note(&format!(
                "someone else has taken these out of service, so they are left alone, with room kept for their pods: {nodes}"
            ));
        }
        Ok(agenda)
    }
}

/// A mistake in the flags or the rights ends even a run that would keep going. These do not.
fn may_pass(failure: &Failure) -> bool {
    match failure {
        Failure::Apply(ApplyError::Api(error)) => matches!(error, ApiError::Held(_) | ApiError::Away(_)),
        Failure::Apply(ApplyError::Refused(_)) => false,
        other => matches!(other, Failure::Apply(_)),
    }
}

async fn take_the_lease(run: &mut Run<Console<'_>>) -> Result<(), Failure> {
    let _spinner = progress("waiting for the Lease", None);
    Ok(run.take_the_lease().await?)
}

async fn undo(run: &mut Run<Console<'_>>) -> Result<(), Failure> {
    take_the_lease(run).await?;
    if run.undo().await? == 0 {
        note("no node is cordoned by packlog");
    }
    Ok(())
}
