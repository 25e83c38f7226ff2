//! Clients that race for a few keys see one history: that of a plain map, in the order of real time.
//!
//! On PostgreSQL they call two servers.

use std::{collections::BTreeMap, time::Instant};

use tokio::task::JoinSet;
use tonic::Code;

use crate::harness::{Client, Data, Server, insert_keyed, proto};

#[derive(Clone, Copy, Debug)]
enum Ask {
    Insert(u64),
    Resize(u64),
    Remove,
    Locate,
}

#[derive(Clone, Debug)]
struct Call {
    key: u8,
    ask: Ask,
    sent: Instant,
    answered: Instant,
    /// The revision, and for a read the size.
    result: Result<(u64, u64), Code>,
}

async fn call(mut client: Client, key: u8, ask: Ask) -> Call {
    let sent = Instant::now();
    let name = key.to_string();
    let request_id = fastrand::u128(..).to_string();
    let result = match ask {
        Ask::Insert(size) => {
            let request = proto::InsertRequest { request_id, ..insert_keyed([(name, size)]) };
            client.insert(request).await.map(|answer| (answer.get_ref().revision, 0))
        }
        Ask::Resize(size) => {
            let items = vec![proto::NewSize { key: name, size, ..Default::default() }];
            let request = proto::ResizeRequest { items, request_id, ..Default::default() };
            client.resize(request).await.map(|answer| (answer.get_ref().revision, 0))
        }
        Ask::Remove => {
            let request = proto::RemoveRequest { keys: vec![name], request_id, ..Default::default() };
            client.remove(request).await.map(|answer| (answer.get_ref().revision, 0))
        }
        Ask::Locate => {
            let target = Some(proto::locate_request::Target::Key(name));
            let answer = client.locate(proto::LocateRequest { target, ..Default::default() }).await;
            answer
                .map(tonic::Response::into_inner)
                .map(|answer| (answer.revision, answer.placement.unwrap().size))
        }
    };
    Call { key, ask, sent, answered: Instant::now(), result: result.map_err(|status| status.code()) }
}

/// What the model says to a call: the size that its key then has, or the refusal.
fn model(state: &BTreeMap<u8, u64>, call: &Call) -> Result<Option<u64>, Code> {
    match (call.ask, state.get(&call.key)) {
        (Ask::Insert(size), Some(&stored)) if stored != size => Err(Code::AlreadyExists),
        (Ask::Insert(size), _) | (Ask::Resize(size), Some(_)) | (Ask::Locate, Some(&size)) => Ok(Some(size)),
        (Ask::Remove, Some(_)) => Ok(None),
        (_, None) => Err(Code::NotFound),
    }
}

/// The first call that no single history explains.
fn unexplained(calls: &[Call]) -> Option<&Call> {
    let revision = |call: &Call| call.result.ok().map(|result| result.0 as usize);
    let is_commit = |call: &&Call| call.result.is_ok() && !matches!(call.ask, Ask::Locate);
    let mut commits: Vec<&Call> = calls.iter().filter(is_commit).collect();
    commits.sort_by_key(|call| revision(call));
    let mut states = vec![BTreeMap::new()];
    for &call in &commits {
        let mut state = states[states.len() - 1].clone();
        match model(&state, call).ok().filter(|_| revision(call) == Some(states.len())) {
            Some(Some(size)) => state.insert(call.key, size),
            Some(None) => state.remove(&call.key),
            None => return Some(call),
        };
        states.push(state);
    }
    calls.iter().find(|&call| {
        let earliest = calls.iter().filter(|other| other.answered < call.sent).filter_map(revision).max();
        let latest = commits.iter().position(|commit| commit.sent > call.answered).unwrap_or(commits.len());
        let mut possible = earliest.unwrap_or(0)..=latest;
        !match call.result {
            Err(code) => possible.any(|at| model(&states[at], call) == Err(code)),
            Ok((at, size)) => {
                possible.contains(&(at as usize))
                    && (is_commit(&call) || states[at as usize].get(&call.key) == Some(&size))
            }
        }
    })
}

#[tokio::test(flavor = "multi_thread")]
async fn concurrent_calls_are_linearizable() {
    let data = Data::any_backend();
    let count = if data.place.contains("://") { 2 } else { 1 };
    let servers: Vec<Server> = (0..count).map(|_| Server::start(&data.place, "--capacity 100")).collect();
    let mut callers = JoinSet::new();
    for seed in 0..8 {
        let clients = servers.iter().map(Server::client).collect::<Vec<_>>();
        let mut rng = fastrand::Rng::with_seed(seed);
        callers.spawn(async move {
            let mut calls = Vec::new();
            for _ in 0..250 {
                let size = 30 * rng.u64(1..4);
                let ask =
                    rng.choice([Ask::Insert(size), Ask::Resize(size), Ask::Remove, Ask::Locate]).unwrap();
                calls.push(call(rng.choice(&clients).unwrap().clone(), rng.u8(..6), ask).await);
            }
            calls
        });
    }
    let mut calls = callers.join_all().await.concat();
    assert!(unexplained(&calls).is_none(), "{:?}", unexplained(&calls));
    servers[0].run("audit");

    // A true answer that is given too late is a stale read.
    let stale = calls
        .iter()
        .filter(|call| matches!(call.ask, Ask::Locate) && call.result.is_ok())
        .min_by_key(|call| call.sent);
    calls.push(Call { sent: Instant::now(), answered: Instant::now(), ..stale.unwrap().clone() });
    assert!(unexplained(&calls).is_some());
}
