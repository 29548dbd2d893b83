//! TLS, with certificates made for each test.

mod handshakes;
mod peers;
mod sessions;

use std::net::{SocketAddr, TcpStream};

use memlark_tls::{Draft, Issued, Peer};
use openssl::ssl::{Ssl, SslContext, SslContextBuilder, SslStream, SslVerifyMode, SslVersion};

use crate::support::packet::{op, packet};
use crate::support::{Client, MIB, Program, Scratch, TestServer, assert_contains, noise};

const TLS12: SslVersion = SslVersion::TLS1_2;
const TLS13: SslVersion = SslVersion::TLS1_3;

type TlsClient = Client<SslStream<TcpStream>>;

struct Authority(Issued);

impl Authority {
    fn new(name: &str) -> Self {
        Self(Draft::authority(name).sign(None).unwrap())
    }

    fn issue(&self) -> Issued {
        Draft::loopback().sign(Some(&self.0)).unwrap()
    }

    /// Writes a server's files, and returns the flags that name them.
    fn install(&self, files: &Scratch) -> String {
        let own = self.issue();
        format!(
            "-Z -o ssl_chain_cert={},ssl_key={},ssl_ca_cert={}",
            files.write("chain.pem", certificate_pem(&own)),
            files.write("key.pem", key_pem(&own)),
            files.write("ca.pem", certificate_pem(&self.0)),
        )
    }

    /// A client that trusts this authority, and shows a certificate from `signer` if there is one.
    fn client(&self, address: SocketAddr, version: SslVersion, signer: Option<&Self>) -> TlsClient {
        let identity = signer.map(Self::issue);
        connect_with(&self.context(version, identity.as_ref()).build(), address)
    }

    fn context(&self, version: SslVersion, identity: Option<&Issued>) -> SslContextBuilder {
        let mut context = memlark_tls::context(Peer::Server).unwrap();
        context.set_max_proto_version(Some(version)).unwrap();
        context.set_verify(SslVerifyMode::PEER);
        let root = self.0.certificate.clone();
        context.cert_store_mut().add_cert(root).unwrap();
        if let Some(Issued { certificate, key }) = identity {
            context.set_certificate(certificate).unwrap();
            context.set_private_key(key).unwrap();
        }
        context
    }

    fn connect(&self, server: &TestServer) -> TlsClient {
        self.client(server.tcp()[0], TLS13, None)
    }
}

fn certificate_pem(issued: &Issued) -> String {
    String::from_utf8(issued.certificate.to_pem().unwrap()).unwrap()
}

fn key_pem(issued: &Issued) -> String {
    String::from_utf8(issued.key.private_key_to_pem_pkcs8().unwrap()).unwrap()
}

fn connect_with(context: &SslContext, address: SocketAddr) -> TlsClient {
    client_of(Ssl::new(context).unwrap(), address)
}

/// The handshake comes with the first request.
fn client_of(mut ssl: Ssl, address: SocketAddr) -> TlsClient {
    ssl.set_connect_state();
    let socket = Client::connect(address).stream().try_clone().unwrap();
    Client::over(SslStream::new(ssl, socket).unwrap())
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
    for version in [TLS12, TLS13] {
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
        let [old, new] = [TLS12, TLS13].map(|it| is_served(authority.client(address, it, signer)));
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
    assert!(!is_served(authority.client(server.tcp()[0], TLS12, None)));
    assert!(is_served(authority.connect(&server)));
}

#[test]
fn refresh_certs_changes_what_new_connections_see() {
    let (server, old, files) = start("");
    let mut client = old.connect(&server);
    client.play("");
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
    let other_key = key_pem(&authority.issue());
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
    let key = memlark_tls::private_key(pem.as_bytes()).unwrap();
    files.write("key.pem", key.private_key_to_pkcs8().unwrap());
    let server = TestServer::new(&format!("{flags} -o ssl_keyformat=2"));
    assert!(is_served(authority.connect(&server)));

    files.write("key.pem", pem.replace("PRIVATE", "ENCRYPTED PRIVATE"));
    assert_contains(&TestServer::refusal(&flags), "pass phrase");
}

#[test]
fn ssl_ciphers_chooses_the_ciphers_of_tls_1_2() {
    let ciphers = ["AES256-GCM-SHA384", "AES128-GCM-SHA256", "AES128-SHA"];
    for (flags, expected) in [
        ("", [true, true, false]),
        ("-o ssl_ciphers=ECDHE+AES256+AESGCM", [true, false, false]),
        ("-o ssl_ciphers=HIGH:!AES256", [false, true, true]),
    ] {
        let (server, authority, _files) = start(flags);
        let served = ciphers.map(|cipher| {
            let mut context = authority.context(TLS12, None);
            (context.set_cipher_list(&format!("ECDHE-ECDSA-{cipher}"))).unwrap();
            is_served(connect_with(&context.build(), server.tcp()[0]))
        });
        assert_eq!(served, expected, "{flags}");
        assert!(is_served(authority.connect(&server)));
    }
    let files = Scratch::new();
    let flags = Authority::new("ours").install(&files) + ",ssl_ciphers=BOGUS";
    assert_contains(&TestServer::refusal(&flags), "ssl_ciphers=BOGUS");
}

#[test]
fn the_servers_chain_is_completed_from_the_trusted_certificates() {
    let (root, files) = (Authority::new("root"), Scratch::new());
    let middle = Authority(Draft::authority("middle").sign(Some(&root.0)).unwrap());
    let server = TestServer::new(&middle.install(&files));
    assert!(is_served(root.connect(&server)));
}

#[test]
fn the_name_that_a_client_announces_does_not_matter() {
    let (server, authority, _files) = start("");
    for name in ["localhost:11211", "127.0.0.1", "a b"] {
        let mut ssl = Ssl::new(&authority.context(TLS13, None).build()).unwrap();
        ssl.set_hostname(name).unwrap();
        assert!(is_served(client_of(ssl, server.tcp()[0])), "{name}");
    }
}

#[test]
fn udp_beside_required_certificates_gets_a_warning() {
    const WARNING: &str = "UDP has no TLS, so its clients get in without a certificate";
    let files = Scratch::new();
    let flags = Authority::new("ours").install(&files);
    let server = Program::serve(&format!("{flags},ssl_verify_mode=2 -U -1"));
    server.await_log(&format!("WARN {WARNING}"));
    for (more, is_warned) in [
        ("-U -1 -o ssl_verify_mode=2", true),
        ("-U -1 -l mtls:127.0.0.1", true),
        ("-U -1 -o ssl_verify_mode=1", false),
        ("-o ssl_verify_mode=2", false),
    ] {
        let mut check = Program::serve(&format!("--check {flags} {more}"));
        assert!(check.wait().success());
        assert_eq!(check.read("stderr").contains(WARNING), is_warned, "{more}");
    }
}
