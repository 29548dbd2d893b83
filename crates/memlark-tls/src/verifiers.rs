//! A [`Trust`] in the forms that rustls takes.

use std::sync::Arc;

use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::crypto::{WebPkiSupportedAlgorithms, verify_tls12_signature, verify_tls13_signature};
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::server::danger::{ClientCertVerified, ClientCertVerifier};
use rustls::{DigitallySignedStruct, DistinguishedName, Error, SignatureScheme};

use crate::explanation::Peer;
use crate::provider::algorithms;
use crate::trust::Trust;
use crate::version1::Renumbered;

type Signed = Result<HandshakeSignatureValid, Error>;

impl Trust {
    /// The verifier for a server that asks its clients for certificates. Unless `is_required`, a
    /// client may send none.
    pub fn of_clients(self: Arc<Self>, is_required: bool) -> Arc<dyn ClientCertVerifier> {
        let trust = self;
        Arc::new(Clients { trust, is_required })
    }

    /// The verifier with which a client checks servers.
    pub fn of_servers(self) -> Arc<dyn ServerCertVerifier> {
        Arc::new(Servers(self))
    }
}

#[derive(Debug)]
struct Clients {
    trust: Arc<Trust>,
    is_required: bool,
}

#[derive(Debug)]
struct Servers(Trust);

/// The methods that the two traits have in common, which check that the peer has the key.
macro_rules! check_signatures {
    () => {
        fn verify_tls12_signature(
            &self,
            message: &[u8],
            der: &CertificateDer<'_>,
            signature: &DigitallySignedStruct,
        ) -> Signed {
            with_key_of(der, |der, all| {
                verify_tls12_signature(message, der, signature, all)
            })
        }

        fn verify_tls13_signature(
            &self,
            message: &[u8],
            der: &CertificateDer<'_>,
            signature: &DigitallySignedStruct,
        ) -> Signed {
            with_key_of(der, |der, all| {
                verify_tls13_signature(message, der, signature, all)
            })
        }

        fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
            algorithms().supported_schemes()
        }
    };
}

fn with_key_of(
    der: &CertificateDer<'_>,
    verify: impl FnOnce(&CertificateDer<'_>, &WebPkiSupportedAlgorithms) -> Signed,
) -> Signed {
    let renumbered = Renumbered::of(der);
    verify(renumbered.as_ref().map_or(der, |it| &it.der), algorithms())
}

impl ClientCertVerifier for Clients {
    check_signatures!();

    fn client_auth_mandatory(&self) -> bool {
        self.is_required
    }

    fn root_hint_subjects(&self) -> &[DistinguishedName] {
        &self.trust.issuers
    }

    fn verify_client_cert(
        &self,
        der: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        now: UnixTime,
    ) -> Result<ClientCertVerified, Error> {
        self.trust.check(der, intermediates, Peer::Client, now)?;
        Ok(ClientCertVerified::assertion())
    }
}

impl ServerCertVerifier for Servers {
    check_signatures!();

    fn verify_server_cert(
        &self,
        der: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        _ocsp_response: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        self.0.check(der, intermediates, Peer::Server, now)?;
        self.0.check_name(der, name)?;
        Ok(ServerCertVerified::assertion())
    }
}
