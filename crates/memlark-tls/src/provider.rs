//! The cryptography: the `ring` crate's, and the curves that it lacks.

use std::sync::{Arc, LazyLock};

use rustls::SignatureScheme;
use rustls::crypto::{CryptoProvider, WebPkiSupportedAlgorithms};
use rustls::pki_types::SignatureVerificationAlgorithm;

use crate::curves::{
    Ecdsa, P256_SHA512, P384_SHA512, P521_SHA256, P521_SHA384, P521_SHA512, P521Group,
};

static PROVIDER: LazyLock<Arc<CryptoProvider>> = LazyLock::new(|| {
    // rustls deprecates `ring` for having no post-quantum key exchange. It is used here because it
    // builds with only a C compiler.
    #[allow(deprecated)]
    let mut provider = rustls::crypto::ring::default_provider();
    provider.kx_groups.push(&P521Group);

    let algorithms = &mut provider.signature_verification_algorithms;
    let (mut all, mut mapping) = (algorithms.all.to_vec(), algorithms.mapping.to_vec());
    all.extend(
        [
            P256_SHA512,
            P384_SHA512,
            P521_SHA256,
            P521_SHA384,
            P521_SHA512,
        ]
        .map(as_dyn),
    );
    // TLS 1.3 takes only a scheme's first algorithm. In TLS 1.2 a scheme is for any curve.
    for (scheme, listed) in &mut mapping {
        let added = match scheme {
            SignatureScheme::ECDSA_NISTP256_SHA256 => P521_SHA256,
            SignatureScheme::ECDSA_NISTP384_SHA384 => P521_SHA384,
            _ => continue,
        };
        *listed = [*listed, &[added]].concat().leak();
    }
    let with_sha512 = [P521_SHA512, P384_SHA512, P256_SHA512].map(as_dyn);
    let scheme = SignatureScheme::ECDSA_NISTP521_SHA512;
    mapping.push((scheme, with_sha512.to_vec().leak()));
    (algorithms.all, algorithms.mapping) = (all.leak(), mapping.leak());
    Arc::new(provider)
});

/// The provider to build every rustls client or server configuration with.
pub fn provider() -> Arc<CryptoProvider> {
    Arc::clone(&PROVIDER)
}

pub(crate) fn algorithms() -> &'static WebPkiSupportedAlgorithms {
    &PROVIDER.signature_verification_algorithms
}

fn as_dyn(algorithm: &'static Ecdsa) -> &'static dyn SignatureVerificationAlgorithm {
    algorithm
}
