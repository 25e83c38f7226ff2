//! `moves --exec`: a controller that runs a shell command for each move in flight.
//!
//! It keeps nothing but the commands that are running. The store has the rest, so after a crash the moves that are
//! still in flight are simply run again.

use std::{
    collections::BTreeMap,
    io::{self, Write as _},
    os::unix::process::CommandExt,
    process::{Command, ExitStatus, Stdio},
    time::Duration,
};

use serde::Serialize;
use tokio::sync::mpsc;
use tonic::Code;

use crate::{
    cli::{
        failure::Failure,
        output::{
            Style, counted, json, note, printable,
            report::{described, hosts_of, size_of},
            warning,
        },
        session::Session,
        signals::Signals,
    },
    grpc::proto::{self, preview_request::Write},
    packing::{Refusal, Settings},
};

/// How often the store is asked for moves that another writer has begun, or asked again while it is away.
const POLL: Duration = Duration::from_millis(200);
/// What a shell ends with if it cannot run, or cannot find, a command.
const NOT_RUN: [i32; 2] = [126, 127];

/// A move's id, and how its command has ended.
type Exit = (u64, io::Result<ExitStatus>);

struct Controller<'a> {
    session: &'a mut Session,
    command: &'a str,
    settings: &'a Settings,
    /// The moves whose command has begun, and whose end is not reported yet.
    taken: BTreeMap<u64, proto::Flight>,
    /// Those of them whose command has ended, with whether the item has arrived.
    ended: BTreeMap<u64, bool>,
    exits: mpsc::UnboundedSender<Exit>,
    done: u64,
    failed: u64,
    /// Whether any command has succeeded, so that the shell is known to find it.
    has_worked: bool,
    /// Why no further move is taken up.
    stop: Option<Stop>,
}

enum Stop {
    Signal,
    Fault(Failure),
}

impl Session {
    /// Carries out moves until none is in flight, or with `follow` until a signal.
    pub(super) async fn control(
        &mut self,
        command: &str,
        follow: bool,
        settings: &Settings,
    ) -> Result<(), Failure> {
        if !settings.confirms {
            let problem =
                "this store does not wait for moves, so there is none to run; see `configure --confirm on`";
            return Err(Refusal::invalid(problem).into());
        }
        self.require_right_to_report().await?;
        let (exits, mut exited) = mpsc::unbounded_channel();
        let mut signals = Signals::listen().map_err(Failure::Start)?;
        let mut controller = Controller {
            session: self,
            command,
            settings,
            taken: BTreeMap::new(),
            ended: BTreeMap::new(),
            exits,
            done: 0,
            failed: 0,
            has_worked: false,
            stop: None,
        };
        let mut was_away = false;
        loop {
            let is_away = controller.talk_to_the_store(was_away).await;
            was_away = is_away;
            let awaits_more = controller.stop.is_none() && (follow || is_away);
            if controller.taken.is_empty() && !awaits_more {
                return controller.finish().await;
            }
            tokio::select! {
                Some(exit) = exited.recv() => controller.note_exit(exit),
                number = signals.next() => controller.note_signal(number),
                () = tokio::time::sleep(POLL) => {}
            }
            while let Ok(exit) = exited.try_recv() {
                controller.note_exit(exit);
            }
        }
    }

    /// No move may be carried out that cannot be reported. A report of none is invalid, but is denied before that.
    async fn require_right_to_report(&mut self) -> Result<(), Failure> {
        match self
            .client
            .done(proto::MoveIdsRequest { store: self.store.clone(), ..Default::default() })
            .await
        {
            Err(status) if status.code() != Code::InvalidArgument => Err(status.into()),
            _ => Ok(()),
        }
    }
}

/// Whether the same call may well succeed later. A connection that breaks in mid-call shows as any of the last three.
fn is_passing(failure: &Failure) -> bool {
    let codes =
        [Code::Unavailable, Code::ResourceExhausted, Code::Unknown, Code::Cancelled, Code::DeadlineExceeded];
    matches!(failure, Failure::Call(status) if codes.contains(&status.code()))
}

impl Controller<'_> {
    /// Reports what has ended, and then starts what has begun. Tells whether the store is away.
    async fn talk_to_the_store(&mut self, was_away: bool) -> bool {
        let mut result = self.report().await;
        if result.is_ok() && self.stop.is_none() {
            result = self.start_new_moves().await;
        }
        match result {
            Ok(()) => false,
            Err(failure) if is_passing(&failure) => {
                if !was_away {
                    warning(&format!("{failure}; trying again until it answers"));
                }
                true
            }
            Err(failure) => {
                for (id, has_arrived) in std::mem::take(&mut self.ended) {
                    self.taken.remove(&id);
                    warning(&format!(
                        "move {id} is not reported; run `packlog {} {id}`",
                        result_word(has_arrived)
                    ));
                }
                self.stop = Some(Stop::Fault(failure));
                false
            }
        }
    }

    async fn report(&mut self) -> Result<(), Failure> {
        for has_arrived in [true, false] {
            let moves = Vec::from_iter(
                self.ended.iter().filter(|(_, result)| **result == has_arrived).map(|(&id, _)| id),
            );
            if moves.is_empty() {
                continue;
            }
            let store = self.session.store.clone();
            let request = proto::MoveIdsRequest { store, moves: moves.clone(), ..Default::default() };
            let write = if has_arrived { Write::Done(request) } else { Write::Failed(request) };
            let answer = self.session.apply(write, false).await?;
            *(if has_arrived { &mut self.done } else { &mut self.failed }) += moves.len() as u64;
            self.ended.retain(|_, result| *result != has_arrived);
            let flights = Vec::from_iter(moves.iter().filter_map(|id| self.taken.remove(id)));
            for flight in &flights {
                self.print_result(flight, has_arrived)?;
            }
            for text in &answer.warnings {
                warning(text);
            }
            for host in answer.progress.iter().flat_map(|progress| &progress.drained) {
                note(&format!("{host} is empty and closed"));
            }
        }
        Ok(self.session.out.flush()?)
    }

    fn print_result(&mut self, flight: &proto::Flight, has_arrived: bool) -> io::Result<()> {
        let out = &mut self.session.out;
        if out.style == Style::Json {
            return out.json(&Ended { flight: json::Flight::of(flight), result: result_word(has_arrived) });
        }
        let what = flight.transfer.as_ref().map(described).unwrap_or_default();
        writeln!(
            out,
            "move {} {}: {}",
            flight.r#move,
            if has_arrived { "is done" } else { "has failed" },
            printable(&what)
        )
    }

    async fn start_new_moves(&mut self) -> Result<(), Failure> {
        for flight in self.session.flights().await?.1 {
            if !self.taken.contains_key(&flight.r#move) {
                self.start(&flight).map_err(Failure::Start)?;
                self.taken.insert(flight.r#move, flight);
            }
        }
        Ok(())
    }

    /// Keys and names reach the command only through its environment, so no shell ever reads them as code.
    fn start(&self, flight: &proto::Flight) -> io::Result<()> {
        let step = flight.transfer.clone().unwrap_or_default();
        let [from, to] = hosts_of(&step);
        let mut shell = Command::new("sh");
        shell
            .args(["-c", self.command])
            .env("PACKLOG_MOVE", flight.r#move.to_string())
            .env("PACKLOG_ITEM", step.item.to_string())
            .env("PACKLOG_KEY", &step.key)
            .env("PACKLOG_SIZE", size_of(&step, self.settings))
            .env("PACKLOG_FROM", from)
            .env("PACKLOG_TO", to)
            .stdin(Stdio::null())
            // Standard output is for the results.
            .stdout(io::stderr())
            // So that Ctrl-C cuts no move short.
            .process_group(0);
        let id = flight.r#move;
        let exits = self.exits.clone();
        std::thread::Builder::new()
            .name("move".into())
            .spawn(move || exits.send((id, shell.status())))
            .map(drop)
    }

    fn note_exit(&mut self, (id, status): Exit) {
        let was_not_run =
            status.as_ref().is_ok_and(|status| status.code().is_some_and(|code| NOT_RUN.contains(&code)));
        if was_not_run && !self.has_worked {
            // A slip of the keyboard must not use up the tries of every item.
            self.taken.remove(&id);
            self.stop = Some(Stop::Fault(Failure::CommandNotRun));
            return;
        }
        if let Err(error) = &status {
            warning(&format!("cannot run the command for move {id}: {error}"));
        }
        let has_arrived = status.is_ok_and(|status| status.success());
        self.has_worked |= has_arrived;
        self.ended.insert(id, has_arrived);
    }

    fn note_signal(&mut self, number: i32) {
        if self.stop.is_some() {
            std::process::exit(128 + number);
        }
        self.stop = Some(Stop::Signal);
        if !self.taken.is_empty() {
            let running = counted(self.taken.len() as u64, "move");
            note(&format!(
                "waiting for {running} to end; a second signal leaves those running, and unreported"
            ));
        }
    }

    async fn finish(self) -> Result<(), Failure> {
        note(&format!("{} done, {} failed", counted(self.done, "move"), self.failed));
        match self.stop {
            Some(Stop::Fault(failure)) => Err(failure),
            Some(Stop::Signal) => Ok(()),
            None => {
                let size = self.session.figures().await?;
                let troubles = [
                    ("drains that have stalled", size.stalled_drains),
                    ("unsound hosts", size.unsound),
                    ("items that wait", size.waiting),
                    ("items at risk of a loss", size.survival.map_or(0, |survival| survival.at_risk)),
                ];
                for (what, count) in troubles.into_iter().filter(|&(_, count)| count > 0) {
                    warning(&format!(
                        "no move is left, but there are {what}: {count}; `why` tells what is in the way"
                    ));
                }
                Ok(())
            }
        }
    }
}

/// A line of `moves --exec --json`.
#[derive(Serialize)]
struct Ended<'a> {
    #[serde(flatten)]
    flight: json::Flight<'a>,
    result: &'static str,
}

/// The command that reports it.
fn result_word(has_arrived: bool) -> &'static str {
    if has_arrived { "done" } else { "failed" }
}
