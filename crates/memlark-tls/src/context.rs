//! The settings that the server and the client have in common.

use openssl::error::ErrorStack;
use openssl::pkey::{PKeyRef, Private};
use openssl::ssl::{SslContextBuilder, SslMethod, SslMode, SslOptions, SslVersion};
use openssl::x509::X509;

use crate::ffi;
use crate::peer::Peer;
use crate::pem::Error;

/// Debian's level, and so its memcached's: no RSA under 2048 bits, no SHA-1 or MD5. OpenSSL's own
/// default depends on its version and its build.
const SECURITY_LEVEL: u32 = 2;

/// A context for talking to `peer` with TLS 1.2 or 1.3. It presents and checks no certificate yet.
pub fn context(peer: Peer) -> Result<SslContextBuilder, ErrorStack> {
    ffi::start();
    let mut context = SslContextBuilder::new(match peer {
        Peer::Client => SslMethod::tls_server(),
        Peer::Server => SslMethod::tls_client(),
    })?;
    context.set_security_level(SECURITY_LEVEL);
    context.set_min_proto_version(Some(SslVersion::TLS1_2))?;
    // memcached's protocols show by themselves when a message is cut short.
    context.set_options(SslOptions::NO_RENEGOTIATION | SslOptions::IGNORE_UNEXPECTED_EOF);
    context.set_mode(SslMode::RELEASE_BUFFERS);
    Ok(context)
}

/// Presents `chain` to every peer. Its first certificate must match `key`. If it has no other,
/// OpenSSL adds the issuers that it finds among the [trusted](crate::trust()) ones.
pub fn present(
    context: &mut SslContextBuilder,
    chain: &[X509],
    key: &PKeyRef<Private>,
) -> Result<(), Error> {
    let (first, issuers) = chain.split_first().ok_or(Error::NoCertificate)?;
    context.set_certificate(first)?;
    (context.set_private_key(key))
        .and_then(|()| context.check_private_key())
        .map_err(|_| Error::WrongKey)?;
    for issuer in issuers {
        context.add_extra_chain_cert(issuer.clone())?;
    }
    Ok(())
}
