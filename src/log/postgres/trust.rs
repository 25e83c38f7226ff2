//! Whether to believe the database's certificate.
//!
//! rustls decides, by the rules of webpki. This file only says which of its checks an `sslmode`
//! asks for, since rustls's ready-made verifier always makes both:
//!
//! | [`Trust`] | the chain leads to a root | the certificate names the host |
//! | --- | --- | --- |
//! | `Anyone` | | |
//! | `SignedBy` | checked | |
//! | `SignedForHostBy` | checked | checked |
//!
//! In every mode the server must prove that it holds the key of the certificate that it shows.
//! Channel binding rests on that.

use rustls::{
    CertificateError, DigitallySignedStruct, Error, RootCertStore, SignatureScheme,
    client::{
        danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier},
        verify_server_cert_signed_by_trust_anchor, verify_server_name,
    },
    crypto::{self, WebPkiSupportedAlgorithms},
    pki_types::{CertificateDer, ServerName, SubjectPublicKeyInfoDer, UnixTime},
    server::ParsedCertificate,
};
use x509_cert::{
    Certificate,
    der::{Decode, Encode},
};

type Roots = Vec<CertificateDer<'static>>;

#[derive(Debug)]
pub(super) enum Trust {
    /// Encrypt, without asking who the server is.
    Anyone,
    /// Any server whose certificate one of these roots has signed.
    SignedBy(Roots),
    /// The same, if the certificate also names the host that was dialled.
    SignedForHostBy(Roots),
}

#[derive(Debug)]
pub(super) struct Verifier {
    pub trust: Trust,
    pub algorithms: WebPkiSupportedAlgorithms,
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        server: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        host: &ServerName<'_>,
        _ocsp_response: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        let (Trust::SignedBy(roots) | Trust::SignedForHostBy(roots)) = &self.trust else {
            return Ok(ServerCertVerified::assertion());
        };
        let server = ParsedCertificate::try_from(server)?;
        let roots = current_roots(roots, now);
        verify_server_cert_signed_by_trust_anchor(&server, &roots, intermediates, now, self.algorithms.all)?;
        if let Trust::SignedForHostBy(_) = self.trust {
            verify_server_name(&server, host)?;
        }
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        server: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        let key = public_key(server)?;
        let key = webpki::RawPublicKeyEntity::try_from(&key).map_err(|_| CertificateError::BadEncoding)?;
        // A scheme of TLS 1.2 does not name the curve, so it may stand for several algorithms.
        let of_scheme = self.algorithms.mapping.iter().filter(|(scheme, _)| *scheme == signed.scheme);
        for &algorithm in of_scheme.flat_map(|(_, algorithms)| *algorithms) {
            if key.verify_signature(algorithm, message, signed.signature()).is_ok() {
                return Ok(HandshakeSignatureValid::assertion());
            }
        }
        Err(CertificateError::BadSignature.into())
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        server: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        crypto::verify_tls13_signature_with_raw_key(message, &public_key(server)?, signed, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}

/// webpki trusts each root that it is given, whatever its dates. libpq refuses one that has expired.
fn current_roots(roots: &[CertificateDer<'_>], now: UnixTime) -> RootCertStore {
    let is_current = |root: &&CertificateDer<'_>| {
        let Ok(root) = Certificate::from_der(root) else { return false };
        let validity = root.tbs_certificate.validity;
        let from = validity.not_before.to_unix_duration().as_secs();
        let until = validity.not_after.to_unix_duration().as_secs();
        (from..=until).contains(&now.as_secs())
    };
    let mut store = RootCertStore::empty();
    store.add_parsable_certificates(roots.iter().filter(is_current).cloned());
    store
}

/// The handshake is checked against the bare key, because webpki reads no certificate of X.509 version 1.
/// PostgreSQL's manual makes those, and they are good enough for [`Trust::Anyone`].
fn public_key(certificate: &CertificateDer<'_>) -> Result<SubjectPublicKeyInfoDer<'static>, Error> {
    let key = Certificate::from_der(certificate)
        .and_then(|certificate| certificate.tbs_certificate.subject_public_key_info.to_der())
        .map_err(|_| CertificateError::BadEncoding)?;
    Ok(key.into())
}
