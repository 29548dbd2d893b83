//! The NIST curve support that the `ring` crate lacks: all of P-521, and SHA-512 signatures on
//! P-256 and P-384.

use std::fmt;

use p521::ecdh::EphemeralSecret;
use p521::ecdsa::signature::Signer as _;
use p521::ecdsa::signature::hazmat::PrehashVerifier;
use p521::elliptic_curve::Generate;
use p521::elliptic_curve::sec1::ToSec1Point;
use p521::pkcs8::DecodePrivateKey;
use ring::digest::{self, SHA256, SHA384, SHA512};
use rustls::crypto::{ActiveKeyExchange, SharedSecret, SupportedKxGroup};
use rustls::pki_types::{
    AlgorithmIdentifier, InvalidSignature, PrivateKeyDer, SignatureVerificationAlgorithm,
    SubjectPublicKeyInfoDer, alg_id,
};
use rustls::sign::{Signer, SigningKey, public_key_to_spki};
use rustls::{Error, NamedGroup, PeerMisbehaved, SignatureAlgorithm, SignatureScheme};

type Verify = fn(key: &[u8], hash: &[u8], signature: &[u8]) -> Result<(), p521::ecdsa::Error>;

/// ECDSA verification with one curve and one hash function.
#[derive(Debug)]
pub(crate) struct Ecdsa {
    curve: AlgorithmIdentifier,
    verify: Verify,
    hash: (AlgorithmIdentifier, &'static digest::Algorithm),
}

macro_rules! ecdsa {
    ($curve:ident, $curve_id:ident, $hash:ident, $hash_id:ident) => {
        &Ecdsa {
            curve: alg_id::$curve_id,
            verify: |key, hash, signature| {
                let signature = $curve::ecdsa::Signature::from_der(signature)?;
                $curve::ecdsa::VerifyingKey::from_sec1_bytes(key)?.verify_prehash(hash, &signature)
            },
            hash: (alg_id::$hash_id, &$hash),
        }
    };
}

pub(crate) static P256_SHA512: &Ecdsa = ecdsa!(p256, ECDSA_P256, SHA512, ECDSA_SHA512);
pub(crate) static P384_SHA512: &Ecdsa = ecdsa!(p384, ECDSA_P384, SHA512, ECDSA_SHA512);
pub(crate) static P521_SHA256: &Ecdsa = ecdsa!(p521, ECDSA_P521, SHA256, ECDSA_SHA256);
pub(crate) static P521_SHA384: &Ecdsa = ecdsa!(p521, ECDSA_P521, SHA384, ECDSA_SHA384);
pub(crate) static P521_SHA512: &Ecdsa = ecdsa!(p521, ECDSA_P521, SHA512, ECDSA_SHA512);

impl SignatureVerificationAlgorithm for Ecdsa {
    fn verify_signature(
        &self,
        public_key: &[u8],
        message: &[u8],
        signature: &[u8],
    ) -> Result<(), InvalidSignature> {
        let hash = digest::digest(self.hash.1, message);
        (self.verify)(public_key, hash.as_ref(), signature).map_err(|_| InvalidSignature)
    }

    fn public_key_alg_id(&self) -> AlgorithmIdentifier {
        self.curve
    }

    fn signature_alg_id(&self) -> AlgorithmIdentifier {
        self.hash.0
    }
}

#[derive(Clone)]
pub(crate) struct P521Key(p521::ecdsa::SigningKey);

impl P521Key {
    /// `None` for any other kind of key.
    pub(crate) fn load(key: &PrivateKeyDer<'_>) -> Option<Self> {
        let secret = match key {
            PrivateKeyDer::Sec1(_) => p521::SecretKey::from_sec1_der(key.secret_der()).ok(),
            _ => p521::SecretKey::from_pkcs8_der(key.secret_der()).ok(),
        };
        secret.map(|secret| Self(secret.into()))
    }
}

impl SigningKey for P521Key {
    fn choose_scheme(&self, offered: &[SignatureScheme]) -> Option<Box<dyn Signer>> {
        let is_offered = offered.contains(&self.scheme());
        is_offered.then(|| Box::new(self.clone()) as _)
    }

    fn public_key(&self) -> Option<SubjectPublicKeyInfoDer<'_>> {
        let point = self.0.verifying_key().to_sec1_point(false);
        Some(public_key_to_spki(&alg_id::ECDSA_P521, point))
    }

    fn algorithm(&self) -> SignatureAlgorithm {
        SignatureAlgorithm::ECDSA
    }
}

impl Signer for P521Key {
    fn sign(&self, message: &[u8]) -> Result<Vec<u8>, Error> {
        let signed: Result<p521::ecdsa::Signature, _> = self.0.try_sign(message);
        let signature = signed.map_err(|_| Error::General("signing failed".into()))?;
        Ok(signature.to_der().as_bytes().to_vec())
    }

    fn scheme(&self) -> SignatureScheme {
        SignatureScheme::ECDSA_NISTP521_SHA512
    }
}

impl fmt::Debug for P521Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("P521Key").finish_non_exhaustive()
    }
}

/// Key exchange on P-521. In TLS 1.2, OpenSSL uses a P-521 certificate only with a peer that offers
/// this group.
#[derive(Debug)]
pub(crate) struct P521Group;

struct P521Exchange {
    secret: EphemeralSecret,
    public_key: p521::Sec1Point,
}

impl SupportedKxGroup for P521Group {
    fn start(&self) -> Result<Box<dyn ActiveKeyExchange>, Error> {
        let secret = EphemeralSecret::try_generate().map_err(|_| Error::FailedToGetRandomBytes)?;
        let public_key = secret.public_key().to_sec1_point(false);
        Ok(Box::new(P521Exchange { secret, public_key }))
    }

    fn name(&self) -> NamedGroup {
        NamedGroup::secp521r1
    }
}

impl ActiveKeyExchange for P521Exchange {
    fn complete(self: Box<Self>, peer_key: &[u8]) -> Result<SharedSecret, Error> {
        // TLS allows only the uncompressed form.
        let is_whole = peer_key.len() == self.public_key.len();
        let peer_key = p521::PublicKey::from_sec1_bytes(peer_key).ok();
        let peer_key = (peer_key.filter(|_| is_whole)).ok_or(PeerMisbehaved::InvalidKeyShare)?;
        Ok(self.secret.diffie_hellman(&peer_key).raw_secret_bytes()[..].into())
    }

    fn pub_key(&self) -> &[u8] {
        self.public_key.as_bytes()
    }

    fn group(&self) -> NamedGroup {
        NamedGroup::secp521r1
    }
}
