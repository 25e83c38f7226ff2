//! Every kind of write, from its message to a request, and from its answer to a message.

use prost::Message;

use super::{
    convert::{effort, item, store_name, text},
    fleet,
    proto::{self, preview_request::Write},
};
use crate::{
    packing::{BinId, Flight, ItemId, MoveBudget, MoveId, Refusal, Revision, Sizes, Transfer},
    policy::{
        Answer, Change, Differences, MESSAGE_BYTES_MAX, Progress, Reconfiguration, RepackOptions, Report,
        Target,
    },
};

/// What an answer takes beside its placements and moves, at most.
const FRAME_BYTES: usize = 128;

/// What the message of any write says.
pub(crate) struct Asked {
    pub store: String,
    pub change: Change,
    pub request_id: Option<String>,
    pub expected_revision: Option<Revision>,
}

pub(crate) fn asked(write: Write) -> Result<Asked, Refusal> {
    // Each of these messages has the same three fields.
    macro_rules! with {
        ($message:ident, $change:expr) => {
            ($change, $message.store, $message.request_id, $message.expected_revision)
        };
    }
    let bins = |ids: Vec<u64>| ids.into_iter().map(BinId).collect();
    let names =
        |hosts: Vec<String>, ids: Vec<u64>| hosts.into_iter().chain(ids.iter().map(u64::to_string)).collect();
    let (change, store, request_id, expected_revision) = match write {
        Write::Insert(asked) => with!(asked, Change::Insert(asked.items.into_iter().map(item).collect())),
        Write::Remove(asked) => {
            with!(asked, Change::Remove(targets(asked.keys, asked.items, asked.bins, asked.hosts)))
        }
        Write::Repack(asked) => with!(
            asked,
            Change::Repack(RepackOptions {
                effort: effort(asked.effort, asked.no_search)?,
                max_moves: asked.max_moves,
                max_moved: asked.max_moved
            })
        ),
        Write::Resize(asked) => with!(asked, Change::Resize(asked.items.into_iter().map(new_size).collect())),
        Write::Pin(asked) => {
            with!(asked, Change::Pin(targets(asked.keys, asked.items, asked.bins, asked.hosts)))
        }
        Write::Unpin(asked) => {
            with!(asked, Change::Unpin(targets(asked.keys, asked.items, asked.bins, asked.hosts)))
        }
        Write::AddHosts(asked) => with!(asked, Change::AddHosts(fleet::hosts(asked.hosts)?)),
        Write::SetHosts(asked) => with!(
            asked,
            Change::SetHosts(asked.hosts.into_iter().map(fleet::host_update).collect::<Result<_, _>>()?)
        ),
        Write::Done(asked) => with!(asked, Change::Done(asked.moves.into_iter().map(MoveId).collect())),
        Write::Failed(asked) => with!(asked, Change::Failed(asked.moves.into_iter().map(MoveId).collect())),
        Write::MoveItem(asked) => {
            let item = if asked.key.is_empty() { ItemId(asked.item).into() } else { Target::Key(asked.key) };
            let to = if asked.host.is_empty() { BinId(asked.bin).into() } else { Target::Host(asked.host) };
            with!(asked, Change::Move(item, to))
        }
        Write::Sync(asked) => {
            let proto::SyncRequest { states_traits, states_pins, may_be_empty, states_costs, .. } = asked;
            let hosts = fleet::hosts(asked.hosts)?;
            let rules = fleet::rules(asked.rules);
            let items = asked.items.into_iter().map(item).collect();
            with!(
                asked,
                Change::Sync(Report {
                    items,
                    states_traits,
                    states_pins,
                    may_be_empty,
                    hosts,
                    rules,
                    states_costs
                })
            )
        }
        Write::AddRules(asked) => with!(asked, Change::AddRules(fleet::rules(asked.rules))),
        Write::RemoveRules(asked) => with!(asked, Change::RemoveRules(fleet::rules(asked.rules))),
        Write::RemoveHosts(asked) => with!(asked, Change::RemoveHosts(asked.hosts)),
        Write::LoseHosts(asked) => with!(asked, Change::LoseHosts(asked.hosts)),
        Write::Drain(asked) if !asked.hosts.is_empty() => {
            with!(asked, Change::DrainHosts(names(asked.hosts, asked.bins)))
        }
        Write::Reopen(asked) if !asked.hosts.is_empty() => {
            with!(asked, Change::ReopenHosts(names(asked.hosts, asked.bins)))
        }
        Write::Drain(asked) => with!(asked, Change::Drain(bins(asked.bins))),
        Write::Reopen(asked) => with!(asked, Change::Reopen(bins(asked.bins))),
        Write::Configure(asked) => with!(asked, Change::Configure(reconfiguration(&asked)?)),
    };
    let request_id = Some(request_id).filter(|id| !id.is_empty());
    Ok(Asked {
        store: store_name(&store).into(),
        change,
        request_id,
        expected_revision: expected_revision.map(Revision),
    })
}

fn targets(keys: Vec<String>, items: Vec<u64>, bins: Vec<u64>, hosts: Vec<String>) -> Vec<Target> {
    let items = items.into_iter().map(|id| ItemId(id).into());
    let bins = bins.into_iter().map(|id| BinId(id).into());
    keys.into_iter()
        .map(Target::Key)
        .chain(items)
        .chain(bins)
        .chain(hosts.into_iter().map(Target::Host))
        .collect()
}

fn new_size(proto::NewSize { key, item, size, sizes }: proto::NewSize) -> (Target, Sizes) {
    (
        if key.is_empty() { ItemId(item).into() } else { Target::Key(key) },
        if sizes.is_empty() { size.into() } else { sizes[..].into() },
    )
}

fn reconfiguration(asked: &proto::ConfigureRequest) -> Result<Reconfiguration, Refusal> {
    let max_moves = match (asked.max_moves, asked.no_max_moves) {
        (Some(_), true) => return Err(Refusal::invalid("max_moves and no_max_moves are both set; give one")),
        (None, false) => None,
        (limit, _) => Some(limit),
    };
    Ok(Reconfiguration {
        epsilon_millionths: asked.epsilon_millionths,
        slack: asked.slack,
        max_moves,
        headroom_millionths: asked.headroom_millionths,
        confirms: asked.confirm,
        max_in_flight: asked.max_in_flight,
        max_in_flight_per_host: asked.max_in_flight_per_host,
        move_budget: asked.move_budget_thousandths.map(|stated| MoveBudget::from_stated(Some(stated))),
        move_cost: asked.move_cost,
    })
}

impl From<Answer> for proto::WriteResponse {
    fn from(answer: Answer) -> Self {
        let Answer {
            revision: Revision(revision), bins, moves, lower_bound, already_stored, peak_bins, ..
        } = answer;
        let [placements, placed, stranded] = [&answer.placements, &answer.placed, &answer.stranded]
            .map(|list| list.iter().map(Into::into).collect());
        let listed: Vec<_> = answer.transfers.into_iter().map(Into::into).collect();
        let transfers =
            (moves > 0).then_some(proto::Transfers { too_many: listed.is_empty(), moves: listed, peak_bins });
        Self {
            revision,
            bins,
            moves,
            lower_bound,
            transfers,
            placements,
            already_stored,
            placed,
            stranded,
            stranded_count: answer.stranded.len() as u64,
            costs: answer.costs.map(Into::into),
            warnings: answer.warnings,
            progress: answer.progress.map(|progress| (*progress).into()),
            differences: answer.differences.map(|differences| (*differences).into()),
        }
    }
}

/// With its age at `now_ms`.
pub(crate) fn flight_message(Flight { id, transfer, since_ms }: Flight, now_ms: u64) -> proto::Flight {
    let age_ms = since_ms.map_or(0, |since_ms| now_ms.saturating_sub(since_ms));
    proto::Flight { r#move: id.0, transfer: Some(transfer.into()), since_ms: since_ms.unwrap_or(0), age_ms }
}

impl From<Progress> for proto::Progress {
    fn from(Progress { planned_moves, planned, begun, drained, cost_after }: Progress) -> Self {
        Self {
            planned_moves,
            cost_after,
            planned: planned.into_iter().map(Into::into).collect(),
            begun: begun.into_iter().map(|flight| flight_message(flight, 0)).collect(),
            drained: drained.iter().map(ToString::to_string).collect(),
        }
    }
}

impl From<Differences> for proto::Differences {
    fn from(Differences { added, removed, moved, changed, first }: Differences) -> Self {
        Self { added, removed, moved, changed, first }
    }
}

impl From<Transfer> for proto::Transfer {
    fn from(transfer: Transfer) -> Self {
        let restart = transfer.is_restart();
        let Transfer { item, key, size, sizes, from, to, from_host, to_host } = transfer;
        let [key, from_host, to_host] = [key, from_host, to_host].each_ref().map(text);
        Self {
            item: item.0,
            key,
            size,
            sizes: sizes.to_vec(),
            from: from.0,
            to: to.0,
            from_host,
            to_host,
            restart,
        }
    }
}

/// The message for `answer`. It leaves out what gRPC could not carry: first the tags and needs, then the moves,
/// then some of the stranded items, and then the names of the hosts and the warnings.
pub(crate) fn sendable(answer: Answer) -> proto::WriteResponse {
    let mut message = proto::WriteResponse::from(answer);
    let is_too_long =
        |message: &proto::WriteResponse| message.encoded_len() + FRAME_BYTES > MESSAGE_BYTES_MAX;
    if message.placements.iter().any(|each| each.tags.len() + each.needs.len() > 0) && is_too_long(&message) {
        for each in message.placements.iter_mut() {
            (each.tags, each.needs) = Default::default();
        }
    }
    if message.progress.is_some() && is_too_long(&message) {
        message.progress = message.progress.map(|all| proto::Progress {
            planned_moves: all.planned_moves,
            cost_after: all.cost_after,
            ..Default::default()
        });
    }
    if (message.moves > 0 || !message.placed.is_empty()) && is_too_long(&message) {
        let transfers = message.transfers.get_or_insert_default();
        transfers.moves = Vec::new();
        transfers.too_many = true;
        message.placed = Vec::new();
    }
    while !message.stranded.is_empty() && is_too_long(&message) {
        message.stranded.truncate(message.stranded.len() / 2);
    }
    if (message.costs.is_some() || !message.warnings.is_empty()) && is_too_long(&message) {
        message.warnings.clear();
        for placement in message.placements.iter_mut() {
            placement.host.clear();
        }
    }
    message
}

/// The calls of the first release have answers of their own, each with some of the same fields.
macro_rules! part_of_write_response {
    ($message:ident: $($field:ident),+) => {
        impl From<proto::WriteResponse> for proto::$message {
            fn from(proto::WriteResponse { $($field,)+ .. }: proto::WriteResponse) -> Self {
                Self { $($field),+ }
            }
        }

        impl From<proto::$message> for proto::WriteResponse {
            fn from(proto::$message { $($field),+ }: proto::$message) -> Self {
                Self { $($field,)+ ..Self::default() }
            }
        }
    };
}

part_of_write_response!(InsertResponse: placements, revision, bins, moves, already_stored, transfers, placed, costs, warnings, progress);
part_of_write_response!(RemoveResponse: revision, bins, moves, transfers, placed, costs, progress);
part_of_write_response!(RepackResponse: revision, bins, moves, lower_bound, transfers, placed, costs, progress);
