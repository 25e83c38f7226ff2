//! The three fields that the message of every write has: its store, its request id and its expected revision.

use super::{convert::store_name, proto::preview_request::Write};
use crate::packing::Revision;

/// Where a write goes, and on what terms.
pub(crate) struct Envelope {
    pub store: String,
    pub request_id: Option<String>,
    pub expected_revision: Option<Revision>,
}

/// `$body`, with `$message` bound to the message of `$write`, whichever kind that is.
macro_rules! with_message {
    ($write:expr, $message:ident => $body:expr) => {
        with_message!($write, $message => $body;
            Insert Remove Repack Resize Pin Unpin Drain Reopen Configure AddHosts SetHosts RemoveHosts LoseHosts
            AddRules RemoveRules Done Failed MoveItem Sync)
    };
    ($write:expr, $message:ident => $body:expr; $($kind:ident)+) => {
        match $write { $(Write::$kind($message) => $body,)+ }
    };
}

impl Write {
    pub(crate) fn stated_store(&self) -> &str {
        with_message!(self, message => &message.store)
    }

    pub(crate) fn envelope(&self) -> Envelope {
        with_message!(self, message => Envelope {
            store: store_name(&message.store).into(),
            request_id: Some(message.request_id.clone()).filter(|id| !id.is_empty()),
            expected_revision: message.expected_revision.map(Revision),
        })
    }

    pub(crate) fn set_envelope(&mut self, envelope: Envelope) {
        with_message!(self, message => {
            message.store = envelope.store;
            message.request_id = envelope.request_id.unwrap_or_default();
            message.expected_revision = envelope.expected_revision.map(|revision| revision.0);
        });
    }
}
