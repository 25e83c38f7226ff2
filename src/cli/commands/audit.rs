//! `audit` and `restore`.

use std::{
    io::{BufRead, BufReader},
    path::Path,
};

use prost::Message;
use serde::Serialize;
use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;

use crate::{
    audit::Auditor,
    cli::{
        failure::Failure,
        flags::files,
        output::{Output, counted, json::is_default, progress},
        session::Session,
    },
    grpc::{parts, proto, refusal_in},
    log::Corruption,
    messages::export,
    packing::{Commit, Revision},
};

/// A message of a restore carries about this much.
const MESSAGE_BYTES: usize = 256 << 10;

/// The two verdicts of an audit.
#[derive(Serialize)]
struct Faulty<'a> {
    ok: bool,
    revision: u64,
    fault: &'a str,
}

#[derive(Serialize)]
struct Sound {
    ok: bool,
    revision: u64,
    hash: String,
    slack_max: u64,
    widened_commits: u64,
    widened_ms: u64,
    in_order_since: Option<u64>,
    #[serde(skip_serializing_if = "is_default")]
    oldest_revision: u64,
}

#[derive(Serialize)]
struct Restored<'a> {
    store: &'a str,
    revision: u64,
    hash: &'a str,
    #[serde(skip_serializing_if = "is_default")]
    dry_run: bool,
}

pub(crate) fn print_verdict(out: &mut Output, verdict: proto::AuditResponse) -> Result<(), Failure> {
    let proto::AuditResponse {
        ok,
        revision,
        hash,
        fault,
        slack_max,
        widened_commits,
        widened_ms,
        in_order_since,
        oldest_revision,
    } = verdict;
    if !ok {
        // The status must tell of the fault even if nobody reads the output.
        drop(out.record(
            &format!("fault at revision {revision}: {fault}"),
            &Faulty { ok, revision, fault: &fault },
        ));
        return Err(Failure::Reported);
    }
    let checked = counted(revision + 1 - oldest_revision, "commit");
    let mut sentence = format!("ok: {checked} checked, up to revision {revision} with the hash {hash}");
    if widened_commits > 0 {
        let commits = counted(widened_commits, "commit");
        let seconds = widened_ms as f64 / 1e3;
        sentence += &format!("\nthe slack was widened, up to {slack_max}, for {commits} and {seconds} s");
    }
    if oldest_revision > 0 {
        sentence += &format!("\nthe history begins with the checkpoint of revision {oldest_revision}");
    }
    if let Some(since) = in_order_since.filter(|&since| since > oldest_revision) {
        sentence += &format!("\nmoves fit one by one only from revision {since} on");
    }
    let sound =
        Sound { ok, revision, hash, slack_max, widened_commits, widened_ms, in_order_since, oldest_revision };
    Ok(out.record(&sentence, &sound)?)
}

/// Each line of an export, with a progress bar while it is read.
pub(crate) fn read_export(
    path: &Path,
    what: &'static str,
) -> Result<impl Iterator<Item = Result<Result<Commit, Corruption>, Failure>> + use<>, Failure> {
    let (reader, length) = files::open(path)?;
    let unreadable = Failure::unreadable(path);
    let mut reader = BufReader::with_capacity(64 << 10, progress(what, length).wrap_read(reader));
    if !export::may_begin(reader.fill_buf().map_err(&unreadable)?) {
        return Err(Failure::NoExport(path.into()));
    }
    Ok(export::read(reader).map(move |line| line.map_err(&unreadable)))
}

fn verdict_on(path: &Path) -> Result<proto::AuditResponse, Failure> {
    let mut auditor = Auditor::default();
    for line in read_export(path, "auditing")? {
        if let Err(fault) = line?.and_then(|commit| auditor.check(&commit)) {
            return Ok(auditor.faulty(&fault).into());
        }
    }
    Ok(auditor.verdict().into())
}

/// Sends an export. If a line is no commit, the stream ends without its last hash, and so is refused.
fn send_export(
    lines: impl Iterator<Item = Result<Result<Commit, Corruption>, Failure>>,
    store: String,
    sender: &mpsc::Sender<proto::RestoreRequest>,
) -> Result<(), (u64, Failure)> {
    let mut request = proto::RestoreRequest { store, ..Default::default() };
    let mut bytes = 0;
    let mut last_hash = String::new();
    let mut result = Ok(());
    let mut revision = 0;
    for line in lines {
        let not_restored = |source| Failure::NotRestored { revision: Revision(revision), source };
        let line = line.and_then(|commit| commit.map_err(not_restored));
        let Ok(commit) = line.map_err(|fault| result = Err((revision, fault))) else { break };
        last_hash = hex::encode(commit.hash);
        revision = commit.revision.0 + 1;
        for part in parts::split(&commit) {
            bytes += part.encoded_len();
            request.commits.push(part);
            if bytes >= MESSAGE_BYTES {
                bytes = 0;
                if sender.blocking_send(std::mem::take(&mut request)).is_err() {
                    return Ok(());
                }
            }
        }
    }
    result = result.and_then(|()| {
        if last_hash.is_empty() {
            Err((0, Failure::NotRestored { revision: Revision(0), source: Corruption::Empty }))
        } else {
            Ok(())
        }
    });
    request.last_hash = if result.is_ok() { last_hash } else { String::new() };
    drop(sender.blocking_send(request));
    result
}

impl Session {
    pub(crate) async fn audit(&mut self) -> Result<(), Failure> {
        let spinner = progress("auditing", None);
        let verdict =
            self.client.audit(proto::AuditRequest { store: self.store.clone() }).await?.into_inner();
        drop(spinner);
        print_verdict(&mut self.out, verdict)
    }

    pub(crate) async fn rehearse_restore(&mut self, path: &Path) -> Result<(), Failure> {
        self.require_free_name().await?;
        let verdict @ proto::AuditResponse { ok, revision, .. } = verdict_on(path)?;
        if !ok {
            return print_verdict(&mut self.out, verdict);
        }
        let sentence =
            format!("would restore the store {:?} up to revision {revision}; nothing was stored", self.store);
        Ok(self.out.record(
            &sentence,
            &Restored { store: &self.store, revision, hash: &verdict.hash, dry_run: true },
        )?)
    }

    pub(crate) async fn restore(&mut self, path: &Path) -> Result<(), Failure> {
        let lines = read_export(path, "restoring")?;
        let store = self.store.clone();
        let (sender, receiver) = mpsc::channel(2);
        let (report, mut reported) = tokio::sync::oneshot::channel();
        tokio::task::spawn_blocking(move || drop(report.send(send_export(lines, store, &sender))));
        let restored = self.client.restore(ReceiverStream::new(receiver)).await;
        let proto::RestoreResponse { revision, hash } = match (restored, reported.try_recv()) {
            // The server stopped where the readable lines did, so no earlier commit is at fault.
            (Err(status), Ok(Err((revision, fault)))) if refusal_in(&status).revision == Some(revision) => {
                return Err(fault);
            }
            (restored, _) => restored?.into_inner(),
        };
        let sentence =
            format!("restored the store {:?} up to revision {revision} with the hash {hash}", self.store);
        Ok(self
            .out
            .record(&sentence, &Restored { store: &self.store, revision, hash: &hash, dry_run: false })?)
    }
}
