//! From a write's message to a store's request.

use tonic::Status;

use super::{
    permits::OfStore,
    proto::{self, preview_request::Write},
};
pub(super) use crate::messages::writes::sendable;
use crate::{
    messages::{envelope::Envelope, writes::change},
    net::{Caller, Role},
    packing::Refusal,
    store::{Request, WriteOptions},
};

/// The store's name, and what is asked of it.
pub(super) fn request(write: Write, caller: &Caller) -> Result<(String, Request), Refusal> {
    let Envelope { store, request_id, expected_revision } = write.envelope();
    Ok((
        store,
        Request::new(change(write)?, WriteOptions { request_id, expected_revision, actor: caller.actor() })?,
    ))
}

/// The write that a message of `Apply` or `Preview` holds.
pub(super) fn named(message: proto::PreviewRequest) -> Result<Write, Refusal> {
    message.write.ok_or_else(|| Refusal::invalid("no write is given that this server knows; set one"))
}

/// A preview changes nothing, so a reader may ask for one.
pub(super) fn previewed(
    preview: proto::PreviewRequest,
    caller: &Caller,
) -> Result<(String, Request), Status> {
    let write = named(preview)?;
    caller.require(Role::Read, write.store())?;
    Ok(request(write, caller)?)
}
