//! Telling OpenSSL which certificates are trusted.

use std::collections::BTreeMap;

use openssl::error::ErrorStack;
use openssl::ssl::{SslContextBuilder, SslVerifyMode};
use openssl::stack::Stack;
use openssl::x509::store::{X509Store, X509StoreBuilder};
use openssl::x509::verify::X509VerifyFlags;
use openssl::x509::{
    X509, X509Name, X509PurposeId, X509StoreContext, X509StoreContextRef, X509VerifyResult,
};
use openssl_sys as sys;

use crate::ffi;
use crate::name::host_flags;
use crate::peer::Peer;

/// The most bytes of issuer names to send. A `CertificateRequest` has 64 KiB for all its fields.
const LONGEST_NAMES: usize = 60 << 10;

/// The ways in which OpenSSL says that a chain does not reach a trusted root.
pub(crate) const NO_ROOT: [i32; 5] = [
    sys::X509_V_ERR_UNABLE_TO_GET_ISSUER_CERT,
    sys::X509_V_ERR_UNABLE_TO_GET_ISSUER_CERT_LOCALLY,
    sys::X509_V_ERR_UNABLE_TO_VERIFY_LEAF_SIGNATURE,
    sys::X509_V_ERR_SELF_SIGNED_CERT_IN_CHAIN,
    sys::X509_V_ERR_DEPTH_ZERO_SELF_SIGNED_CERT,
];

/// Has OpenSSL verify the peer against `trusted`, as memcached does.
///
/// Unlike there, a trusted certificate also counts if its root is missing. Only then is OpenSSL
/// asked again, with partial chains allowed. Allowing them from the start would skip the checks
/// of a root that is there, such as its dates.
pub fn trust(
    context: &mut SslContextBuilder,
    trusted: &[X509],
    peer: Peer,
    mode: SslVerifyMode,
) -> Result<(), ErrorStack> {
    context.set_cert_store(store(trusted)?.build());
    let mut partial = store(trusted)?;
    partial.set_flags(X509VerifyFlags::PARTIAL_CHAIN)?;
    partial.set_purpose(match peer {
        Peer::Client => X509PurposeId::SSL_CLIENT,
        Peer::Server => X509PurposeId::SSL_SERVER,
    })?;
    let partial = partial.build();
    context.set_verify_callback(mode, move |is_valid, check| {
        // OpenSSL comes to name constraints only after it has called this for the signatures.
        if let Some(own) = check.chain().and_then(|chain| chain.get(0)) {
            let flags = host_flags(own);
            ffi::set_host_flags(check, flags);
        }
        if is_valid || !NO_ROOT.contains(&check.error().as_raw()) {
            return is_valid;
        }
        let result = verify_again(check, &partial);
        check.set_error(result.unwrap_or(check.error()));
        result == Some(X509VerifyResult::OK)
    });
    Ok(())
}

fn store(trusted: &[X509]) -> Result<X509StoreBuilder, ErrorStack> {
    let mut store = X509StoreBuilder::new()?;
    for certificate in trusted {
        store.add_cert(certificate.clone())?;
    }
    Ok(store)
}

fn verify_again(check: &X509StoreContextRef, store: &X509Store) -> Option<X509VerifyResult> {
    let chain = check.chain()?;
    let verify = |again: &mut X509StoreContextRef| Ok((again.verify_cert()?, again.error()));
    let mut again = X509StoreContext::new().ok()?;
    let (is_valid, result) = again.init(store, chain.get(0)?, chain, verify).ok()?;
    (is_valid == (result == X509VerifyResult::OK)).then_some(result)
}

/// The names to send to a client, so that it can choose among its certificates. If there are too
/// many, the list is empty, which lets the client pick any.
pub fn issuer_names(trusted: &[X509]) -> Result<Stack<X509Name>, ErrorStack> {
    let mut names = BTreeMap::new();
    for certificate in trusted {
        let name = match ffi::is_authority(certificate) {
            true => certificate.subject_name(),
            false => certificate.issuer_name(),
        };
        names.insert(name.to_der()?, name);
    }
    let mut stack = Stack::new()?;
    if names.keys().map(|der| 2 + der.len()).sum::<usize>() <= LONGEST_NAMES {
        for name in names.into_values() {
            stack.push(name.to_owned()?)?;
        }
    }
    Ok(stack)
}
