//! TLS, with certificates made for each test.

mod peers;
mod sessions;

use std::net::{SocketAddr, TcpStream};
use std::sync::Arc;

use rcgen::{
    BasicConstraints, Certificate, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair,
};
use rustls::pki_types::PrivateKeyDer;
use rustls::version::{TLS12, TLS13};
use rustls::{
    ClientConfig, ClientConnection, RootCertStore, StreamOwned, SupportedProtocolVersion,
};

use crate::support::packet::{op, packet};
use crate::support::{Client, MIB, Scratch, TestServer, assert_contains, noise};

type TlsClient = Client<StreamOwned<ClientConnection, TcpStream>>;

struct Authority(CertifiedIssuer<'static, KeyPair>);

impl Authority {
    fn new(name: &str) -> Self {
        let mut params = CertificateParams::default();
        params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
        params.distinguished_name.push(DnType::CommonName, name);
        Self(CertifiedIssuer::self_signed(params, KeyPair::generate().unwrap()).unwrap())
    }

    fn issue(&self) -> (Certificate, KeyPair) {
        let key = KeyPair::generate().unwrap();
        let params = CertificateParams::new(["localhost".to_owned()]).unwrap();
        (params.signed_by(&key, &self.0).unwrap(), key)
    }

    /// Writes a server's files, and returns the flags that name them.
    fn install(&self, files: &Scratch) -> String {
        let (certificate, key) = self.issue();
        format!(
            "-Z -o ssl_chain_cert={},ssl_key={},ssl_ca_cert={}",
            files.write("chain.pem", certificate.pem()),
            files.write("key.pem", key.serialize_pem()),
            files.write("ca.pem", self.0.pem()),
        )
    }

    /// A client that trusts this authority, and shows a certificate from `signer` if there is one.
    fn client(
        &self,
        address: SocketAddr,
        version: &'static SupportedProtocolVersion,
        signer: Option<&Self>,
    ) -> TlsClient {
        connect_with(&self.config(version, signer.map(Self::issue)), address)
    }

    fn config(
        &self,
        version: &'static SupportedProtocolVersion,
        identity: Option<(Certificate, KeyPair)>,
    ) -> Arc<ClientConfig> {
        let mut roots = RootCertStore::empty();
        roots.add(self.0.der().clone()).unwrap();
        #[allow(deprecated, reason = "the server uses ring too")]
        let provider = Arc::new(rustls::crypto::ring::default_provider());
        let config = ClientConfig::builder_with_provider(provider)
            .with_protocol_versions(&[version])
            .unwrap()
            .with_root_certificates(roots);
        Arc::new(match identity {
            None => config.with_no_client_auth(),
            Some((certificate, key)) => {
                let key = PrivateKeyDer::Pkcs8(key.serialize_der().into());
                config
                    .with_client_auth_cert(vec![certificate.into()], key)
                    .unwrap()
            }
        })
    }

    fn connect(&self, server: &TestServer) -> TlsClient {
        self.client(server.tcp()[0], &TLS13, None)
    }
}

fn connect_with(config: &Arc<ClientConfig>, address: SocketAddr) -> TlsClient {
    let tls = ClientConnection::new(Arc::clone(config), "localhost".try_into().unwrap());
    let socket = Client::connect(address).stream().try_clone().unwrap();
    Client::over(StreamOwned::new(tls.unwrap(), socket))
}

fn start(flags: &str) -> (TestServer, Authority, Scratch) {
    let (authority, files) = (Authority::new("ours"), Scratch::new());
    let server = TestServer::new(&format!("{} {flags}", authority.install(&files)));
    (server, authority, files)
}

fn is_served(mut client: TlsClient) -> bool {
    client.try_send("mn\r\nquit\r\n").is_ok() && client.rest() == "MN\r\n"
}

#[test]
fn values_of_any_length_pass_in_both_versions_and_protocols() {
    let (server, authority, _files) = start("");
    for version in [&TLS12, &TLS13] {
        let mut client = authority.client(server.tcp()[0], version, None);
        for len in [0, 16_383, 16_384, 16_385, 70_000, MIB] {
            let value = noise(len, len);
            client.set("k", &value);
            client.expect_value("k", &value);
        }
    }
    let reply = authority.connect(&server).succeeds(packet(op::GET, "k"));
    assert!(reply.value == noise(MIB, MIB));
}

#[test]
fn a_reply_larger_than_the_socket_holds_arrives_whole_before_the_close() {
    let (server, authority, _files) = start("-t 1");
    let (mut client, value) = (authority.connect(&server), noise(0, MIB));
    client.set("k", &value);
    client.send(format!("get{}\r\nquit\r\n", " k".repeat(20)));
    assert!(is_served(authority.connect(&server)));
    (0..20).for_each(|_| client.expect_item("k", &value));
    assert_eq!(client.rest(), "END\r\n");
}

#[test]
fn plain_text_is_not_served_and_a_stalled_handshake_holds_up_no_one() {
    let (server, authority, _files) = start("-t 1");
    let (mut stalled, mut plain) = (server.connect(), server.connect());
    stalled.send([0x16, 3, 1]);
    plain.send("set k 0 0 1\r\nx\r\n");
    assert!(!plain.rest().contains("STORED"));
    let mut client = authority.connect(&server);
    client
        .stats("")
        .expect("ssl_handshake_errors=1 curr_items=0");
    client
        .stats("settings")
        .expect("ssl_enabled=yes ssl_min_version=tlsv1.2");
}

/// Whether a client is served with no certificate, with a trusted one and with another.
fn admits(authority: &Authority, address: SocketAddr) -> [bool; 3] {
    let stranger = Authority::new("theirs");
    [None, Some(authority), Some(&stranger)].map(|signer| {
        let [old, new] =
            [&TLS12, &TLS13].map(|it| is_served(authority.client(address, it, signer)));
        assert_eq!(old, new, "the versions differ");
        new
    })
}

const ANYONE: [bool; 3] = [true, true, true];
const NO_STRANGERS: [bool; 3] = [true, true, false];
const TRUSTED_ONLY: [bool; 3] = [false, true, false];

#[test]
fn the_verify_mode_decides_which_clients_are_served() {
    for (mode, expected) in [
        (0, ANYONE),
        (1, NO_STRANGERS),
        (2, TRUSTED_ONLY),
        (3, TRUSTED_ONLY),
    ] {
        let (server, authority, _files) = start(&format!("-o ssl_verify_mode={mode}"));
        assert_eq!(admits(&authority, server.tcp()[0]), expected, "mode {mode}");
    }
}

#[test]
fn a_prefix_decides_for_its_address() {
    let addresses = "-l notls:127.0.0.1,btls:127.0.0.1,mtls:127.0.0.1";
    let (server, authority, _files) = start(&format!("{addresses} -o ssl_verify_mode=1"));
    server.connect().play("");
    assert_eq!(admits(&authority, server.tcp()[1]), ANYONE);
    assert_eq!(admits(&authority, server.tcp()[2]), TRUSTED_ONLY);
}

#[test]
fn the_minimum_version_keeps_older_clients_out() {
    let (server, authority, _files) = start("-o ssl_min_version=3");
    assert!(!is_served(authority.client(server.tcp()[0], &TLS12, None)));
    assert!(is_served(authority.connect(&server)));
}

#[test]
fn refresh_certs_changes_what_new_connections_see() {
    let (server, old, files) = start("");
    let mut client = old.connect(&server);
    let new = Authority::new("new");
    new.install(&files);
    assert!(!is_served(new.connect(&server)));
    client.play("refresh_certs => OK");
    assert!(is_served(new.connect(&server)));
    assert!(!is_served(old.connect(&server)));
}

#[test]
fn refresh_certs_without_tls_is_an_error() {
    let server = TestServer::new("");
    server
        .connect()
        .play("refresh_certs => Error TLS not enabled");
}

#[test]
fn a_broken_file_stops_a_start_but_not_a_running_server() {
    let (server, authority, files) = start("");
    let other_key = KeyPair::generate().unwrap().serialize_pem();
    for (name, contents) in [
        ("chain.pem", ""),
        ("chain.pem", "-----BEGIN CERTIFICATE-----\nAAAA"),
        ("key.pem", "not a key"),
        ("key.pem", &other_key),
        ("ca.pem", "not a certificate"),
    ] {
        let flags = authority.install(&files);
        let path = files.write(name, contents);
        assert_contains(&TestServer::refusal(&flags), &path);
        let mut client = authority.connect(&server);
        let reply = client.ask("refresh_certs");
        assert!(
            reply.starts_with("SERVER_ERROR ") && reply.contains(name),
            "{reply}"
        );
        client.play("");
        assert!(is_served(authority.connect(&server)));
    }
}

#[test]
fn a_key_is_read_whatever_its_label() {
    let (authority, files) = (Authority::new("ours"), Scratch::new());
    let flags = authority.install(&files);
    let pem = std::fs::read_to_string(files.path("key.pem")).unwrap();
    for label in ["RSA PRIVATE", "EC PRIVATE", "ED25519 PRIVATE"] {
        files.write("key.pem", pem.replace("PRIVATE", label));
        assert!(is_served(authority.connect(&TestServer::new(&flags))));
    }
    files.write("key.pem", KeyPair::from_pem(&pem).unwrap().serialize_der());
    let server = TestServer::new(&format!("{flags} -o ssl_keyformat=2"));
    assert!(is_served(authority.connect(&server)));

    files.write("key.pem", pem.replace("PRIVATE", "ENCRYPTED PRIVATE"));
    assert_contains(&TestServer::refusal(&flags), "pass phrase");
}
