//! Which peers' certificates are accepted.

use std::sync::Arc;

use rustls::client::verify_server_name;
use rustls::pki_types::{
    CertificateDer, ServerName, SignatureVerificationAlgorithm, TrustAnchor, UnixTime,
};
use rustls::server::ParsedCertificate;
use rustls::{CertificateError, DistinguishedName, Error, OtherError};
use webpki::{EndEntityCert, KeyUsage};

use crate::certificate::{Certificate, FOR_CLIENTS, FOR_SERVERS};
use crate::explanation::Peer;
use crate::provider::algorithms;
use crate::version1::{AsSigned, Renumbered};

/// The most bytes of issuer names to send. A `CertificateRequest` has 64 KiB for all its fields.
const LONGEST_NAMES: usize = 60 << 10;

/// Trusted certificates. A peer is accepted if its own certificate is one of them, or chains to an
/// authority among them.
#[derive(Debug, Default)]
pub struct Trust {
    certificates: Vec<CertificateDer<'static>>,
    authorities: Vec<TrustAnchor<'static>>,
    /// The issuer names sent to a client, so that it can choose among its certificates.
    pub(crate) issuers: Vec<DistinguishedName>,
}

impl Trust {
    /// Passes over any certificate that cannot be read.
    pub fn new(certificates: Vec<CertificateDer<'static>>) -> Self {
        let (mut authorities, mut issuers) = (Vec::new(), Vec::new());
        for der in &certificates {
            match Certificate::parse(der) {
                Some(certificate) if certificate.is_authority() => {
                    authorities
                        .extend(webpki::anchor_from_trusted_cert(der).map(|it| it.to_owned()));
                    issuers.push(certificate.subject);
                }
                Some(certificate) => issuers.push(certificate.issuer),
                None => {}
            }
        }
        issuers.sort_unstable();
        issuers.dedup();
        // An empty list lets the client pick any.
        if issuers.iter().map(|name| 2 + name.len()).sum::<usize>() > LONGEST_NAMES {
            issuers.clear();
        }
        Self {
            issuers: issuers.iter().map(|name| name.to_vec().into()).collect(),
            certificates,
            authorities,
        }
    }

    /// Checks a peer's chain, dates and purpose. A server's name and the peer's possession of the
    /// key are checked separately.
    pub(crate) fn check(
        &self,
        der: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        peer: Peer,
        now: UnixTime,
    ) -> Result<(), Error> {
        let (purpose, usage) = match peer {
            Peer::Client => (FOR_CLIENTS, KeyUsage::client_auth()),
            Peer::Server => (FOR_SERVERS, KeyUsage::server_auth()),
        };
        if self.holds(der) {
            check_dates(der, now)?;
            return match parse(der)?.serves(purpose) {
                true => Ok(()),
                false => Err(CertificateError::InvalidPurpose.into()),
            };
        }
        let renumbered = Renumbered::of(der);
        let renumbered = renumbered.as_ref();
        let algorithms = algorithms().all.iter().map(|&algorithm| AsSigned {
            algorithm,
            renumbered,
        });
        let algorithms: Vec<_> = algorithms.collect();
        let algorithms: Vec<&dyn SignatureVerificationAlgorithm> =
            algorithms.iter().map(|it| it as _).collect();

        let leaf =
            EndEntityCert::try_from(renumbered.map_or(der, |it| &it.der)).map_err(refusal)?;
        let anchors = &self.authorities;
        leaf.verify_for_usage(&algorithms, anchors, intermediates, now, usage, None, None)
            .map(drop)
            .map_err(refusal)
    }

    /// The common name counts only in a certificate that is itself trusted and has no alternative
    /// names. In one that an authority has signed, it would bypass that authority's name
    /// constraints.
    pub(crate) fn check_name(
        &self,
        der: &CertificateDer<'_>,
        expected: &ServerName<'_>,
    ) -> Result<(), Error> {
        let certificate = parse(der)?;
        if certificate.has_alternative_names() {
            return verify_server_name(&ParsedCertificate::try_from(der)?, expected);
        }
        let name = certificate.common_name().filter(|_| self.holds(der));
        if name.is_some_and(|name| name.eq_ignore_ascii_case(&expected.to_str())) {
            return Ok(());
        }
        Err(Error::from(CertificateError::NotValidForNameContext {
            expected: expected.to_owned(),
            presented: name.into_iter().map(str::to_owned).collect(),
        }))
    }

    fn holds(&self, der: &[u8]) -> bool {
        self.certificates.iter().any(|trusted| **trusted == *der)
    }
}

/// Checks that a certificate is within its dates. Call it for a resumed session, whose certificate
/// rustls does not verify again.
pub fn check_dates(der: &CertificateDer<'_>, now: UnixTime) -> Result<(), Error> {
    match parse(der)?.dates().ok_or(CertificateError::BadEncoding)? {
        [start, _] if now < start => Err(CertificateError::NotValidYet.into()),
        [_, end] if now > end => Err(CertificateError::Expired.into()),
        _ => Ok(()),
    }
}

fn parse(der: &[u8]) -> Result<Certificate<'_>, CertificateError> {
    Certificate::parse(der).ok_or(CertificateError::BadEncoding)
}

/// Converts a webpki error to the matching rustls one, which decides the alert that the peer gets.
fn refusal(error: webpki::Error) -> Error {
    use webpki::Error::*;

    Error::InvalidCertificate(match error {
        BadDer | BadDerTime | TrailingData(_) => CertificateError::BadEncoding,
        CertExpired { .. } | InvalidCertValidity => CertificateError::Expired,
        CertNotValidYet { .. } => CertificateError::NotValidYet,
        UnknownIssuer => CertificateError::UnknownIssuer,
        InvalidSignatureForPublicKey => CertificateError::BadSignature,
        RequiredEkuNotFoundContext(_) => CertificateError::InvalidPurpose,
        UnsupportedCriticalExtension => CertificateError::UnhandledCriticalExtension,
        other => CertificateError::Other(OtherError(Arc::new(other))),
    })
}
