//! Every kind of write, from its message to a request, and from its answer to a message.

use prost::Message;

use super::{
    convert::{effort, item, text, text_if_any},
    fleet,
    proto::{self, preview_request::Write},
};
use crate::{
    packing::{
        BinId, Flight, Goal, ItemId, MoveBudget, MoveId, Overcommit, Refusal, Revision, Sizes, Transfer,
    },
    policy::{
        Answer, Change, Differences, MESSAGE_BYTES_MAX, Progress, Reconfiguration, RepackOptions, Report,
        Target,
    },
};

/// What an answer takes beside its placements and moves, at most.
const FRAME_BYTES: usize = 128;

/// What a write asks for. The rest of its message is its [envelope](Write::envelope).
pub(crate) fn change(write: Write) -> Result<Change, Refusal> {
    Ok(match write {
        Write::Insert(asked) => Change::Insert(asked.items.into_iter().map(item).collect()),
        Write::Remove(asked) => Change::Remove(targets(asked.keys, asked.items, asked.bins, asked.hosts)),
        Write::Repack(asked) => Change::Repack(RepackOptions {
            effort: effort(asked.effort, asked.no_search)?,
            max_moves: asked.max_moves,
            max_moved: asked.max_moved,
        }),
        Write::Resize(asked) => Change::Resize(asked.items.into_iter().map(new_size).collect()),
        Write::Pin(asked) => Change::Pin(targets(asked.keys, asked.items, asked.bins, asked.hosts)),
        Write::Unpin(asked) => Change::Unpin(targets(asked.keys, asked.items, asked.bins, asked.hosts)),
        Write::Drain(asked) if !asked.r#where.is_empty() => {
            Change::DrainWhere(alone(asked.r#where, asked.hosts.len() + asked.bins.len())?)
        }
        Write::Reopen(asked) if !asked.r#where.is_empty() => {
            Change::ReopenWhere(alone(asked.r#where, asked.hosts.len() + asked.bins.len())?)
        }
        Write::LoseHosts(asked) if !asked.r#where.is_empty() => {
            Change::LoseWhere(alone(asked.r#where, asked.hosts.len())?)
        }
        Write::RemoveHosts(asked) if !asked.r#where.is_empty() => {
            return Err(Refusal::invalid("hosts are removed only by name; leave `where` out"));
        }
        Write::Drain(asked) if asked.hosts.is_empty() => Change::Drain(bin_ids(asked.bins)),
        Write::Drain(asked) => Change::DrainHosts(host_names(asked)),
        Write::Reopen(asked) if asked.hosts.is_empty() => Change::Reopen(bin_ids(asked.bins)),
        Write::Reopen(asked) => Change::ReopenHosts(host_names(asked)),
        Write::Configure(asked) => Change::Configure(reconfiguration(&asked)?),
        Write::AddHosts(asked) => Change::AddHosts(fleet::hosts(asked.hosts)?),
        Write::SetHosts(asked) => {
            Change::SetHosts(asked.hosts.into_iter().map(fleet::host_update).collect::<Result<_, _>>()?)
        }
        Write::RemoveHosts(asked) => Change::RemoveHosts(asked.hosts),
        Write::LoseHosts(asked) => Change::LoseHosts(asked.hosts),
        Write::AddRules(asked) => Change::AddRules(fleet::rules(asked.rules)),
        Write::RemoveRules(asked) => Change::RemoveRules(fleet::rules(asked.rules)),
        Write::Done(asked) => Change::Done(asked.moves.into_iter().map(MoveId).collect()),
        Write::Failed(asked) => Change::Failed(asked.moves.into_iter().map(MoveId).collect()),
        Write::MoveItem(asked) => {
            let to = if asked.host.is_empty() { BinId(asked.bin).into() } else { Target::Host(asked.host) };
            Change::Move(key_or_id(asked.key, asked.item), to)
        }
        Write::Sync(asked) => Change::Sync(Report {
            items: asked.items.into_iter().map(item).collect(),
            states_traits: asked.states_traits,
            states_priorities: asked.states_priorities,
            states_pins: asked.states_pins,
            may_be_empty: asked.may_be_empty,
            hosts: fleet::hosts(asked.hosts)?,
            rules: fleet::rules(asked.rules),
            states_costs: asked.states_costs,
        }),
    })
}

/// The `conditions` of a request that also has so many `named` hosts.
fn alone(conditions: Vec<String>, named: usize) -> Result<Vec<String>, Refusal> {
    if named > 0 {
        return Err(Refusal::invalid("hosts are both named and picked by `where`; give one of the two"));
    }
    Ok(conditions)
}

fn bin_ids(ids: Vec<u64>) -> Vec<BinId> {
    ids.into_iter().map(BinId).collect()
}

/// The digits of a bin's id serve as its host's name.
fn host_names(asked: proto::DrainRequest) -> Vec<String> {
    asked.hosts.into_iter().chain(asked.bins.iter().map(u64::to_string)).collect()
}

fn key_or_id(key: String, id: u64) -> Target {
    if key.is_empty() { ItemId(id).into() } else { Target::Key(key) }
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

fn new_size(asked: proto::NewSize) -> (Target, Sizes) {
    let sizes = asked.all_sizes().into();
    (key_or_id(asked.key, asked.item), sizes)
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
        goal: Goal::stated(&asked.goal)?,
        survive: text_if_any(asked.survive.clone()),
        overcommit: (!asked.overcommit_thousandths.is_empty())
            .then(|| Overcommit::from_thousandths(&asked.overcommit_thousandths)),
    })
}

impl From<Answer> for proto::WriteResponse {
    fn from(answer: Answer) -> Self {
        let Answer {
            revision: Revision(revision), bins, moves, lower_bound, already_stored, peak_bins, ..
        } = answer;
        let [placements, placed, stranded, displaced] =
            [&answer.placements, &answer.placed, &answer.stranded, &answer.displaced]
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
            displaced,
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
        let stop = transfer.is_stop();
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
            stop,
        }
    }
}

/// The message for `answer`. It leaves out what gRPC could not carry: first the tags and needs, then the moves,
/// then some of the stranded and displaced items, and then the names of the hosts and the warnings.
pub(crate) fn sendable(answer: Answer) -> proto::WriteResponse {
    let mut message = proto::WriteResponse::from(answer);
    let is_too_long =
        |message: &proto::WriteResponse| message.encoded_len() + FRAME_BYTES > MESSAGE_BYTES_MAX;
    if message.placements.iter().any(|each| each.tags.len() + each.needs.len() > 0) && is_too_long(&message) {
        for each in message.placements.iter_mut() {
            each.tags.clear();
            each.needs.clear();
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
    while message.stranded.len() + message.displaced.len() > 0 && is_too_long(&message) {
        message.displaced.truncate(message.displaced.len() / 2);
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

impl From<proto::InsertResponse> for proto::WriteResponse {
    fn from(answer: proto::InsertResponse) -> Self {
        Self {
            placements: answer.placements,
            revision: answer.revision,
            bins: answer.bins,
            moves: answer.moves,
            already_stored: answer.already_stored,
            transfers: answer.transfers,
            placed: answer.placed,
            costs: answer.costs,
            warnings: answer.warnings,
            progress: answer.progress,
            displaced: answer.displaced,
            ..Self::default()
        }
    }
}

/// The calls of the first release have answers of their own, each with some of the same fields.
macro_rules! part_of_write_response {
    ($message:ident: $($field:ident),+) => {
        impl From<proto::WriteResponse> for proto::$message {
            fn from(proto::WriteResponse { $($field,)+ .. }: proto::WriteResponse) -> Self {
                Self { $($field),+ }
            }
        }

        };
}

part_of_write_response!(InsertResponse: placements, revision, bins, moves, already_stored, transfers, placed, costs, warnings, progress, displaced);
part_of_write_response!(RemoveResponse: revision, bins, moves, transfers, placed, costs, progress);
part_of_write_response!(RepackResponse: revision, bins, moves, lower_bound, transfers, placed, costs, progress);
