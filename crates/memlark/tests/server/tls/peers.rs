//! Which clients' certificates are accepted, and what is logged of the others.
//! `interop/tests/test_chains.py` compares many more with memcached.

use super::*;

/// A server that requires a certificate, and trusts these.
struct Gate {
    program: Program,
    authority: Authority,
}

impl Gate {
    fn trusting(certificates: &[&Issued]) -> Self {
        let (authority, files) = (Authority::new("server"), Scratch::new());
        let flags = authority.install(&files);
        let pem: String = certificates.iter().map(|it| certificate_pem(it)).collect();
        files.write("ca.pem", pem);
        let program = Program::serve(&format!("{flags} -o ssl_verify_mode=2"));
        program.port("TCP INET");
        Self { program, authority }
    }

    fn connect(&self, context: SslContextBuilder) -> TlsClient {
        let address = ([127, 0, 0, 1], self.program.port("TCP INET")).into();
        connect_with(&context.build(), address)
    }

    /// The client has the key of the first.
    fn admits(&self, chain: &[&Issued]) -> bool {
        let [old, new] = [TLS12, TLS13].map(|version| {
            let mut context = self.authority.context(version, chain.first().copied());
            for issuer in chain.iter().skip(1) {
                (context.add_extra_chain_cert(issuer.certificate.clone())).unwrap();
            }
            is_served(self.connect(context))
        });
        assert_eq!(old, new, "the versions differ");
        new
    }
}

#[test]
fn a_trusted_certificate_is_accepted_but_none_that_is_like_it() {
    let (own, stranger) = (Authority::new("own").0, Authority::new("theirs"));
    let issued = stranger.issue();
    let gate = Gate::trusting(&[&own, &issued]);
    assert!(gate.admits(&[&own]) && gate.admits(&[&issued]));
    assert!(gate.admits(&[&issued, &stranger.0]));

    assert!(!gate.admits(&[&Authority::new("own").0, &own]));
    assert!(!gate.admits(&[&stranger.issue(), &stranger.0, &issued]));
}

#[test]
fn a_trusted_certificate_that_is_no_authority_vouches_for_no_other() {
    let mut draft = Draft::loopback();
    draft.name = "client";
    for issuer in [None, Some(&Authority::new("theirs").0)] {
        let trusted = Authority(draft.sign(issuer).unwrap());
        let gate = Gate::trusting(&[&trusted.0]);
        assert!(gate.admits(&[&trusted.0]) && !gate.admits(&[&trusted.issue()]));
    }
}

#[test]
fn dates_and_a_purpose_count_anywhere_in_a_chain() {
    let good = Draft::authority("faulty");
    for (dates, purpose, line) in [
        (0..1, None, "has expired; renew it"),
        (1 << 35..1 << 36, None, "not valid yet; check the clocks"),
        (good.dates.clone(), Some(Peer::Server), "one for clientAuth"),
    ] {
        let mut draft = good.clone();
        (draft.dates, draft.purpose) = (dates, purpose);
        for issuer in [None, Some(&Authority::new("absent").0)] {
            let faulty = Authority(draft.sign(issuer).unwrap());
            let middle = Authority(Draft::authority("middle").sign(Some(&faulty.0)).unwrap());
            let gate = Gate::trusting(&[&faulty.0, &middle.0]);
            assert!(!gate.admits(&[&faulty.0]) && !gate.admits(&[&faulty.issue()]));
            // A chain with no root ends at its first trusted certificate.
            assert!(issuer.is_some() || !gate.admits(&[&middle.issue()]));
            gate.program.await_log(line);
        }
    }
}

#[test]
fn a_request_for_a_certificate_names_the_authorities() {
    let [first, second] = ["alpha", "omega"].map(Authority::new);
    let gate = Gate::trusting(&[&first.0, &second.issue()]);
    // TLS 1.2 sends the request in the clear.
    let context = gate.authority.context(TLS12, None).build();
    let client = handshakes::Stepwise::hello(&context, gate.program.connect());
    let answer = client.await_answer().escape_ascii().to_string();
    assert!(answer.contains("alpha") && answer.contains("omega"));
}

#[test]
fn each_kind_of_refusal_is_logged_once_with_its_remedy() {
    let (root, stranger) = (Authority::new("root"), Authority::new("theirs"));
    let gate = Gate::trusting(&[&root.0]);
    for _ in 0..5 {
        assert!(!gate.admits(&[]));
        assert!(!gate.admits(&[&stranger.issue()]));
        assert!(!gate.admits(&[&stranger.0]));
        assert!(!is_served(gate.connect(stranger.context(TLS13, None))));
        let mut plain = gate.program.connect();
        plain.send("mn\r\n");
        plain.rest();
        drop(gate.program.connect());
    }
    for remedy in [
        "no certificate; give it one",
        "not signed by a trusted authority; add",
        "is self-signed, and not a trusted one; add it to -o ssl_ca_cert",
        "it refused our certificate; have it trust",
        "not TLS; turn TLS on",
    ] {
        gate.program.await_log(remedy);
    }
    let log = gate.program.read("stderr");
    let lines = log.matches("TLS handshake with ").count();
    assert_eq!(lines, 5, "{log}");
}
