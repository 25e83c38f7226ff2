//! The secret that a caller shows.

use base64::{Engine, prelude::BASE64_STANDARD};
use http::{HeaderMap, HeaderValue, header::AUTHORIZATION};
use sha2::{Digest as _, Sha256};

use super::SetupError;

pub(super) type Digest = [u8; 32];

/// It has no `Debug` and no `Display`, so that it cannot reach a log.
#[derive(Clone)]
pub(crate) struct Token {
    header: HeaderValue,
    digest: Digest,
}

impl Token {
    pub fn new(secret: &str) -> Result<Self, SetupError> {
        let secret = secret.trim();
        let plain = !secret.is_empty() && secret.bytes().all(|byte| byte.is_ascii_graphic());
        let header = HeaderValue::try_from(format!("Bearer {secret}")).ok().filter(|_| plain);
        let mut header = header.ok_or(SetupError::Token)?;
        header.set_sensitive(true);
        Ok(Self { header, digest: Sha256::digest(secret).into() })
    }

    pub fn show_in(&self, headers: &mut HeaderMap) {
        headers.insert(AUTHORIZATION, self.header.clone());
    }

    pub(super) fn digest(&self) -> Digest {
        self.digest
    }

    /// Of a bearer token, or of the password that a browser asks for.
    pub(super) fn digest_shown_in(headers: &HeaderMap) -> Option<Digest> {
        let (scheme, shown) = headers.get(AUTHORIZATION)?.to_str().ok()?.split_once(' ')?;
        if scheme.eq_ignore_ascii_case("basic") {
            let pair = BASE64_STANDARD.decode(shown.trim()).ok()?;
            return Some(Sha256::digest(pair.splitn(2, |&byte| byte == b':').nth(1)?).into());
        }
        scheme.eq_ignore_ascii_case("bearer").then(|| Sha256::digest(shown.trim()).into())
    }
}
