//! What a caller is told of a refusal, a fault or an audit.

use prost::Message;
use tonic::{Code, Status, metadata::MetadataValue};

use super::proto;
use crate::{
    audit::Verdict,
    log::{Fault, FaultKind},
    packing::{Refusal, RefusalKind},
    store::Error,
};

const REFUSED_KEY: &str = "packlog-refused-bin";
/// Clients take 8 KiB of metadata by default, so the rarest blockers are left out.
const REFUSED_BYTES_MAX: usize = 3 << 10;

impl From<Refusal> for Status {
    fn from(refusal: Refusal) -> Self {
        let code = match refusal.kind() {
            RefusalKind::Invalid => Code::InvalidArgument,
            RefusalKind::AlreadyExists => Code::AlreadyExists,
            RefusalKind::NotFound => Code::NotFound,
            RefusalKind::Stale => Code::Aborted,
            RefusalKind::Future | RefusalKind::Trimmed => Code::OutOfRange,
            RefusalKind::Unsupported | RefusalKind::Blocked => Code::FailedPrecondition,
            RefusalKind::Busy | RefusalKind::Limit => Code::ResourceExhausted,
        };
        let mut status = Self::new(code, refusal.to_string());
        let mut refused = proto::Refused::from(&refusal);
        while refused.encoded_len() > REFUSED_BYTES_MAX {
            refused.blockers.pop();
        }
        let data = MetadataValue::from_bytes(&refused.encode_to_vec());
        status.metadata_mut().insert_bin(REFUSED_KEY, data);
        status
    }
}

/// What a server has told of a refusal. It is empty for any other status, and from a server before 0.3.
pub(crate) fn refusal_in(status: &Status) -> proto::Refused {
    let bytes = status.metadata().get_bin(REFUSED_KEY).and_then(|data| data.to_bytes().ok());
    bytes.and_then(|bytes| Message::decode(bytes).ok()).unwrap_or_default()
}

impl From<Fault> for Status {
    fn from(fault: Fault) -> Self {
        let code = match fault.kind() {
            FaultKind::Unavailable | FaultKind::Conflict => Code::Unavailable,
            FaultKind::Deleted => Code::NotFound,
            FaultKind::Damaged(_) => Code::DataLoss,
            FaultKind::NewerFormat => Code::FailedPrecondition,
        };
        Self::new(code, fault.to_string())
    }
}

impl From<Error> for Status {
    fn from(error: Error) -> Self {
        match error {
            Error::Refused(refusal) => refusal.into(),
            Error::Failed(fault) => fault.into(),
        }
    }
}

impl From<Verdict> for proto::AuditResponse {
    fn from(verdict: Verdict) -> Self {
        match verdict {
            Verdict::Sound {
                revision,
                hash,
                slack_max,
                widened_commits,
                widened_ms,
                in_order_since,
                oldest_revision,
            } => {
                let revision = revision.0;
                let fault = String::new();
                let in_order_since = Some(in_order_since.0);
                Self {
                    ok: true,
                    revision,
                    hash,
                    fault,
                    slack_max,
                    widened_commits,
                    widened_ms,
                    in_order_since,
                    oldest_revision: oldest_revision.0,
                }
            }
            Verdict::Faulty { revision, fault } => Self { revision: revision.0, fault, ..Self::default() },
        }
    }
}
