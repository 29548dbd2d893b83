//! Why a handshake failed, and what to do about it.

use rustls::{AlertDescription, CertificateError, Error, PeerIncompatible};

/// Who is at the other end.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Peer {
    /// A client of `memlark`.
    Client,
    /// A server that `memlark-cli` talks to.
    Server,
}

const ALGORITHMS: &str = "its certificate has a key or a signature of a kind that is not accepted; \
    issue one with RSA of 2048 bits or more, P-256, P-384, P-521 or Ed25519, signed with SHA-2";

/// One line that says why the handshake failed and how to fix it. In that line, "it" is the peer.
pub fn explain(error: &Error, peer: Peer) -> String {
    match error {
        Error::InvalidCertificate(fault) => certificate(fault, peer),
        Error::AlertReceived(alert) => refusal_by_peer(*alert, peer).into(),
        Error::NoCertificatesPresented => {
            "it showed no certificate; give it one that -o ssl_ca_cert trusts".into()
        }
        Error::InvalidMessage(_) => match peer {
            Peer::Client => "what it sent is not TLS; turn TLS on in it, or add a notls: address",
            Peer::Server => "what it sent is not TLS; if it has none, use a tcp:// address",
        }
        .into(),
        Error::PeerIncompatible(reason) => incompatibility(reason).into(),
        _ => "it broke off from the TLS protocol; check its TLS library, and any proxy".into(),
    }
}

fn certificate(fault: &CertificateError, peer: Peer) -> String {
    use CertificateError::*;

    let (trusted, purpose) = match peer {
        Peer::Client => ("-o ssl_ca_cert", "clientAuth"),
        Peer::Server => ("--tls-ca", "serverAuth"),
    };
    let cause = match fault {
        Other(other) => other.0.downcast_ref::<webpki::Error>(),
        _ => None,
    };
    match (fault, cause) {
        (Expired | ExpiredContext { .. }, _) => "its certificate has expired; renew it".into(),
        (NotValidYet | NotValidYetContext { .. }, _) => {
            "its certificate is not valid yet; check the clocks".into()
        }
        (UnknownIssuer, _) => format!(
            "its certificate is not signed by a trusted authority; add the authority or the \
             certificate itself to {trusted}, and have it send any intermediate ones"
        ),
        (BadSignature, _) => format!(
            "a signature does not match, or is by an RSA key under 2048 bits; check its key, and \
             that {trusted} has the very authority that signed its certificate"
        ),
        (InvalidPurpose | InvalidPurposeContext { .. }, _) => {
            format!("its certificate is for another purpose; issue one for {purpose}")
        }
        (
            NotValidForNameContext {
                expected,
                presented,
            },
            _,
        ) => wrong_name(&expected.to_str(), presented),
        (_, Some(webpki::Error::CaUsedAsEndEntity)) => format!(
            "its certificate is an authority's, and not a trusted one; add it to {trusted}, or \
             issue one with CA:FALSE"
        ),
        (_, Some(webpki::Error::EndEntityUsedAsCa)) => format!(
            "its certificate is signed by one that is no authority's; have an authority sign it, \
             or add it to {trusted}"
        ),
        (
            UnsupportedSignatureAlgorithmContext { .. }
            | UnsupportedSignatureAlgorithmForPublicKeyContext { .. },
            _,
        )
        | (
            _,
            Some(
                webpki::Error::UnsupportedSignatureAlgorithmContext(_)
                | webpki::Error::UnsupportedSignatureAlgorithmForPublicKeyContext(_),
            ),
        ) => ALGORITHMS.into(),
        (UnhandledCriticalExtension, _)
        | (_, Some(webpki::Error::UnsupportedCriticalExtension)) => {
            "its certificate has an unknown critical extension; issue one without".into()
        }
        _ => format!(
            "its certificate is malformed, or outside its authority's constraints; see what \
             `openssl verify -x509_strict` says of it with the file of {trusted}"
        ),
    }
}

fn wrong_name(expected: &str, presented: &[String]) -> String {
    // webpki writes each as `DnsName("a")` or `IpAddress(1.2.3.4)`.
    let names = presented.iter().map(|name| {
        let name = name.split_once('(').map_or(&**name, |(_, name)| name);
        name.trim_matches(['"', ')']).escape_debug().to_string()
    });
    let remedy = match &*names.collect::<Vec<_>>().join(", ") {
        "" => {
            "it names no host; issue one with a subjectAltName, or give this very one to --tls-ca"
                .into()
        }
        names => format!("it is for {names}; give such a name to --tls-name"),
    };
    format!("its certificate is not valid for name {expected}: {remedy}")
}

fn refusal_by_peer(alert: AlertDescription, peer: Peer) -> &'static str {
    use AlertDescription::*;

    match (alert, peer) {
        (CertificateExpired, _) => "it says that our certificate has expired; renew it",
        (ProtocolVersion, _) => {
            "it has no version of TLS in common with us; allow 1.2 or 1.3 in it"
        }
        (CertificateRequired, _) => "it wants a certificate; give one with --tls-cert",
        (
            UnknownCA | BadCertificate | CertificateUnknown | UnsupportedCertificate,
            Peer::Client,
        )
        | (DecryptError, Peer::Client) => {
            "it refused our certificate; have it trust the authority of -o ssl_chain_cert, and \
             connect by a name in that certificate"
        }
        (
            UnknownCA | BadCertificate | CertificateUnknown | UnsupportedCertificate,
            Peer::Server,
        )
        | (DecryptError, Peer::Server) => {
            "it refused our certificate; give --tls-cert one that it trusts"
        }
        (_, Peer::Client) => "it gave up on the handshake; its own log should say why",
        (_, Peer::Server) => "it gave up on the handshake; see its log, or try --tls-cert",
    }
}

fn incompatibility(reason: &PeerIncompatible) -> &'static str {
    use PeerIncompatible::*;

    match reason {
        SupportedVersionsExtensionRequired
        | Tls12NotOffered
        | Tls12NotOfferedOrEnabled
        | ServerDoesNotSupportTls12Or13
        | ServerTlsVersionIsDisabledByOurConfig => {
            "its version of TLS is too old; it needs 1.2, or 1.3 with -o ssl_min_version=3"
        }
        _ => {
            "it has no cipher, curve or signature in common with us; it needs TLS 1.2 or later, \
             ECDHE with AES-GCM or ChaCha20, and support for our kind of key"
        }
    }
}
