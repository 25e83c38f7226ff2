//! From a write's message to a store's request.

use tonic::Status;

use super::{
    permits::OfStore,
    proto::{self, preview_request::Write},
};
pub(super) use crate::messages::writes::sendable;
use crate::{
    messages::writes::{Asked, asked},
    net::{Caller, Role},
    packing::Refusal,
    store::{Request, WriteOptions},
};

/// The store's name, and what is asked of it.
pub(super) fn request(write: Write) -> Result<(String, Request), Refusal> {
    let Asked { store, change, request_id, expected_revision } = asked(write)?;
    Ok((store, Request::new(change, WriteOptions { request_id, expected_revision })?))
}

/// A preview changes nothing, so a reader may ask for one.
pub(super) fn previewed(
    preview: proto::PreviewRequest,
    caller: &Caller,
) -> Result<(String, Request), Status> {
    let write =
        preview.write.ok_or_else(|| Refusal::invalid("no write is given that this server knows; set one"))?;
    caller.require(Role::Read, write.store())?;
    Ok(request(write)?)
}
