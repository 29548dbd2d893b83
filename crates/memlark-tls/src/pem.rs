//! Certificates and keys, from the contents of their files.

use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};

use crate::certificate::{Certificate, first_element};

/// What is wrong with a file. It never quotes the file, which may hold a key.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// There is no certificate.
    #[error("it has no certificate in PEM")]
    NoCertificate,
    /// There is no key.
    #[error("it has no private key in PEM or DER")]
    NoKey,
    /// The PEM text is malformed, or the certificate in it is.
    #[error("its PEM is damaged or cut short")]
    Damaged,
    /// The key needs a pass phrase.
    #[error("the key has a pass phrase; remove it with `openssl pkey`")]
    EncryptedKey,
    /// The key's algorithm or size is not supported.
    #[error("the key must be RSA of 2048 to 4096 bits, ECDSA on P-256, P-384 or P-521, or Ed25519")]
    UnsupportedKey,
    /// The key belongs to another certificate.
    #[error("the key is not that of the first certificate")]
    WrongKey,
}

/// The certificates in a PEM file. A file with none is an error.
pub fn certificates(contents: &[u8]) -> Result<Vec<CertificateDer<'static>>, Error> {
    let text = text(contents)
        .replace("TRUSTED CERTIFICATE-", "CERTIFICATE-")
        .replace("X509 CERTIFICATE-", "CERTIFICATE-");
    let certificates = CertificateDer::pem_slice_iter(text.as_bytes()).map(|item| {
        // OpenSSL may put notes of its own after a trusted certificate.
        let der = first_element(&item.ok()?)?.to_vec();
        Certificate::parse(&der)?;
        Some(der.into())
    });
    match certificates.collect::<Option<Vec<_>>>() {
        None => Err(Error::Damaged),
        Some(certificates) if certificates.is_empty() => Err(Error::NoCertificate),
        Some(certificates) => Ok(certificates),
    }
}

/// The first key in a PEM file, or the key in a DER file. The format, such as PKCS #8, is detected
/// from the key's bytes, since PEM labels are often wrong.
pub fn private_key(contents: &[u8]) -> Result<PrivateKeyDer<'static>, Error> {
    if let Ok(key) = PrivateKeyDer::try_from(contents) {
        return Ok(key.clone_key());
    }
    let text = text(contents);
    let label = text.lines().find_map(|line| {
        let label = line.trim().strip_prefix("-----BEGIN ")?;
        label.ends_with("PRIVATE KEY-----").then_some(label)
    });
    let label = label.ok_or(Error::NoKey)?;
    if label.starts_with("ENCRYPTED") || text.contains("Proc-Type: 4,ENCRYPTED") {
        return Err(Error::EncryptedKey);
    }
    let text = text.replace(label, "PRIVATE KEY-----");
    let key = PrivateKeyDer::from_pem_slice(text.as_bytes()).map_err(|_| Error::Damaged)?;
    let key = PrivateKeyDer::try_from(key.secret_der()).map_err(|_| Error::UnsupportedKey)?;
    Ok(key.clone_key())
}

/// The file as text, without byte-order marks, which would hide a `-----BEGIN` line after them.
fn text(contents: &[u8]) -> String {
    String::from_utf8_lossy(contents).replace('\u{feff}', "")
}
