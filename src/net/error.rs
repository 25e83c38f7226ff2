//! What can keep a server from starting, or a client from reaching one.

use std::{io, net::SocketAddr, path::PathBuf};

#[derive(Debug, thiserror::Error)]
pub(crate) enum SetupError {
    #[error("cannot read {}: {source}", path.display())]
    Unreadable { path: PathBuf, source: io::Error },
    #[error("cannot read {}: {source}; give a PEM certificate", path.display())]
    Certificate { path: PathBuf, source: rustls::pki_types::pem::Error },
    /// It has no source, since the parser's error could quote the key.
    #[error("cannot read a PEM private key from {}", .0.display())]
    Key(PathBuf),
    #[error("cannot use --tls-cert with --tls-key: {0}; give a matching pair")]
    Pair(#[from] rustls::Error),
    #[error(
        "the token is empty or has other than visible ASCII; try `openssl rand -hex 32`. A list of callers goes to --tokens-file"
    )]
    Token,
    #[error("cannot read --token-file: {0}")]
    TokenFile(#[source] io::Error),
    #[error("{}: line {line}: {problem}", path.display())]
    Tokens { path: PathBuf, line: usize, problem: &'static str },
    #[error("{} names no caller; write a line NAME TOKEN read|write|admin STORES for each", .0.display())]
    NoCallers(PathBuf),
    #[error(
        "{0} is open to other machines, and there is no token; set PACKLOG_TOKEN, --token-file or --tokens-file, or pass --allow-unauthenticated"
    )]
    Exposed(SocketAddr),
    #[error("cannot listen on {address}: {source}; choose another {flag}")]
    Listen { address: SocketAddr, flag: &'static str, source: io::Error },
    #[error("--server is not an address; use HOST:PORT, http://HOST:PORT or https://HOST:PORT")]
    Address,
    #[error("--tls-ca is given, but the URL is not encrypted; use https://")]
    NotEncrypted,
    #[error("cannot set up TLS: {}; check --tls-ca", innermost(.0))]
    ClientTls(#[source] tonic::transport::Error),
    #[error(
        "cannot reach {url}: {}; check that it runs, and whether it needs https:// and --tls-ca",
        innermost(source)
    )]
    Unreachable { url: String, source: tonic::transport::Error },
    #[error(
        "the certificate of {0} is an authority's, which `openssl req -x509` makes by default, and no server may show one; make it again with: openssl req -x509 -newkey rsa:2048 -nodes -days 365 -keyout key.pem -out cert.pem -subj /CN=packlog -addext basicConstraints=critical,CA:FALSE -addext subjectAltName=DNS:localhost,IP:127.0.0.1 (with the server's own names)"
    )]
    ShowsAnAuthority(String),
}

impl SetupError {
    pub fn unreachable(url: String, source: tonic::transport::Error) -> Self {
        // The transport gives its causes only as text.
        if innermost(&source).contains("CaUsedAsEndEntity") {
            Self::ShowsAnAuthority(url)
        } else {
            Self::Unreachable { url, source }
        }
    }
}

/// The outer errors of the transport say only that it failed.
fn innermost(error: &(dyn std::error::Error + 'static)) -> String {
    std::iter::successors(Some(error), |error| error.source())
        .last()
        .map_or(String::new(), ToString::to_string)
}
