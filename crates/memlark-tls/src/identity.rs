//! One side's own certificate and key.

use std::sync::Arc;

use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::sign::{CertifiedKey, SingleCertAndKey};

use crate::certificate::Certificate;
use crate::curves::P521Key;
use crate::pem::Error;
use crate::provider::provider;

/// Makes a resolver that presents `chain` to every peer. The first certificate must match `key`.
/// Dates, names and signatures are left for the peer to check.
pub fn identity(
    chain: Vec<CertificateDer<'static>>,
    key: &PrivateKeyDer<'_>,
) -> Result<Arc<SingleCertAndKey>, Error> {
    let key = match provider().key_provider.load_private_key(key.clone_key()) {
        Ok(key) => key,
        Err(_) => Arc::new(P521Key::load(key).ok_or(Error::UnsupportedKey)?),
    };
    let first = chain.first().ok_or(Error::NoCertificate)?;
    let certified = Certificate::parse(first).ok_or(Error::Damaged)?.public_key;
    if key.public_key().is_some_and(|own| *own != *certified) {
        return Err(Error::WrongKey);
    }
    Ok(Arc::new(CertifiedKey::new(chain, key).into()))
}
