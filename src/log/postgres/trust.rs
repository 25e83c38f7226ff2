//! Whether to believe the database's certificate.
//!
//! webpki decides wherever it can. But it holds to the web's rules, and both recipes in PostgreSQL's
//! manual break them: one makes a certificate that is its own authority, the other one of X.509
//! version 1, and both name the host only as their common name. libpq takes these, so they are
//! checked here, and only against roots that the user has named.

use std::net::IpAddr;

use rustls::{
    CertificateError, DigitallySignedStruct, Error, RootCertStore, SignatureScheme,
    client::{
        danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier},
        verify_server_cert_signed_by_trust_anchor, verify_server_name,
    },
    crypto::{self, WebPkiSupportedAlgorithms},
    pki_types::{
        CertificateDer, ServerName, SignatureVerificationAlgorithm, SubjectPublicKeyInfoDer, UnixTime,
    },
    server::ParsedCertificate,
};
use x509_cert::{
    Certificate,
    der::{
        Decode, Encode,
        oid::{
            AssociatedOid,
            db::{rfc4519::COMMON_NAME, rfc5280::ID_KP_SERVER_AUTH},
        },
    },
    ext::pkix::{
        BasicConstraints, ExtendedKeyUsage, KeyUsage, NameConstraints, SubjectAltName, name::GeneralName,
    },
};

/// More authorities than this between a server and a root are not followed.
const INTERMEDIATES_MAX: usize = 6;

#[derive(Debug)]
pub(super) enum Trust {
    /// Encrypt, without asking who the server is.
    Anyone,
    /// The system's authorities. They sign for anyone, so the name is always checked.
    Public(RootCertStore),
    /// The user's own.
    Own { roots: Vec<CertificateDer<'static>>, check_name: bool },
}

impl Trust {
    pub fn public(roots: Vec<CertificateDer<'static>>) -> Self {
        Self::Public(store_of(roots))
    }

    pub fn own(roots: Vec<CertificateDer<'static>>, check_name: bool) -> Self {
        Self::Own { roots, check_name }
    }
}

fn store_of<'a>(roots: impl IntoIterator<Item = CertificateDer<'a>>) -> RootCertStore {
    let mut store = RootCertStore::empty();
    store.add_parsable_certificates(roots);
    store
}

#[derive(Debug)]
pub(super) struct Verifier {
    pub trust: Trust,
    pub algorithms: WebPkiSupportedAlgorithms,
}

fn parse(der: &CertificateDer<'_>) -> Result<Certificate, Error> {
    Certificate::from_der(der).map_err(|_| CertificateError::BadEncoding.into())
}

fn public_key(certificate: &Certificate) -> SubjectPublicKeyInfoDer<'static> {
    certificate.tbs_certificate.subject_public_key_info.to_der().unwrap_or_default().into()
}

fn has_signed<'a>(
    signer: &Certificate,
    mut algorithms: impl Iterator<Item = &'a &'static dyn SignatureVerificationAlgorithm>,
    message: &[u8],
    signature: &[u8],
) -> bool {
    webpki::RawPublicKeyEntity::try_from(&public_key(signer)).is_ok_and(|key| {
        algorithms.any(|&algorithm| key.verify_signature(algorithm, message, signature).is_ok())
    })
}

fn is_current(certificate: &Certificate, now: UnixTime) -> bool {
    let validity = certificate.tbs_certificate.validity;
    let [from, until] =
        [validity.not_before, validity.not_after].map(|time| time.to_unix_duration().as_secs());
    (from..=until).contains(&now.as_secs())
}

fn has_name_constraints(certificate: &Certificate) -> bool {
    certificate
        .tbs_certificate
        .extensions
        .iter()
        .flatten()
        .any(|extension| extension.extn_id == NameConstraints::OID)
}

/// Whether it is current, may stand in a server's chain, and asks for nothing that is not checked here.
fn is_usable(certificate: &Certificate, now: UnixTime) -> bool {
    let checked = [BasicConstraints::OID, KeyUsage::OID, ExtendedKeyUsage::OID, SubjectAltName::OID];
    let mut extensions = certificate.tbs_certificate.extensions.iter().flatten();
    let purposes = certificate.tbs_certificate.get::<ExtendedKeyUsage>();
    is_current(certificate, now)
        && !has_name_constraints(certificate)
        && extensions.all(|extension| !extension.critical || checked.contains(&extension.extn_id))
        && purposes
            .is_ok_and(|stated| stated.is_none_or(|(_, purposes)| purposes.0.contains(&ID_KP_SERVER_AUTH)))
}

/// Whether it is an authority that may have `below` others between itself and a server.
fn may_sign(issuer: &Certificate, below: usize) -> bool {
    let within = |limits: BasicConstraints| {
        limits.ca && limits.path_len_constraint.is_none_or(|most| below <= most.into())
    };
    let limits = issuer.tbs_certificate.get();
    let usage = issuer.tbs_certificate.get::<KeyUsage>();
    limits.is_ok_and(|stated| stated.is_some_and(|(_, limits)| within(limits)))
        && usage.is_ok_and(|stated| stated.is_none_or(|(_, usage)| usage.key_cert_sign()))
}

/// libpq's rule: the common name counts only if no alternative name is of the host's kind.
fn is_named(certificate: &Certificate, host: &ServerName<'_>, common_name_counts: bool) -> bool {
    let host = host.to_str();
    let subject = &certificate.tbs_certificate;
    let matches = |name: &[u8]| match (name.strip_prefix(b"*."), host.split_once('.')) {
        (Some(domain), Some((_, rest))) => domain.eq_ignore_ascii_case(rest.as_bytes()),
        _ => name.eq_ignore_ascii_case(host.as_bytes()),
    };
    let octets = host.parse().ok().map(|address| match address {
        IpAddr::V4(address) => address.octets().to_vec(),
        IpAddr::V6(address) => address.octets().to_vec(),
    });
    let Ok(alternatives) = subject.get::<SubjectAltName>() else { return false };
    let mut has_own_kind = false;
    for name in alternatives.map_or(Vec::new(), |(_, names)| names.0) {
        match name {
            GeneralName::DnsName(name) if matches(name.as_bytes()) => return true,
            GeneralName::IpAddress(address) if octets.as_deref() == Some(address.as_bytes()) => return true,
            GeneralName::DnsName(_) => has_own_kind |= octets.is_none(),
            GeneralName::IpAddress(_) => has_own_kind |= octets.is_some(),
            _ => {}
        }
    }
    let common_name =
        subject.subject.0.iter().flat_map(|part| part.0.iter()).find(|part| part.oid == COMMON_NAME);
    common_name_counts && !has_own_kind && common_name.is_some_and(|name| matches(name.value.value()))
}

impl Verifier {
    fn has_issued(&self, issuer: &Certificate, subject: &Certificate) -> bool {
        let (Ok(signed), Ok(named)) =
            (subject.tbs_certificate.to_der(), subject.signature_algorithm.to_der())
        else {
            return false;
        };
        // rustls names an algorithm without the two bytes that open its sequence.
        let algorithms =
            self.algorithms.all.iter().filter(|each| each.signature_alg_id().as_ref() == &named[2..]);
        issuer.tbs_certificate.subject == subject.tbs_certificate.issuer
            && has_signed(issuer, algorithms, &signed, subject.signature.raw_bytes())
    }

    /// Whether the server's certificate is one of the roots, or leads to one through those that were sent.
    fn leads_to_root(
        &self,
        server: &Certificate,
        sent: &[Certificate],
        roots: &[Certificate],
        now: UnixTime,
    ) -> bool {
        let mut subject = server;
        for below in 0..=INTERMEDIATES_MAX + 1 {
            if !is_usable(subject, now) || roots.contains(subject) {
                return is_usable(subject, now);
            }
            // A root of version 1 cannot say that it is an authority. The user has said so.
            let entitled = |issuer: &Certificate| {
                may_sign(issuer, below)
                    || (issuer.tbs_certificate.extensions.is_none() && roots.contains(issuer))
            };
            match roots.iter().chain(sent).find(|issuer| entitled(issuer) && self.has_issued(issuer, subject))
            {
                Some(issuer) => subject = issuer,
                None => break,
            }
        }
        false
    }

    fn by_web_rules(
        &self,
        server: &CertificateDer<'_>,
        sent: &[CertificateDer<'_>],
        roots: &RootCertStore,
        now: UnixTime,
    ) -> Result<(), Error> {
        let server = ParsedCertificate::try_from(server)?;
        verify_server_cert_signed_by_trust_anchor(&server, roots, sent, now, self.algorithms.all)
    }
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        server: &CertificateDer<'_>,
        sent: &[CertificateDer<'_>],
        host: &ServerName<'_>,
        _: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        match &self.trust {
            Trust::Anyone => {}
            Trust::Public(roots) => {
                self.by_web_rules(server, sent, roots, now)?;
                verify_server_name(&ParsedCertificate::try_from(server)?, host)?;
            }
            Trust::Own { roots, check_name } => {
                // webpki does not look at a root's dates, and OpenSSL does.
                let current =
                    roots.iter().filter(|root| parse(root).is_ok_and(|root| is_current(&root, now)));
                let by_web_rules = self.by_web_rules(server, sent, &store_of(current.cloned()), now);
                let [sent, roots] =
                    [sent, &roots[..]].map(|list| list.iter().flat_map(parse).collect::<Vec<_>>());
                let server = parse(server)?;
                if by_web_rules.is_err() && !self.leads_to_root(&server, &sent, &roots, now) {
                    let expired = !is_current(&server, now);
                    return Err(if expired {
                        CertificateError::Expired
                    } else {
                        CertificateError::UnknownIssuer
                    }
                    .into());
                }
                // webpki holds only the alternative names to an authority's constraints.
                let unconstrained = !sent.iter().chain(&roots).any(has_name_constraints);
                if *check_name && !is_named(&server, host, unconstrained) {
                    return Err(CertificateError::NotValidForName.into());
                }
            }
        }
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        server: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        let of_scheme = self.algorithms.mapping.iter().filter(|(scheme, _)| *scheme == signed.scheme);
        has_signed(
            &parse(server)?,
            of_scheme.flat_map(|(_, algorithms)| *algorithms),
            message,
            signed.signature(),
        )
        .then(HandshakeSignatureValid::assertion)
        .ok_or(CertificateError::BadSignature.into())
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        server: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        crypto::verify_tls13_signature_with_raw_key(
            message,
            &public_key(&parse(server)?),
            signed,
            &self.algorithms,
        )
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}
