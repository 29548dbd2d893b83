//! Certificates and keys, from the contents of their files.

use openssl::base64;
use openssl::error::ErrorStack;
use openssl::pkey::{PKey, Private};
use openssl::x509::X509;

use crate::ffi;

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
    /// The PEM text is malformed, or what it encodes is.
    #[error("its PEM is damaged or cut short")]
    Damaged,
    /// The key needs a pass phrase.
    #[error("the key has a pass phrase; remove it with `openssl pkey`")]
    EncryptedKey,
    /// The key belongs to another certificate.
    #[error("the key is not that of the first certificate")]
    WrongKey,
    /// The certificate is below the security level.
    #[error("it is too weak: RSA needs 2048 bits or more, and a signature needs SHA-2")]
    Weak,
    /// OpenSSL has another objection.
    #[error("OpenSSL refuses it: {0}")]
    Refused(&'static str),
}

impl From<ErrorStack> for Error {
    fn from(stack: ErrorStack) -> Self {
        match stack.errors().last().and_then(|error| error.reason()) {
            Some("ee key too small" | "ca key too small" | "ca md too weak") => Self::Weak,
            reason => Self::Refused(reason.unwrap_or("no reason given")),
        }
    }
}

/// The certificates in a PEM file. A file with none is an error.
pub fn certificates(contents: &[u8]) -> Result<Vec<X509>, Error> {
    ffi::start();
    match ffi::read_certificates(text(contents).as_bytes()) {
        None => Err(Error::Damaged),
        Some(certificates) if certificates.is_empty() => Err(Error::NoCertificate),
        Some(certificates) => Ok(certificates),
    }
}

/// The first key in a PEM file, or the key in a DER file. The format, such as PKCS #8, is detected
/// from the key's bytes, since PEM labels are often wrong.
pub fn private_key(contents: &[u8]) -> Result<PKey<Private>, Error> {
    ffi::start();
    let text = text(contents);
    let is_start =
        |line: &str| line.starts_with("-----BEGIN") && line.ends_with("PRIVATE KEY-----");
    let mut lines = text.lines().skip_while(|line| !is_start(line));
    let Some(start) = lines.next() else {
        return PKey::private_key_from_der(contents).map_err(|_| Error::NoKey);
    };
    let body: String = lines.take_while(|it| !it.starts_with("-----")).collect();
    if start.contains("ENCRYPTED") || body.starts_with("Proc-Type: 4,ENCRYPTED") {
        return Err(Error::EncryptedKey);
    }
    base64::decode_block(&body)
        .and_then(|der| PKey::private_key_from_der(&der))
        .map_err(|_| Error::Damaged)
}

/// The file as text, without the byte-order marks and spaces that would hide a `-----BEGIN`.
fn text(contents: &[u8]) -> String {
    let text = String::from_utf8_lossy(contents).replace('\u{feff}', "");
    let lines = text.split(['\r', '\n']).map(str::trim);
    let lines = lines.filter(|line| !line.is_empty());
    lines.flat_map(|line| [line, "\n"]).collect()
}
