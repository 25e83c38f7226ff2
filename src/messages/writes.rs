//! Every kind of write, from its message to a request, and from its answer to a message.

use prost::Message;

use super::{
    convert::{effort, sent_sizes, store_name},
    proto::{self, preview_request::Write},
};
use crate::{
    packing::{BinId, ItemId, Refusal, Revision, Sizes, Transfer},
    policy::{Answer, Change, Item, MESSAGE_BYTES_MAX, Reconfiguration, RepackOptions, Target},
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
    let (change, store, request_id, expected_revision) = match write {
        Write::Insert(asked) => with!(asked, Change::Insert(asked.items.into_iter().map(item).collect())),
        Write::Remove(asked) => with!(asked, Change::Remove(targets(asked.keys, asked.items, asked.bins))),
        Write::Repack(asked) => with!(
            asked,
            Change::Repack(RepackOptions { effort: effort(asked.effort)?, max_moves: asked.max_moves })
        ),
        Write::Resize(asked) => with!(asked, Change::Resize(asked.items.into_iter().map(new_size).collect())),
        Write::Pin(asked) => with!(asked, Change::Pin(targets(asked.keys, asked.items, asked.bins))),
        Write::Unpin(asked) => with!(asked, Change::Unpin(targets(asked.keys, asked.items, asked.bins))),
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

fn item(proto::Item { size, sizes, key, bin, pinned }: proto::Item) -> Item {
    let (size, sizes) = sent_sizes(size, &sizes);
    Item {
        size,
        sizes,
        key: (!key.is_empty()).then(|| key.into()),
        bin: (bin > 0).then_some(BinId(bin)),
        pinned,
    }
}

fn targets(keys: Vec<String>, items: Vec<u64>, bins: Vec<u64>) -> Vec<Target> {
    let (items, bins) =
        (items.into_iter().map(|id| ItemId(id).into()), bins.into_iter().map(|id| BinId(id).into()));
    keys.into_iter().map(Target::Key).chain(items).chain(bins).collect()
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
    Ok(Reconfiguration { epsilon_millionths: asked.epsilon_millionths, slack: asked.slack, max_moves })
}

impl From<Answer> for proto::WriteResponse {
    fn from(answer: Answer) -> Self {
        let Answer {
            revision: Revision(revision), bins, moves, lower_bound, already_stored, peak_bins, ..
        } = answer;
        let placements = answer.placements.iter().map(Into::into).collect();
        let transfer = |Transfer { item, key, size, sizes, from, to }: Transfer| proto::Transfer {
            item: item.0,
            key: key.as_deref().unwrap_or_default().into(),
            size,
            sizes: sizes.to_vec(),
            from: from.0,
            to: to.0,
        };
        let listed: Vec<_> = answer.transfers.into_iter().map(transfer).collect();
        let transfers =
            (moves > 0).then_some(proto::Transfers { too_many: listed.is_empty(), moves: listed, peak_bins });
        Self { revision, bins, moves, lower_bound, transfers, placements, already_stored }
    }
}

/// The message for `answer`. It leaves out the moves if gRPC could not carry them.
pub(crate) fn sendable(answer: Answer) -> proto::WriteResponse {
    let mut message = proto::WriteResponse::from(answer);
    if message.moves > 0
        && message.encoded_len() + FRAME_BYTES > MESSAGE_BYTES_MAX
        && let Some(transfers) = &mut message.transfers
    {
        (transfers.moves, transfers.too_many) = (Vec::new(), true);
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

part_of_write_response!(InsertResponse: placements, revision, bins, moves, already_stored, transfers);
part_of_write_response!(RemoveResponse: revision, bins, moves, transfers);
part_of_write_response!(RepackResponse: revision, bins, moves, lower_bound, transfers);
