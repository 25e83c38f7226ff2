//! The TLS handshake with the database, and the hash that binds a login to it (RFC 5929).
//!
//! A handshake that fails is never followed by a login in plain text. Its error gives the command
//! that makes a certificate which would have passed.

use std::{io, net::IpAddr, pin::Pin};

use rustls::{
    CertificateError,
    pki_types::{InvalidDnsNameError, ServerName},
};
use sha2::{Digest, Sha224, Sha256, Sha384, Sha512};
use tokio_postgres::tls::TlsConnect;
use tokio_rustls::TlsConnector;
use x509_cert::{
    Certificate,
    der::{Decode, Tag, TagNumber, Tagged, asn1::AnyRef, oid::db::rfc5912 as oid},
    spki::AlgorithmIdentifierRef,
};

use super::wire::Wire;

#[derive(Debug, thiserror::Error)]
pub(super) enum HandshakeFailed {
    #[error("the host's name is none that a certificate can have")]
    Name(#[from] InvalidDnsNameError),
    #[error("its certificate is refused: {}. {}", why_refused(reason), how_to_make_a_certificate(host))]
    Certificate { host: String, reason: CertificateError },
    #[error(
        "{source}. packlog does not go on unencrypted after that, unless sslmode=disable. It takes \
         certificates with RSA, P-256, P-384 and Ed25519 keys, but not P-521. {}",
        how_to_make_a_certificate(host)
    )]
    Other { host: String, source: io::Error },
}

impl HandshakeFailed {
    fn new(host: String, source: io::Error) -> Self {
        match source.get_ref().and_then(|inner| inner.downcast_ref()) {
            Some(rustls::Error::InvalidCertificate(reason)) => {
                Self::Certificate { host, reason: reason.clone() }
            }
            _ => Self::Other { host, source },
        }
    }
}

/// Words for the commonest reasons, which rustls gives only by their names in its code.
fn why_refused(reason: &CertificateError) -> String {
    let of_webpki = match reason {
        CertificateError::Other(other) => other.0.downcast_ref::<webpki::Error>(),
        _ => None,
    };
    match (reason, of_webpki) {
        (CertificateError::UnknownIssuer | CertificateError::BadSignature, _) => {
            "no current root that packlog trusts has signed it, so check sslrootcert".into()
        }
        (_, Some(webpki::Error::CaUsedAsEndEntity)) => {
            "it is an authority's, as `openssl req -x509` makes by default".into()
        }
        (_, Some(webpki::Error::UnsupportedCertVersion)) => {
            "it is of X.509 version 1, which has no subjectAltName".into()
        }
        _ => reason.to_string(),
    }
}

/// `host` has passed as a [`ServerName`], so it holds nothing that a shell would interpret.
fn how_to_make_a_certificate(host: &str) -> String {
    let kind = if host.parse::<IpAddr>().is_ok() { "IP" } else { "DNS" };
    format!(
        "To make one that is taken, run `openssl req -x509 -newkey rsa:2048 -nodes -days 365 \
         -keyout server.key -out server.crt -subj /CN=postgres -addext basicConstraints=critical,CA:FALSE \
         -addext subjectAltName={kind}:{host}`, give both files to PostgreSQL, and set sslrootcert=server.crt"
    )
}

/// What tokio-postgres calls once the database has agreed to TLS.
pub(super) struct Handshake {
    pub connector: TlsConnector,
    pub host: String,
}

impl TlsConnect<Wire> for Handshake {
    type Stream = Wire;
    type Error = HandshakeFailed;
    type Future = Pin<Box<dyn Future<Output = Result<Wire, HandshakeFailed>> + Send>>;

    fn connect(self, wire: Wire) -> Self::Future {
        Box::pin(async move {
            let name = ServerName::try_from(self.host.clone())?;
            let connected = self.connector.connect(name, wire.stream).await;
            let stream = connected.map_err(|source| HandshakeFailed::new(self.host, source))?;
            let (_, session) = stream.get_ref();
            let certificate = session.peer_certificates().and_then(|chain| chain.first());
            let certificate_hash = certificate.and_then(|certificate| binding_hash(certificate));
            Ok(Wire { stream: Box::new(stream), traffic: wire.traffic, certificate_hash })
        })
    }
}

/// The hash function is that of the certificate's signature, with SHA-256 in place of weaker ones. An
/// Ed25519 signature has none, so PostgreSQL cannot bind a login to it either.
fn binding_hash(certificate: &[u8]) -> Option<Vec<u8>> {
    let signature = Certificate::from_der(certificate).ok()?.signature_algorithm;
    let mut algorithm = signature.oid;
    if algorithm == oid::ID_RSASSA_PSS {
        // Its parameters begin with the hash function, in the field 0, unless that is SHA-1.
        let fields: Vec<AnyRef> = signature.parameters.as_ref()?.decode_as().ok()?;
        let field_0 = Tag::ContextSpecific { constructed: true, number: TagNumber::N0 };
        algorithm = match fields.iter().find(|field| field.tag() == field_0) {
            Some(field) => AlgorithmIdentifierRef::from_der(field.value()).ok()?.oid,
            None => oid::ID_SHA_1,
        };
    }
    Some(match algorithm {
        oid::ID_SHA_224 | oid::SHA_224_WITH_RSA_ENCRYPTION | oid::ECDSA_WITH_SHA_224 => {
            Sha224::digest(certificate).to_vec()
        }
        oid::ID_SHA_1
        | oid::SHA_1_WITH_RSA_ENCRYPTION
        | oid::ID_SHA_256
        | oid::SHA_256_WITH_RSA_ENCRYPTION
        | oid::ECDSA_WITH_SHA_256 => Sha256::digest(certificate).to_vec(),
        oid::ID_SHA_384 | oid::SHA_384_WITH_RSA_ENCRYPTION | oid::ECDSA_WITH_SHA_384 => {
            Sha384::digest(certificate).to_vec()
        }
        oid::ID_SHA_512 | oid::SHA_512_WITH_RSA_ENCRYPTION | oid::ECDSA_WITH_SHA_512 => {
            Sha512::digest(certificate).to_vec()
        }
        _ => return None,
    })
}
