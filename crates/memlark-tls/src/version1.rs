//! Version 1 certificates, which `openssl x509 -req` makes unless it is given extensions.
//!
//! Such a certificate is a version 3 one without extensions or a version number. So webpki is given
//! a copy with the number added, and makes all its usual checks. Only the issuer's signature is
//! checked against the original bytes.

use der::asn1::AnyRef;
use der::{Encode, Tag};
use rustls::pki_types::{
    AlgorithmIdentifier, CertificateDer, InvalidSignature, SignatureVerificationAlgorithm,
};

use crate::certificate::{Certificate, contents};

const VERSION_3: &[u8] = &[0xa0, 3, 2, 1, 2];

/// A version 1 certificate, written as version 3.
#[derive(Debug)]
pub(crate) struct Renumbered<'a> {
    pub(crate) der: CertificateDer<'static>,
    /// The body of `der`, which webpki asks to have verified. The issuer signed `signed_body`.
    body: Vec<u8>,
    signed_body: &'a [u8],
}

impl<'a> Renumbered<'a> {
    /// `None` for any other version.
    pub(crate) fn of(der: &'a [u8]) -> Option<Self> {
        let certificate = Certificate::parse(der).filter(|it| it.is_version_1)?;
        let [signed_body, algorithm, signature] = certificate.parts;
        let body = sequence(&[VERSION_3, contents(signed_body)?])?;
        Some(Self {
            der: sequence(&[&body, algorithm, signature])?.into(),
            body,
            signed_body,
        })
    }
}

fn sequence(elements: &[&[u8]]) -> Option<Vec<u8>> {
    let contents = elements.concat();
    AnyRef::new(Tag::Sequence, &contents).ok()?.to_der().ok()
}

/// Wraps an algorithm, to verify a [`Renumbered`] certificate's signature against its original
/// body.
#[derive(Debug)]
pub(crate) struct AsSigned<'a> {
    pub(crate) algorithm: &'a dyn SignatureVerificationAlgorithm,
    pub(crate) renumbered: Option<&'a Renumbered<'a>>,
}

impl SignatureVerificationAlgorithm for AsSigned<'_> {
    fn verify_signature(
        &self,
        public_key: &[u8],
        message: &[u8],
        signature: &[u8],
    ) -> Result<(), InvalidSignature> {
        let renumbered = self.renumbered.filter(|it| it.body == message);
        let message = renumbered.map_or(message, |it| it.signed_body);
        (self.algorithm).verify_signature(public_key, message, signature)
    }

    fn public_key_alg_id(&self) -> AlgorithmIdentifier {
        self.algorithm.public_key_alg_id()
    }

    fn signature_alg_id(&self) -> AlgorithmIdentifier {
        self.algorithm.signature_alg_id()
    }
}
