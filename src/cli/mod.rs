//! The command line. Every command but `serve`, `pack` and `plan` is a gRPC client, also on a folder.

mod allocator;
mod arguments;
mod commands;
mod failure;
mod flags;
mod interrupt;
mod output;
mod session;
mod signals;

use std::{io::Write, process::ExitCode};

use arguments::{Arguments, Command};
use clap::CommandFactory;
use commands::{moves::MoveCommand, writes::WriteCommand};
use failure::Failure;
use flags::Place;
use output::{Output, Style};
use session::Session;

use crate::{
    grpc,
    net::Stopping,
    store::{Stores, check_name},
};

const ALONE_IN_A_FOLDER: &str =
    "no other process can write to a folder that is open; to wait for commits, use --server";

/// Runs the `packlog` command. It is the binary's way in, and no part of the library's API.
#[doc(hidden)]
pub fn run_command_line() -> ExitCode {
    let arguments = Arguments::read();
    // `pack` opens no store, and is a tenth faster where freed memory is used again.
    if !matches!(arguments.command, Command::Pack(_) | Command::Plan(_)) {
        allocator::configure();
    }
    let serving = matches!(arguments.command, Command::Serve(_));
    let level =
        arguments.log_level.unwrap_or(if serving { tracing::Level::INFO } else { tracing::Level::WARN });
    output::start_logging(level, serving);
    // Each connection and each open store takes a few.
    drop(rlimit::increase_nofile_limit(1 << 16));
    let runtime = tokio::runtime::Builder::new_multi_thread().enable_all().build();
    let result = runtime.map_err(Failure::Start).and_then(|runtime| {
        let result = runtime.block_on(run(arguments));
        // A thread may still be waiting for standard input.
        runtime.shutdown_background();
        result
    });
    result.map_or_else(Failure::report, |()| ExitCode::SUCCESS)
}

async fn run(Arguments { command, place, json, csv, .. }: Arguments) -> Result<(), Failure> {
    let style = if json {
        Style::Json
    } else if csv {
        Style::Csv
    } else {
        Style::Table
    };
    let mut out = Output::new(style);
    let result = match command {
        Command::Serve(serve) => serve.run(&place).await,
        Command::Pack(pack) => pack.run(&mut out),
        Command::Plan(plan) => plan.run(&mut out).await,
        Command::Apply(apply) if !apply.has_a_store => apply.run(&mut out, None).await,
        Command::Audit { exports, file, .. } if exports.len() + file.len() > 0 => {
            commands::archives::audit_parts(&[exports, file].concat(), None, &mut out).await
        }
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "packlog", &mut script);
            out.write_all(&script).map_err(Failure::from)
        }
        command => return run_as_client(command, &place, out).await,
    };
    result.and(out.flush().map_err(Failure::from))
}

async fn run_as_client(command: Command, place: &Place, out: Output) -> Result<(), Failure> {
    check_name(&place.store)?;
    let (_running, stopping) = Stopping::new();
    let (client, stores) = match &place.server {
        Some(url) => (grpc::client::connect(url, place.token()?, place.tls_ca.as_deref()).await?, None),
        None => {
            let stores = Stores::open(&place.data).await.map_err(Failure::on_folder)?;
            (grpc::client::in_process(stores.clone(), stopping), Some(stores))
        }
    };
    let mut session = Session { client, store: place.store.clone(), out };
    let is_alone = place.server.is_none() && place.data.is_dir();
    let result = match command {
        Command::Create { settings, rehearsal, .. } => session.create(&settings, rehearsal.dry_run).await,
        Command::Apply(apply) => apply.run(&mut Output::new(session.out.style), Some(&mut session)).await,
        Command::Stores => session.stores().await,
        Command::Drop { rehearsal, .. } => session.drop_store(rehearsal.dry_run).await,
        Command::Insert(insert) => session.insert(insert).await,
        Command::Write(WriteCommand::Drain(with)) if with.what.wait && is_alone => {
            Err(crate::packing::Refusal::invalid(ALONE_IN_A_FOLDER).into())
        }
        Command::Write(command) => session.write(command).await,
        Command::Moving(MoveCommand::Moves { follow: true, exec }) if is_alone => {
            output::note(ALONE_IN_A_FOLDER);
            session.moving(MoveCommand::Moves { follow: false, exec }).await
        }
        Command::Moving(command) => session.moving(command).await,
        Command::Locate { key, item } => session.locate(key, item).await,
        Command::Hosts { command, at, conditions } => session.hosts(command, at, &conditions).await,
        Command::Rules { command, at } => session.rules(command, at).await,
        Command::Why(why) => session.why(why).await,
        Command::Waiting => session.waiting().await,
        Command::Size => session.size().await,
        Command::Packing { at, svg, bin } => session.packing(at, bin, svg.as_deref()).await,
        Command::Bins { at } => session.bins(at).await,
        Command::Certificate => session.certificate().await,
        Command::Log { from, to, follow, moves } => {
            if follow && is_alone {
                output::note(ALONE_IN_A_FOLDER);
            }
            session.log(from, to, follow && !is_alone, moves).await
        }
        Command::History(history) => session.history(history).await,
        Command::Cost(cost) => session.cost(cost).await,
        Command::Fit(fit) => session.fit(fit).await,
        Command::Audit { archive, .. } if !archive.is_empty() => session.audit_after(&archive).await,
        Command::Trim { before, archive, rehearsal } => {
            session.trim(before, archive.as_deref(), rehearsal.dry_run).await
        }
        Command::Audit { .. } => session.audit().await,
        Command::Restore { export, rehearsal } if rehearsal.dry_run => {
            session.rehearse_restore(&export).await
        }
        Command::Restore { export, .. } => session.restore(&export).await,
        Command::Serve(_) | Command::Pack(_) | Command::Plan(_) | Command::Completions { .. } => {
            unreachable!("these need no client")
        }
    };
    let result = match result {
        Err(failure) if failure.is_missing_store() => Err(missing_store(failure, &mut session, place).await),
        other => other,
    };
    let flushed = session.out.flush();
    if let Some(stores) = stores {
        stores.close().await;
    }
    result.and(flushed.map_err(Failure::from))
}

/// Adds what there is to the word that a store is not there.
async fn missing_store(failure: Failure, session: &mut Session, place: &Place) -> Failure {
    const NAMES_SHOWN: usize = 20;
    let names: Vec<String> =
        session.all_stores().await.unwrap_or_default().into_iter().map(|info| info.store).collect();
    let is_folder = place.server.is_none() && !place.data.to_string_lossy().contains([':', '=']);
    let hint = match names.len() {
        0 if is_folder && !place.data.exists() => {
            format!("the folder {} does not exist; check --data", place.data.display())
        }
        0 => return failure,
        1..=NAMES_SHOWN => format!("the stores are: {}", names.join(", ")),
        count => {
            format!("the stores are: {}, and {} more", names[..NAMES_SHOWN].join(", "), count - NAMES_SHOWN)
        }
    };
    Failure::Hinted { source: failure.into(), hint }
}
