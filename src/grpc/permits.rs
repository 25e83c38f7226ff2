//! The role that each call takes, and the store that it takes it on.

use std::sync::Arc;

use tonic::{Request, Status};

use super::{
    convert::store_name,
    decoding::{Deed, deed_and_store},
    proto::{self, preview_request::Write},
};
use crate::net::{Caller, Denial, Role};

impl From<Denial> for Status {
    fn from(denial: Denial) -> Self {
        Self::permission_denied(denial.to_string())
    }
}

/// The guard names the caller of each request that comes over the network. Any other is of this process.
pub(super) fn caller_of<T>(request: &Request<T>) -> Arc<Caller> {
    caller_in(request.extensions())
}

pub(super) fn caller_in(extensions: &http::Extensions) -> Arc<Caller> {
    extensions.get().cloned().unwrap_or_else(|| Caller::owner("this process"))
}

/// A message that is about one store.
pub(super) trait OfStore {
    fn stated_store(&self) -> &str;

    fn store(&self) -> &str {
        store_name(self.stated_store())
    }
}

macro_rules! of_store {
    ($($message:ident),*) => {
        $(impl OfStore for proto::$message {
            fn stated_store(&self) -> &str {
                &self.store
            }
        })*
    };
}

of_store! {
    AuditRequest, BinsRequest, CertificateRequest, CreateStoreRequest, DeleteStoreRequest, GetStoreRequest,
    LocateRequest, LogRequest, PackingRequest, SizeRequest, TrimRequest, WhyRequest,
    CostRequest, FindRevisionRequest, FitRequest, HistoryRequest
}

impl OfStore for Write {
    fn stated_store(&self) -> &str {
        Self::stated_store(self)
    }
}

/// The message, if its caller may read its store.
pub(super) fn to_read<T: OfStore>(request: Request<T>) -> Result<T, Status> {
    caller_of(&request).require(Role::Read, request.get_ref().store())?;
    Ok(request.into_inner())
}

/// The same for a deed that takes an admin.
pub(super) fn to_administer<T: OfStore>(deed: &str, request: Request<T>) -> Result<T, Status> {
    caller_of(&request).require_admin(deed, request.get_ref().store())?;
    Ok(request.into_inner())
}

pub(super) fn to_write(request: Request<Write>) -> Result<Write, Status> {
    if matches!(request.get_ref(), Write::Configure(_)) {
        return to_administer("configure", request);
    }
    caller_of(&request).require(Role::Write, request.get_ref().store())?;
    Ok(request.into_inner())
}

/// Turns an encoded `LargeRequest` away that its caller may plainly not ask. It is checked again once it is decoded.
pub(super) fn to_ask_large(large: &[u8], caller: &Caller) -> Result<(), Status> {
    let Some((deed, store)) = deed_and_store(large) else { return Ok(()) };
    let role = match deed {
        Deed::Preview => Role::Read,
        Deed::Write => Role::Write,
        Deed::Create => Role::Admin,
    };
    Ok(caller.require(role, store_name(store))?)
}
