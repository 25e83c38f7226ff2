//! What a user of `apply` sees, and what it runs for them.

use std::{
    io::{self, Write},
    process::Stdio,
};

use indicatif::ProgressBar;
use serde_json::json;

use super::{Apply, history::History, metrics::Metrics};
use crate::{
    cli::{
        failure::Failure,
        flags::cluster::Prices,
        output::{Output, Style, counted, printable, progress, warning},
    },
    kubernetes::{Cluster, News, Operator, Outcome, Snapshot, Wishes},
};

pub(super) struct Console<'a> {
    pub command: &'a Apply,
    pub out: &'a mut Output,
    pub prices: Option<Prices>,
    pub history: Option<History<'a>>,
    pub metrics: Metrics,
    /// It counts the evictions of a round.
    pub bar: Option<ProgressBar>,
}

impl Console<'_> {
    fn print(&mut self, news: &News) -> io::Result<()> {
        match news {
            News::Warning { text } => warning(text),
            _ if self.out.style == Style::Json => self.out.json(news)?,
            _ => writeln!(self.out, "{}", printable(&news.to_string()))?,
        }
        self.out.flush()
    }

    pub fn sum_up(&mut self, outcome: &Outcome) -> io::Result<()> {
        self.bar = None;
        let Outcome { emptied, evictions, given_up, .. } = outcome;
        if self.metrics.rounds() > 0 && emptied.is_empty() && *evictions == 0 {
            return Ok(());
        }
        let nodes = counted(emptied.len() as u64, "node");
        let mut sentence = format!("emptied {nodes} with {}", counted((*evictions).into(), "eviction"));
        if !given_up.is_empty() {
            sentence += &format!(", and gave up {}", given_up.join(", "));
        }
        if !emptied.is_empty() && self.command.on_empty.is_none() {
            sentence += "\nThey stay cordoned. Delete them or let the autoscaler do so, or take them back with `apply --undo`.";
        }
        let fields =
            json!({ "event": "done", "emptied": emptied, "evictions": evictions, "given_up": given_up });
        self.out.record(&sentence, &fields)?;
        self.out.flush()
    }

    pub fn note_failed_round(&mut self, failure: &Failure) {
        self.metrics.count_failure();
        warning(&format!("{failure}; the next round tries again").replace('\n', "; "));
    }
}

impl Operator for Console<'_> {
    type Error = Failure;

    fn wishes(&self, cluster: &mut Cluster) -> Result<Wishes, Failure> {
        if let Some(prices) = &self.prices {
            prices.give_to(cluster)?;
        }
        Ok(self.command.flags.wishes(cluster, self.command.unit_letters)?)
    }

    fn hear(&mut self, news: &News) {
        self.metrics.count(news);
        match news {
            News::Planned { pods, .. } => {
                let bar = self.bar.get_or_insert_with(|| progress("evicting", Some(0)));
                bar.set_length(bar.position() + *pods as u64);
            }
            News::Evicted { .. } => self.bar.iter().for_each(|bar| bar.inc(1)),
            _ => {}
        }
        let bar = self.bar.clone().unwrap_or_else(ProgressBar::hidden);
        drop(bar.suspend(|| self.print(news)));
    }

    async fn record_state(&mut self, snapshot: &Snapshot) -> Result<(), Failure> {
        match &mut self.history {
            Some(history) => history.record_state(snapshot, self.prices.as_ref()).await,
            None => Ok(()),
        }
    }

    async fn record_eviction(&mut self, snapshot: &Snapshot, key: &str, uid: &str) -> Result<(), Failure> {
        match &mut self.history {
            Some(history) => history.record_eviction(snapshot, self.prices.as_ref(), key, uid).await,
            None => Ok(()),
        }
    }

    /// The name reaches the command only through its environment, so no shell ever reads it as code.
    async fn hand_over(&mut self, node: &str) -> bool {
        let mut shell = tokio::process::Command::new("sh");
        shell
            .args(["-c", self.command.on_empty.as_deref().unwrap_or_default()])
            .env("PACKLOG_NODE", node)
            .stdin(Stdio::null())
            // Standard output is for the results.
            .stdout(io::stderr())
            // So that Ctrl-C does not leave a machine half deleted.
            .process_group(0)
            .kill_on_drop(true);
        let problem = match tokio::time::timeout(self.command.timeout, shell.status()).await {
            Ok(Ok(status)) if status.success() => return true,
            Ok(Ok(status)) => status.to_string(),
            Ok(Err(error)) => error.to_string(),
            Err(_) => "it has not ended within the --timeout".into(),
        };
        self.hear(&News::Warning { text: format!("--on-empty has failed for {node}: {problem}") });
        false
    }
}
