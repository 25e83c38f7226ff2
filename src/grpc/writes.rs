//! From a write's message to a store's request.

use super::proto::{self, preview_request::Write};
pub(super) use crate::messages::writes::sendable;
use crate::{
    messages::writes::{Asked, asked},
    packing::Refusal,
    store::{Request, WriteOptions},
};

/// The store's name, and what is asked of it.
pub(super) fn request(write: Write) -> Result<(String, Request), Refusal> {
    let Asked { store, change, request_id, expected_revision } = asked(write)?;
    Ok((store, Request::new(change, WriteOptions { request_id, expected_revision })?))
}

pub(super) fn previewed(preview: proto::PreviewRequest) -> Result<(String, Request), Refusal> {
    request(
        preview.write.ok_or_else(|| Refusal::invalid("no write is given that this server knows; set one"))?,
    )
}
