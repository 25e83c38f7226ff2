//! `moves`, `done`, `failed` and `move`.

use std::{collections::BTreeSet, io::Write as _};

use clap::{Args, Subcommand};
use serde::Serialize;

use super::{
    sync::Sync,
    writes::{Deed, With},
};
use crate::{
    cli::{
        failure::Failure,
        flags::ids_and_names,
        output::{
            HOST_WIDTH, Style, closed_pipe, counted, json, note,
            report::{places_of, size_of},
        },
        session::Session,
    },
    grpc::proto::{self, preview_request::Write},
    packing::{Refusal, Settings, quoted},
};

#[derive(Subcommand)]
pub(crate) enum MoveCommand {
    /// List the moves in flight, or carry them out. All may run at once
    #[command(
        after_help = "Example:\n  packlog moves --follow --exec './migrate \"$PACKLOG_KEY\" \"$PACKLOG_TO\"'"
    )]
    Moves {
        /// Then wait for more, and take each as it begins
        #[arg(long)]
        follow: bool,
        /// Run this shell command for each, until none is left. It gets PACKLOG_KEY, PACKLOG_FROM and PACKLOG_TO. The
        /// move is done if it exits with 0, and has failed otherwise
        #[arg(long, value_name = "COMMAND", value_parser = shell_command)]
        exec: Option<String>,
    },
    /// Report that moves in flight have arrived
    Done(With<Ids>),
    /// Report that moves in flight have left their items where they were
    Failed(With<Ids>),
    /// Move one item, if it fits
    #[command(after_help = "Example:\n  packlog move web --to m9")]
    Move(With<MoveItem>),
    /// Make the store say what a file says: each item, its size and its host
    #[command(after_help = "Example:\n  packlog sync --file jobs.csv --dry-run")]
    Sync(Box<With<Sync>>),
}

#[derive(Args)]
pub(crate) struct Ids {
    /// As `moves` lists them
    #[arg(value_name = "MOVE", required = true, value_parser = move_number)]
    moves: Vec<u64>,
}

/// An unset variable gives an empty one, which would report each move as done.
fn shell_command(text: &str) -> Result<String, Refusal> {
    if text.trim().is_empty() {
        Err(Refusal::invalid("give the command that moves an item"))
    } else {
        Ok(text.into())
    }
}

fn move_number(text: &str) -> Result<u64, Refusal> {
    text.parse().map_err(|_| Refusal::invalid("give the move's number, which `moves` lists"))
}

#[derive(Args)]
pub(crate) struct MoveItem {
    /// The item's key
    #[arg(required_unless_present = "item")]
    key: Option<String>,
    /// The item's id
    #[arg(long, value_name = "ID", conflicts_with = "key")]
    item: Option<u64>,
    /// The host, or the bin
    #[arg(long, value_name = "BIN")]
    to: String,
}

/// A line of `moves --json`.
#[derive(Serialize)]
struct ListedFlight<'a> {
    #[serde(flatten)]
    flight: json::Flight<'a>,
    since_ms: u64,
    age_ms: u64,
}

fn report_of(moves: Vec<u64>, kind: fn(proto::MoveIdsRequest) -> Write, result: &str) -> Deed {
    let object = format!("{} as {result}", counted(moves.len() as u64, "move"));
    Deed::new(kind(proto::MoveIdsRequest { moves, ..Default::default() }), ["report", "reported"], object)
}

impl Session {
    pub(crate) async fn moving(&mut self, command: MoveCommand) -> Result<(), Failure> {
        let settings = self.settings().await?;
        let mut ended = BTreeSet::new();
        let (deed, how) = match command {
            MoveCommand::Moves { follow, exec: Some(command) } => {
                return self.control(&command, follow, &settings).await;
            }
            MoveCommand::Moves { follow, exec: None } => return self.list_moves(follow, &settings).await,
            MoveCommand::Done(With { what: Ids { moves }, how }) => {
                ended = self.not_in_flight(&moves).await?;
                (report_of(moves, Write::Done, "done"), how)
            }
            MoveCommand::Failed(With { what: Ids { moves }, how }) => {
                ended = self.not_in_flight(&moves).await?;
                (report_of(moves, Write::Failed, "failed"), how)
            }
            MoveCommand::Move(With { what: MoveItem { key, item, to }, how }) => {
                let (mut ids, mut names) = ids_and_names(vec![to], &settings)?;
                let bin = ids.pop().unwrap_or(0);
                let host = names.pop().unwrap_or_default();
                let item = item.unwrap_or(0);
                let done = if settings.confirms { "asked to move" } else { "moved" };
                let name = key.as_deref().map_or(format!("item {item}"), quoted);
                let request = proto::MoveRequest {
                    key: key.unwrap_or_default(),
                    item,
                    bin,
                    host,
                    ..Default::default()
                };
                (Deed::new(Write::MoveItem(request), ["move", done], name), how)
            }
            MoveCommand::Sync(with) => return self.sync(*with, &settings).await,
        };
        self.commit(deed, &how, &settings).await?;
        for id in ended {
            note(&format!(
                "move {id} had ended already, and its first result stands; if its item is not where `locate` says, use `sync`"
            ));
        }
        Ok(())
    }

    /// The moves in flight by rising id, after the revision that comes first.
    pub(super) async fn flights(&mut self) -> Result<(u64, Vec<proto::Flight>), Failure> {
        let request = proto::BinsRequest { store: self.store.clone(), revision: None };
        let mut stream = self.client.moves(request).await?.into_inner();
        let mut revision = 0;
        let mut flights = Vec::new();
        while let Some(message) = stream.message().await? {
            revision = message.revision;
            flights.extend(message.moves);
        }
        Ok((revision, flights))
    }

    async fn not_in_flight(&mut self, moves: &[u64]) -> Result<BTreeSet<u64>, Failure> {
        let mut absent = BTreeSet::from_iter(moves.iter().copied());
        for flight in self.flights().await?.1 {
            absent.remove(&flight.r#move);
        }
        Ok(absent)
    }

    /// Lists the moves in flight that come after `last`, and gives the revision.
    async fn list_moves_after(&mut self, last: &mut u64, settings: &Settings) -> Result<u64, Failure> {
        let (revision, flights) = self.flights().await?;
        for flight in flights {
            if flight.r#move <= *last {
                continue;
            }
            *last = flight.r#move;
            if self.out.style == Style::Json {
                let proto::Flight { since_ms, age_ms, .. } = flight;
                self.out.json(&ListedFlight { flight: json::Flight::of(&flight), since_ms, age_ms })?;
            } else if let Some(step) = flight.transfer {
                let [from, to] = places_of(&step);
                let cells = [flight.r#move, flight.age_ms / 1000, step.item].map(|number| number.to_string());
                self.out.row(&[&cells[..], &[size_of(&step, settings), from, to, step.key]].concat())?;
            }
        }
        Ok(revision)
    }

    async fn list_moves(&mut self, follow: bool, settings: &Settings) -> Result<(), Failure> {
        if !settings.confirms {
            note(
                "this store does not wait for moves, so none is ever in flight; see `configure --confirm on`",
            );
        }
        let places = if settings.has_hosts { HOST_WIDTH } else { 4 };
        let mut last = 0;
        let sizes = settings.short_width();
        self.out.header(&[
            ("move", 4),
            ("seconds", 1),
            ("item", 4),
            ("size", sizes),
            ("from", places),
            ("to", places),
            ("key", 0),
        ])?;
        let revision = self.list_moves_after(&mut last, settings).await?;
        if !follow {
            return Ok(());
        }
        let request = proto::LogRequest {
            store: self.store.clone(),
            from_revision: revision + 1,
            follow,
            from_oldest: false,
        };
        let mut commits = self.client.log(request).await?.into_inner();
        let mut reader_gone = std::pin::pin!(closed_pipe());
        loop {
            self.out.flush()?;
            let commit = tokio::select! {
                commit = commits.message() => commit?,
                () = &mut reader_gone => None,
            };
            let Some(commit) = commit else { return Ok(()) };
            let is_new = |event: &proto::Event| matches!(&event.kind, Some(proto::event::Kind::Began(began)) if began.r#move > last);
            if commit.events.iter().any(is_new) {
                self.list_moves_after(&mut last, settings).await?;
            }
        }
    }
}
