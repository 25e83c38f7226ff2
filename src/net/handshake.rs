//! All that a client sends before its first request: the TLS handshake, and HTTP/2's preface
//! (RFC 9113, section 3.4).
//!
//! tonic would wait for the preface for ever. Reading it here lets the listener set a deadline.
//! TLS is here too, because it comes first, and because tonic's offers no HTTP/1.1 for the page.

use std::{io, path::Path};

use rustls::{
    ServerConfig,
    pki_types::{CertificateDer, PrivateKeyDer, pem::PemObject},
};
use tokio::{io::AsyncReadExt, net::TcpStream};
use tokio_rustls::TlsAcceptor;

use super::{SetupError, connection::Stream};

/// The preface is these bytes, and then a frame of settings.
const PREFACE_START: &[u8] = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n";
/// A frame's header begins with the length of the rest, in three bytes.
const FRAME_HEADER_BYTES: usize = 9;
/// HTTP/2 allows no longer frame until the server has said so.
const FRAME_BYTES_MAX: usize = 16 << 10;

/// Reads the files of `--tls-cert` and `--tls-key`.
pub(crate) fn tls_config(certificate: &Path, key: &Path) -> Result<ServerConfig, SetupError> {
    let chain = CertificateDer::pem_file_iter(certificate).and_then(Iterator::collect);
    let chain = chain.map_err(|source| SetupError::Certificate { path: certificate.into(), source })?;
    let key = PrivateKeyDer::from_pem_file(key).map_err(|_| SetupError::Key(key.into()))?;
    #[allow(deprecated, reason = "ring has no post-quantum key exchange, but builds with any C compiler")]
    let builder = ServerConfig::builder_with_provider(rustls::crypto::ring::default_provider().into());
    Ok(builder.with_safe_default_protocol_versions()?.with_no_client_auth().with_single_cert(chain, key)?)
}

/// Waits for the handshake and the preface. The stream that it gives begins with the preface again.
pub(super) async fn complete(stream: TcpStream, tls: Option<TlsAcceptor>) -> io::Result<Box<dyn Stream>> {
    // Answers are small, and must not wait for Nagle's algorithm.
    stream.set_nodelay(true)?;
    let mut stream: Box<dyn Stream> = match tls {
        Some(tls) => Box::new(tls.accept(stream).await?),
        None => Box::new(stream),
    };
    let mut received = Vec::new();
    while is_unfinished_preface(&received) {
        if stream.read_buf(&mut received).await? == 0 {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
    }
    let (reader, writer) = tokio::io::split(stream);
    Ok(Box::new(tokio::io::join(io::Cursor::new(received).chain(reader), writer)))
}

/// Whatever is no preface at all is for tonic to serve as HTTP/1, or to refuse.
fn is_unfinished_preface(received: &[u8]) -> bool {
    let Some(frame) = received.strip_prefix(PREFACE_START) else {
        return PREFACE_START.starts_with(received);
    };
    let Some(&[high, middle, low]) = frame.first_chunk() else { return true };
    let length = u32::from_be_bytes([0, high, middle, low]) as usize;
    frame.len() < FRAME_HEADER_BYTES + length.min(FRAME_BYTES_MAX)
}
