//! `sslmode` and the files that go with it, with the meanings that libpq gives them.
//! docs/postgresql.md lists where packlog is stricter.

use std::{
    os::unix::fs::MetadataExt,
    path::{Path, PathBuf},
    sync::Arc,
};

use rustls::{
    ClientConfig, SupportedProtocolVersion,
    crypto::{self, CryptoProvider},
    pki_types::{CertificateDer, PrivateKeyDer, pem::PemObject},
    sign::{CertifiedKey, SingleCertAndKey},
    version::{TLS12, TLS13},
};
use tokio_postgres::config::SslMode;
use tokio_rustls::TlsConnector;

use super::{
    conninfo::Conninfo,
    handshake::Handshake,
    trust::{Trust, Verifier},
};
use crate::log::Fault;

/// The permissions that a private key must not have, as in libpq: any for its group or for others.
const KEY_FORBIDDEN_BITS: u32 = 0o077;
/// A key that the superuser owns may be read by its group, so that a service can be let in.
const SUPERUSER_KEY_FORBIDDEN_BITS: u32 = 0o037;

/// The values of `sslmode`, from the laxest to the strictest.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Mode {
    Disable,
    Allow,
    Prefer,
    Require,
    VerifyCa,
    VerifyFull,
}

impl Mode {
    fn of(info: &Conninfo) -> Result<Self, Fault> {
        match info.get("sslmode") {
            Some("disable") => Ok(Self::Disable),
            _ if info.get("sslrootcert") == Some("system") => Ok(Self::VerifyFull),
            Some("allow") => Ok(Self::Allow),
            Some("prefer") | None => Ok(Self::Prefer),
            Some("require") => Ok(Self::Require),
            Some("verify-ca") => Ok(Self::VerifyCa),
            Some("verify-full") => Ok(Self::VerifyFull),
            Some(_) => Err(Fault::unavailable(
                "sslmode is unknown; use disable, allow, prefer, require, verify-ca or verify-full",
            )),
        }
    }
}

/// All that a connection string says of TLS, with its files read.
pub(super) struct Tls {
    mode: Mode,
    connector: TlsConnector,
}

impl Tls {
    pub fn new(info: &Conninfo) -> Result<Self, Fault> {
        let mode = Mode::of(info)?;
        if info.get("sslnegotiation") == Some("direct") && mode < Mode::Require {
            return Err(Fault::unavailable(
                "sslnegotiation=direct needs TLS; set sslmode to require or stricter",
            ));
        }
        #[allow(deprecated, reason = "ring has no post-quantum key exchange, but builds with any C compiler")]
        let provider = Arc::new(crypto::ring::default_provider());
        let (trust, identity) = match mode {
            Mode::Disable => (Trust::Anyone, None),
            _ => (trust(info, mode)?, identity(info, &provider)?),
        };
        let verifier = Verifier { trust, algorithms: provider.signature_verification_algorithms };
        let builder = ClientConfig::builder_with_provider(provider)
            .with_protocol_versions(&versions(info)?)
            .expect("ring has both versions")
            .dangerous()
            .with_custom_certificate_verifier(Arc::new(verifier));
        let mut config = match identity {
            Some(identity) => builder.with_client_cert_resolver(Arc::new(SingleCertAndKey::from(identity))),
            None => builder.with_no_client_auth(),
        };
        config.enable_sni = info.get("sslsni") != Some("0");
        config.alpn_protocols = vec![b"postgresql".into()];
        Ok(Self { mode, connector: Arc::new(config).into() })
    }

    pub fn handshake(&self, host: &str) -> Handshake {
        Handshake { connector: self.connector.clone(), host: host.into() }
    }

    /// How to log in over TCP, and how to try again if the database turns that down.
    pub fn modes(&self) -> (SslMode, Option<SslMode>) {
        match self.mode {
            Mode::Disable => (SslMode::Disable, None),
            Mode::Allow => (SslMode::Disable, Some(SslMode::Require)),
            Mode::Prefer => (SslMode::Prefer, Some(SslMode::Disable)),
            Mode::Require | Mode::VerifyCa | Mode::VerifyFull => (SslMode::Require, None),
        }
    }
}

/// A file in `~/.postgresql`, if it is there.
fn default_file(name: &str) -> Option<PathBuf> {
    Some(std::env::home_dir()?.join(".postgresql").join(name)).filter(|path| path.exists())
}

fn certificates(path: &Path, keyword: &str) -> Result<Vec<CertificateDer<'static>>, Fault> {
    let read = CertificateDer::pem_file_iter(path).and_then(Iterator::collect::<Result<Vec<_>, _>>);
    let cause = match read {
        Ok(certificates) if !certificates.is_empty() => return Ok(certificates),
        Ok(_) => "it holds no certificate".into(),
        Err(error) => error.to_string(),
    };
    Err(Fault::unavailable(format!("cannot read {keyword} ({cause}); give the path of a PEM certificate")))
}

/// If there is a root certificate, the server's is checked against it in every mode.
fn trust(info: &Conninfo, mode: Mode) -> Result<Trust, Fault> {
    let file = match info.get("sslrootcert") {
        Some("system") => None,
        // As in libpq, a mode that would go on in plain text passes over a missing file.
        Some(path) => Some(PathBuf::from(path)).filter(|path| mode >= Mode::Require || path.exists()),
        None => default_file("root.crt"),
    };
    match file {
        Some(_) if default_file("root.crl").is_some() => Err(Fault::unavailable(
            "packlog cannot check the revocation list ~/.postgresql/root.crl; run it with another HOME to do without",
        )),
        Some(file) if mode == Mode::VerifyFull => {
            Ok(Trust::SignedForHostBy(certificates(&file, "sslrootcert")?))
        }
        Some(file) => Ok(Trust::SignedBy(certificates(&file, "sslrootcert")?)),
        // The system's authorities sign for anyone, so with them the name is always checked.
        None if mode >= Mode::VerifyCa => {
            Ok(Trust::SignedForHostBy(rustls_native_certs::load_native_certs().certs))
        }
        None => Ok(Trust::Anyone),
    }
}

/// The client's certificate with its key, if it has one.
fn identity(info: &Conninfo, provider: &CryptoProvider) -> Result<Option<CertifiedKey>, Fault> {
    let file = |keyword, default| info.get(keyword).map(PathBuf::from).or_else(|| default_file(default));
    let wanted = |path: &PathBuf| path.exists() && info.get("sslcertmode") != Some("disable");
    let Some(chain) = file("sslcert", "postgresql.crt").filter(wanted) else { return Ok(None) };
    let unusable =
        |cause: &str| Fault::unavailable(format!("cannot use sslkey for the client's certificate: {cause}"));
    let found = file("sslkey", "postgresql.key").and_then(|path| Some((path.metadata().ok()?, path)));
    let (metadata, path) = found.ok_or_else(|| unusable("it is missing; give its path"))?;
    let forbidden = if metadata.uid() == 0 { SUPERUSER_KEY_FORBIDDEN_BITS } else { KEY_FORBIDDEN_BITS };
    if metadata.mode() & forbidden != 0 {
        return Err(unusable("others can read it; run chmod 600 on it"));
    }
    // The parser's error could quote the key.
    let key = PrivateKeyDer::from_pem_file(path)
        .ok()
        .and_then(|key| provider.key_provider.load_private_key(key).ok());
    let key = key.ok_or_else(|| unusable("give an RSA, ECDSA or Ed25519 key in PEM, without a password"))?;
    Ok(Some(CertifiedKey::new(certificates(&chain, "sslcert")?, key)))
}

/// The versions of TLS that both the connection string and rustls allow, the newest first.
fn versions(info: &Conninfo) -> Result<Vec<&'static SupportedProtocolVersion>, Fault> {
    // The x of TLS 1.x. None for a name that libpq does not know.
    let minor_version = |keyword, default: &str| {
        let name = info.get(keyword).unwrap_or(default);
        ["TLSv1", "TLSv1.1", "TLSv1.2", "TLSv1.3"].iter().position(|known| known.eq_ignore_ascii_case(name))
    };
    let oldest = minor_version("ssl_min_protocol_version", "TLSv1.2");
    let newest = minor_version("ssl_max_protocol_version", "TLSv1.3");
    let mut versions = Vec::new();
    if let (Some(oldest), Some(newest)) = (oldest, newest) {
        for (minor, version) in [(3, &TLS13), (2, &TLS12)] {
            if (oldest..=newest).contains(&minor) {
                versions.push(version);
            }
        }
    }
    if versions.is_empty() {
        return Err(Fault::unavailable("the ssl_…_protocol_version settings must allow TLSv1.2 or TLSv1.3"));
    }
    Ok(versions)
}
