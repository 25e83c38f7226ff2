//! The TLS handshake with the database, and the hash that binds a login to it (RFC 5929).

use std::{io, pin::Pin};

use rustls::pki_types::ServerName;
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
#[error(
    "{0}. packlog does not go on unencrypted after that. It takes certificates with RSA, P-256, P-384 and \
     Ed25519 keys, but not P-521; set sslmode=disable to do without TLS"
)]
pub(super) struct HandshakeFailed(io::Error);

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
            let host =
                ServerName::try_from(self.host).map_err(|error| HandshakeFailed(io::Error::other(error)))?;
            let stream = self.connector.connect(host, wire.stream).await.map_err(HandshakeFailed)?;
            let certificate = stream.get_ref().1.peer_certificates().and_then(<[_]>::first);
            let certificate_hash = certificate.and_then(|certificate| hash_of(certificate));
            Ok(Wire { stream: Box::new(stream), traffic: wire.traffic, certificate_hash })
        })
    }
}

/// The hash function is that of the certificate's signature, with SHA-256 in place of weaker ones. An
/// Ed25519 signature has none, so PostgreSQL cannot bind a login to it either.
fn hash_of(certificate: &[u8]) -> Option<Vec<u8>> {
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
