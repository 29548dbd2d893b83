//! Why a handshake failed, and what to do about it.

use openssl::ssl;
use openssl::x509::X509VerifyResult;
use openssl_sys as sys;

use crate::peer::Peer;
use crate::trust::NO_ROOT;

/// What to say of a client that speaks something else.
pub const NOT_TLS: &str = "what it sent is not TLS; turn TLS on in it, or add a notls: address";

/// OpenSSL reports an alert from the peer as this plus the alert's number.
const FIRST_ALERT: i32 = 1000;

/// One line that says why the handshake failed and how to fix it. In that line, "it" is the peer.
/// The line holds nothing that the peer has chosen, so there are only so many of them.
pub fn explain(error: &ssl::Error, verified: X509VerifyResult, peer: Peer) -> String {
    if verified != X509VerifyResult::OK {
        return certificate(verified, peer);
    }
    let Some(cause) = error.ssl_error().and_then(|stack| stack.errors().last()) else {
        return "it closed the connection; see its log".into();
    };
    let errors = error.ssl_error().into_iter().flat_map(|it| it.errors());
    let known = errors.filter_map(|error| match error.reason_code() - FIRST_ALERT {
        alert @ 0..256 => Some(refusal_by_peer(alert, peer)),
        _ => mismatch(error.reason()?, peer),
    });
    known.map(str::to_owned).next().unwrap_or_else(|| {
        let reason = cause.reason().unwrap_or("no reason given");
        format!(
            "it broke off from the TLS protocol ({reason}); check its TLS library, and any proxy"
        )
    })
}

fn certificate(fault: X509VerifyResult, peer: Peer) -> String {
    let (trusted, purpose) = match peer {
        Peer::Client => ("-o ssl_ca_cert", "clientAuth"),
        Peer::Server => ("--tls-ca", "serverAuth"),
    };
    match fault.as_raw() {
        sys::X509_V_ERR_CERT_HAS_EXPIRED => {
            "its certificate or an authority's has expired; renew it".into()
        }
        sys::X509_V_ERR_CERT_NOT_YET_VALID => {
            "its certificate or an authority's is not valid yet; check the clocks".into()
        }
        sys::X509_V_ERR_DEPTH_ZERO_SELF_SIGNED_CERT => {
            format!("its certificate is self-signed, and not a trusted one; add it to {trusted}")
        }
        code if NO_ROOT.contains(&code) => format!(
            "its certificate is not signed by a trusted authority; add the authority or the \
             certificate itself to {trusted}, and have it send any intermediate ones"
        ),
        sys::X509_V_ERR_CERT_SIGNATURE_FAILURE => format!(
            "a signature does not match; check that {trusted} has the very authority that signed \
             its certificate"
        ),
        sys::X509_V_ERR_INVALID_PURPOSE => format!(
            "its certificate or an authority's is for another purpose; issue one for {purpose}, \
             with a key that may sign"
        ),
        _ => format!(
            "its certificate is refused ({}); `openssl verify -auth_level 2` with the file of \
             {trusted} shows where in the chain",
            fault.error_string()
        ),
    }
}

fn refusal_by_peer(alert: i32, peer: Peer) -> &'static str {
    // The numbers are those of RFC 8446, section 6.
    match (alert, peer) {
        (45, _) => "it says that our certificate has expired; renew it",
        (70, _) => "it has no version of TLS in common with us; allow 1.2 or 1.3 in it",
        (116, _) => "it wants a certificate; give one with --tls-cert",
        (42 | 43 | 46 | 48 | 51, Peer::Client) => {
            "it refused our certificate; have it trust the authority of -o ssl_chain_cert, and \
             connect by a name in that certificate"
        }
        (42 | 43 | 46 | 48 | 51, Peer::Server) => {
            "it refused our certificate; give --tls-cert one that it trusts"
        }
        (_, Peer::Client) => "it gave up on the handshake; its own log should say why",
        (_, Peer::Server) => "it gave up on the handshake; see its log, or try --tls-cert",
    }
}

fn mismatch(reason: &str, peer: Peer) -> Option<&'static str> {
    Some(match (reason, peer) {
        ("peer did not return a certificate", _) => {
            "it showed no certificate; give it one that -o ssl_ca_cert trusts"
        }
        ("wrong version number" | "packet length too long", Peer::Server) => {
            "what it sent is not TLS; if it has none, use a tcp:// address"
        }
        ("unsupported protocol" | "version too low", _) => {
            "its version of TLS is too old; it needs 1.2, or 1.3 with -o ssl_min_version=3"
        }
        ("no shared cipher", _) => {
            "it has no cipher in common with us; allow one of its own in -o ssl_ciphers, and check \
             that it supports our kind of key"
        }
        _ if reason.starts_with("no shared") || reason.starts_with("no suitable") => {
            "it has no curve or signature in common with us; it needs X25519 or P-256, and support \
             for our kind of key"
        }
        _ => return None,
    })
}
