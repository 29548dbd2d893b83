//! Which clients' certificates are accepted, and what is logged of the others.

use std::sync::Mutex;

use rcgen::{ExtendedKeyUsagePurpose, Issuer, SigningKey, date_time_ymd};
use rustls::SignatureScheme;
use rustls::client::ResolvesClientCert;
use rustls::pki_types::CertificateDer;
use rustls::sign::{CertifiedKey, SingleCertAndKey};

use super::*;
use crate::support::Program;

type Change = fn(&mut CertificateParams);

const AS_AUTHORITY: Change = |it| it.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
const EXPIRED: Change = |it| it.not_after = date_time_ymd(2001, 1, 1);
const EARLY: Change = |it| it.not_before = date_time_ymd(4000, 1, 1);
const FOR_SERVERS: Change = |it| it.extended_key_usages = vec![ExtendedKeyUsagePurpose::ServerAuth];

fn params(changes: &[Change]) -> CertificateParams {
    let mut params = CertificateParams::default();
    changes.iter().for_each(|change| change(&mut params));
    params
}

/// A server that requires a certificate, and trusts these.
struct Gate {
    program: Program,
    authority: Authority,
}

impl Gate {
    fn trusting(certificates: &[&Certificate]) -> Self {
        let (authority, files) = (Authority::new("server"), Scratch::new());
        let flags = authority.install(&files);
        let pem: String = certificates.iter().map(|it| it.pem()).collect();
        files.write("ca.pem", pem);
        let program = Program::serve(&format!("{flags} -o ssl_verify_mode=2"));
        program.port("TCP INET");
        Self { program, authority }
    }

    fn serves(&self, identity: Arc<dyn ResolvesClientCert>) -> bool {
        let address = ([127, 0, 0, 1], self.program.port("TCP INET")).into();
        let [old, new] = [&TLS12, &TLS13].map(|version| {
            let mut config = Arc::unwrap_or_clone(self.authority.config(version, None));
            config.client_auth_cert_resolver = Arc::clone(&identity);
            is_served(connect_with(&Arc::new(config), address))
        });
        assert_eq!(old, new, "the versions differ");
        new
    }

    /// The key need not be the certificate's.
    fn admits(&self, chain: &[&CertificateDer<'static>], key: &KeyPair) -> bool {
        let key = PrivateKeyDer::Pkcs8(key.serialize_der().into());
        let key = rustls::crypto::ring::sign::any_supported_type(&key).unwrap();
        let chain = chain.iter().copied().cloned().collect();
        self.serves(Arc::new(SingleCertAndKey::from(CertifiedKey::new(
            chain, key,
        ))))
    }
}

#[test]
fn a_trusted_certificate_is_accepted_from_the_holder_of_its_key() {
    let [key, other_key] = [(); 2].map(|()| KeyPair::generate().unwrap());
    let stranger = Authority::new("theirs");
    let own = params(&[AS_AUTHORITY]).self_signed(&key).unwrap();
    let issued = params(&[]).signed_by(&key, &stranger.0).unwrap();
    let gate = Gate::trusting(&[&own, &issued]);
    for certificate in [&own, &issued] {
        assert!(gate.admits(&[certificate.der()], &key));
        assert!(!gate.admits(&[certificate.der()], &other_key));
    }

    let namesake = params(&[AS_AUTHORITY]).self_signed(&other_key).unwrap();
    let sibling = params(&[]).signed_by(&other_key, &stranger.0).unwrap();
    assert!(!gate.admits(&[namesake.der(), own.der()], &other_key));
    assert!(!gate.admits(&[sibling.der(), stranger.0.der()], &other_key));
}

#[test]
fn a_trusted_certificate_that_is_no_authority_vouches_for_no_other() {
    let (key, params) = (KeyPair::generate().unwrap(), params(&[]));
    let trusted = params.signed_by(&key, &Authority::new("theirs").0).unwrap();
    let made = params.signed_by(&key, &Issuer::from_params(&params, &key));
    assert!(!Gate::trusting(&[&trusted]).admits(&[made.unwrap().der()], &key));
}

#[test]
fn a_trusted_certificate_still_has_dates_and_a_purpose() {
    let key = KeyPair::generate().unwrap();
    for (fault, line) in [
        (EXPIRED, "has expired; renew it"),
        (EARLY, "not valid yet; check the clocks"),
        (FOR_SERVERS, "issue one for clientAuth"),
    ] {
        let certificate = params(&[AS_AUTHORITY, fault]).self_signed(&key).unwrap();
        let gate = Gate::trusting(&[&certificate]);
        assert!(!gate.admits(&[certificate.der()], &key), "{line}");
        gate.program.await_log(line);
    }
}

/// A certificate for `key` that has no version number, in the name of `issuer`.
fn version_1(
    key: &KeyPair,
    issuer: &Issuer<'_, impl SigningKey>,
    signer: &KeyPair,
    changes: &[Change],
) -> CertificateDer<'static> {
    let element = |tag: u8, contents: &[u8]| match contents.len() {
        len @ ..128 => [&[tag, len as u8], contents].concat(),
        len @ ..256 => [&[tag, 0x81, len as u8], contents].concat(),
        len => [&[tag, 0x82], &(len as u16).to_be_bytes(), contents].concat(),
    };
    const ECDSA_SHA384: &[u8] = b"\x30\x0a\x06\x08\x2a\x86\x48\xce\x3d\x04\x03\x03";
    const VERSION_3: &[u8] = b"\xa0\x03\x02\x01\x02";

    let modern = params(changes).signed_by(key, issuer).unwrap();
    let after = |part: &[u8]| {
        let start = modern.der().windows(part.len()).position(|it| it == part);
        start.unwrap() + part.len()
    };
    let fields = &modern.der()[after(VERSION_3)..after(key.public_key_raw())];
    let body = element(0x30, fields);
    let signature = element(3, &[vec![0], signer.sign(&body).unwrap()].concat());
    element(0x30, &[&body, ECDSA_SHA384, &signature].concat()).into()
}

#[test]
fn a_version_1_certificate_gets_the_same_checks_as_any() {
    let (root, key) = (Authority::new("root").0, KeyPair::generate().unwrap());
    let gate = Gate::trusting(&[root.as_ref()]);
    let good = version_1(&key, &root, root.key(), &[]);
    assert!(gate.admits(&[&good], &key));
    assert!(!gate.admits(&[&good], &KeyPair::generate().unwrap()));
    assert!(!gate.admits(&[&version_1(&key, &root, &key, &[])], &key));
    assert!(!gate.admits(&[&version_1(&key, &root, root.key(), &[EXPIRED])], &key));

    for (changes, is_admitted) in [(&[AS_AUTHORITY][..], true), (&[], false)] {
        let middle_key = KeyPair::generate().unwrap();
        let middle = CertifiedIssuer::signed_by(params(changes), middle_key, &root).unwrap();
        let leaf = version_1(&key, &middle, middle.key(), &[]);
        assert_eq!(gate.admits(&[&leaf, middle.der()], &key), is_admitted);
        assert!(!gate.admits(&[&leaf], &key));
    }
}

/// Notes the authorities that a server names, and shows it nothing.
#[derive(Debug, Default)]
struct Asked(Mutex<Vec<String>>);

impl ResolvesClientCert for Asked {
    fn resolve(&self, names: &[&[u8]], _: &[SignatureScheme]) -> Option<Arc<CertifiedKey>> {
        let names = names.iter().map(|name| name.escape_ascii().to_string());
        self.0.lock().unwrap().extend(names);
        None
    }

    fn has_certs(&self) -> bool {
        true
    }
}

#[test]
fn a_request_for_a_certificate_names_the_authorities() {
    let [first, second] = ["alpha", "omega"].map(Authority::new);
    let gate = Gate::trusting(&[first.0.as_ref(), &second.issue().0]);
    let asked = Arc::new(Asked::default());
    assert!(!gate.serves(asked.clone()));
    let names = asked.0.lock().unwrap();
    let ends: Vec<_> = names.iter().map(|name| &name[name.len() - 5..]).collect();
    assert_eq!(ends, ["alpha", "omega", "alpha", "omega"]);
}

#[test]
fn each_kind_of_refusal_is_logged_once_with_its_remedy() {
    let (root, key) = (Authority::new("root").0, KeyPair::generate().unwrap());
    let gate = Gate::trusting(&[root.as_ref()]);
    let (strangers, strangers_key) = Authority::new("theirs").issue();
    let authoritys = params(&[AS_AUTHORITY]).self_signed(&key).unwrap();
    for _ in 0..5 {
        assert!(!gate.serves(Arc::new(Asked::default())));
        assert!(!gate.admits(&[strangers.der()], &strangers_key));
        assert!(!gate.admits(&[authoritys.der()], &key));
        let mut plain = gate.program.connect();
        plain.send("version\r\n");
        plain.rest();
        drop(gate.program.connect());
    }
    let log = gate.program.read("stderr");
    assert_eq!(
        log.matches("TLS handshake with 127.0.0.1:").count(),
        4,
        "{log}"
    );
    for remedy in [
        "no certificate; give it one",
        "not signed by a trusted authority; add",
        "is an authority's, and not a trusted one; add it to -o ssl_ca_cert",
        "not TLS; turn TLS on",
    ] {
        assert_contains(&log, remedy);
    }
}
