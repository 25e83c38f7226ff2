//! A commit as a message, and back. The `Log` call cuts that into parts, and an export has it as a line of JSON.

use super::proto;
use crate::{
    log::{Corruption, show_time},
    packing::{
        BinId, Causes, Checkpoint, Commit, Event, Found, ItemId, MoveCause, Receipt, Revision, Shares,
        Statistics,
    },
};

fn parse_time(text: &str) -> Result<u64, Corruption> {
    let time_ms = text.parse::<jiff::Timestamp>().ok().and_then(|time| time.as_millisecond().try_into().ok());
    time_ms.ok_or(Corruption::Field { field: "time", expected: "in RFC 3339 form" })
}

pub(crate) fn parse_hex<const BYTES: usize>(
    text: &str,
    field: &'static str,
) -> Result<[u8; BYTES], Corruption> {
    let mut bytes = [0; BYTES];
    hex::decode_to_slice(text, &mut bytes)
        .map_err(|_| Corruption::Field { field, expected: "of its length, in hexadecimal" })?;
    Ok(bytes)
}

/// The *head* of a commit's message: all but its events, its found items, its other causes and its state, which may each be long.
pub(crate) fn head(commit: &Commit) -> proto::Commit {
    let Statistics { bins, lower_bound, bound, slack, costs, repack, credit } = commit.statistics;
    let receipt = commit.receipt.as_ref();
    proto::Commit {
        revision: commit.revision.0,
        time: show_time(commit.time_ms),
        hash: hex::encode(commit.hash),
        request_id: receipt.map(|receipt| receipt.request_id.clone()).unwrap_or_default(),
        request_digest: receipt.map(|receipt| hex::encode(receipt.digest)).unwrap_or_default(),
        bins,
        lower_bound,
        bound,
        slack,
        costs: costs.map(Into::into),
        repack: repack.map(Into::into),
        credit,
        actor: commit.actor.as_deref().unwrap_or_default().into(),
        cause: commit.causes.usual.map_or("", MoveCause::name).into(),
        shares: commit.shares.map(Into::into),
        checkpoint: commit
            .checkpoint
            .map(|each| proto::Checkpoint { revision: each.revision.0, digest: hex::encode(each.digest) }),
        ..Default::default()
    }
}

/// The items of the commit's request that were stored already.
pub(crate) fn found(commit: &Commit) -> impl Iterator<Item = proto::Found> {
    let found = commit.receipt.iter().flat_map(|receipt| &receipt.found);
    found.map(|found| proto::Found { index: found.index, item: found.item.0, bin: found.bin.0 })
}

/// The items whose cause is not the commit's usual one.
pub(crate) fn other_causes(commit: &Commit) -> impl Iterator<Item = proto::ItemCause> {
    commit
        .causes
        .others
        .iter()
        .map(|&(item, cause)| proto::ItemCause { item: item.0, cause: cause.name().into() })
}

fn causes(usual: &str, others: &[proto::ItemCause]) -> Result<Causes, Corruption> {
    let named = |name: &str| {
        MoveCause::ALL.into_iter().find(|cause| cause.name() == name).ok_or(Corruption::Attribution)
    };
    let other = |each: &proto::ItemCause| Ok((ItemId(each.item), named(&each.cause)?));
    Ok(Causes {
        usual: (!usual.is_empty()).then(|| named(usual)).transpose()?,
        others: others.iter().map(other).collect::<Result<_, Corruption>>()?,
    })
}

/// The commit of a `message` that has all but its `events`.
pub(crate) fn commit(message: proto::Commit, events: Vec<Event>) -> Result<Commit, Corruption> {
    let found = |proto::Found { index, item, bin }| Found { index, item: ItemId(item), bin: BinId(bin) };
    let receipt = if message.request_id.is_empty() {
        None
    } else {
        Some(Receipt {
            request_id: message.request_id,
            digest: parse_hex(&message.request_digest, "request digest")?,
            found: message.found.into_iter().map(found).collect(),
        })
    };
    let checkpoint = match message.checkpoint {
        Some(stated) => Some(Checkpoint {
            revision: Revision(stated.revision),
            digest: parse_hex(&stated.digest, "checkpoint's digest")?,
        }),
        None => None,
    };
    Ok(Commit {
        revision: Revision(message.revision),
        time_ms: parse_time(&message.time)?,
        receipt,
        actor: (!message.actor.is_empty()).then(|| message.actor.into()),
        causes: causes(&message.cause, &message.other_causes)?,
        shares: message
            .shares
            .map(|shares| Shares { fullest: shares.fullest, lower_bound: shares.lower_bound }),
        statistics: Statistics {
            bins: message.bins,
            lower_bound: message.lower_bound,
            bound: message.bound,
            slack: message.slack,
            costs: message.costs.map(Into::into),
            repack: message.repack.map(Into::into),
            credit: message.credit,
        },
        events,
        hash: parse_hex(&message.hash, "hash")?,
        checkpoint,
        state: (!message.state.is_empty()).then(|| message.state.into()),
    })
}
