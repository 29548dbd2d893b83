//! Servers with TLS, a password or a Unix socket.

use std::io::{Read, Write};
use std::os::unix::net::UnixStream;

use memlark::testing::{Fault, TestServer};

use crate::client::{Client, seconds, text};
use crate::wire::request;

/// The clock and the faults reach what a client on `stream` sees.
fn check_control(server: &TestServer, mut stream: impl Read + Write) {
    stream.write_all(&text("set k 0 60 1 noreply|v|")).unwrap();
    assert_eq!(server.get("k").unwrap(), b"v");
    server.advance(seconds(60));
    server.inject(Fault::error().skip(1));
    stream.write_all(&text("get k|get k|quit|")).unwrap();
    let mut replies = Vec::new();
    stream.read_to_end(&mut replies).unwrap();
    assert_eq!(replies, text("END|SERVER_ERROR injected fault|"));
}

#[test]
#[cfg(feature = "tls")]
fn a_client_that_trusts_the_authority_gets_in_by_either_name() {
    use std::net::TcpStream;

    use openssl::ssl::{SslConnector, SslMethod};
    use openssl::x509::X509;

    let cluster = TestServer::builder().tls().start_cluster(2);
    let authority = X509::from_pem(cluster.node(0).ca_certificate().as_bytes()).unwrap();
    let mut connector = SslConnector::builder(SslMethod::tls_client()).unwrap();
    connector.cert_store_mut().add_cert(authority).unwrap();
    let connector = connector.build();

    for (server, name) in cluster.nodes().iter().zip(["localhost", "127.0.0.1"]) {
        let socket = TcpStream::connect(server.address()).unwrap();
        check_control(server, connector.connect(name, socket).unwrap());
    }
}

#[test]
fn a_unix_socket_outlives_a_restart_but_not_its_server() {
    let mut server = TestServer::builder().unix_socket().start();
    let path = server.socket_path().to_owned();
    server.stop();
    assert!(UnixStream::connect(&path).is_err());
    server.restart();
    check_control(&server, UnixStream::connect(&path).unwrap());
    drop(server);
    assert!(!path.parent().unwrap().exists());
}

#[test]
fn a_password_is_asked_of_text_and_binary_clients() {
    let server = TestServer::builder().password("ada", "secret").start();
    let mut client = Client::of(&server);
    client.send(&text(
        "get k|set x 0 0 9|ada wrong|set x 0 0 10|ada secret|",
    ));
    client.expect(&text(
        "CLIENT_ERROR unauthenticated|CLIENT_ERROR authentication failure|STORED|",
    ));
    client.converse(&[("get k|", "END|")]);

    let mut client = Client::of(&server);
    client.send(&request(0x21, &[], "PLAIN", "\0ada\0secret"));
    let mut accepted = request(0x21, &[], "", "Authenticated");
    accepted[0] = 0x81;
    client.expect(&accepted);
}

#[test]
#[should_panic(expected = "it has no port; use `socket_path`")]
fn a_server_on_a_unix_socket_has_no_address() {
    TestServer::builder().unix_socket().start().address();
}
