//! What a command that is a client works with.

use prost::Message;
use tonic::Code;

use super::{failure::Failure, flags::when::When, output::Output};
use crate::{
    grpc::{
        client::Client,
        convert,
        proto::{self, preview_request::Write},
    },
    packing::{Reason, Refusal, Settings},
    policy::{LARGE_BYTES_MAX, MESSAGE_BYTES_MAX},
};

/// One command's way to its store, and to the user.
pub(super) struct Session {
    pub client: Client,
    pub store: String,
    pub out: Output,
}

impl Session {
    async fn info(&mut self) -> Result<proto::StoreInfo, Failure> {
        Ok(self.client.get_store(proto::GetStoreRequest { store: self.store.clone() }).await?.into_inner())
    }

    pub async fn settings(&mut self) -> Result<Settings, Failure> {
        Ok(convert::settings(&self.info().await?.settings.unwrap_or_default())?)
    }

    /// For a time: the last commit until then.
    pub async fn revision_until(&mut self, when: Option<When>) -> Result<Option<u64>, Failure> {
        self.find_revision(when, false).await
    }

    /// For a time: the first commit since then, or else the next to be written.
    pub async fn revision_since(&mut self, when: Option<When>) -> Result<Option<u64>, Failure> {
        self.find_revision(when, true).await
    }

    async fn find_revision(&mut self, when: Option<When>, since: bool) -> Result<Option<u64>, Failure> {
        let Some(when) = when else { return Ok(None) };
        if let Some(revision) = when.revision() {
            return Ok(Some(revision));
        }
        let request = proto::FindRevisionRequest { store: self.store.clone(), time: when.into(), since };
        Ok(Some(self.client.find_revision(request).await?.into_inner().revision))
    }

    /// Sends any write, or with `dry_run` asks what it would answer.
    pub async fn apply(&mut self, write: Write, dry_run: bool) -> Result<proto::WriteResponse, Failure> {
        use proto::large_request::Request as Large;
        let message = proto::PreviewRequest { write: Some(write) };
        let is_large = message.encoded_len() > MESSAGE_BYTES_MAX;
        match (is_large, dry_run) {
            (true, true) => self.send_in_pieces(Large::Preview(message)).await,
            (true, false) => self.send_in_pieces(Large::Write(message)).await,
            (false, true) => Ok(self.client.preview(message).await?.into_inner()),
            (false, false) => Ok(self.client.apply(message).await?.into_inner()),
        }
    }

    /// Sends a request that is too long for one message.
    pub async fn send_in_pieces(
        &mut self,
        request: proto::large_request::Request,
    ) -> Result<proto::WriteResponse, Failure> {
        let bytes = proto::LargeRequest { request: Some(request) }.encode_to_vec();
        if bytes.len() > LARGE_BYTES_MAX {
            return Err(
                Refusal::invalid("the request is past the limit of 64 MiB; send it as several").into()
            );
        }
        let pieces = bytes
            .chunks(MESSAGE_BYTES_MAX / 4)
            .map(|piece| proto::Piece { bytes: piece.into(), last: false });
        let pieces: Vec<_> = pieces.chain([proto::Piece { bytes: Vec::new(), last: true }]).collect();
        Ok(self.client.large(tokio_stream::iter(pieces)).await?.into_inner())
    }

    /// For the dry run of a command that makes a store.
    pub async fn require_free_name(&mut self) -> Result<(), Failure> {
        match self.info().await {
            Ok(_) => Err(Failure::Refused(Reason::StoreExists(self.store.clone()).into())),
            Err(Failure::Call(status)) if status.code() == Code::NotFound => Ok(()),
            Err(failure) => Err(failure),
        }
    }
}
