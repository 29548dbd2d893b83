//! IPv6, Unix sockets, UDP and several addresses at once.

use std::fs;
use std::net::{TcpListener, UdpSocket};
use std::os::unix::fs::PermissionsExt;
use std::os::unix::net::{UnixListener, UnixStream};

use crate::support::packet::{op, packet};
use crate::support::{
    Client, PATIENCE, Scratch, TestServer, assert_contains, eventually, noise, say_not_tested,
    start,
};

#[test]
fn ipv6_is_served_or_its_absence_is_reported() {
    if TcpListener::bind("[::1]:0").is_err() {
        say_not_tested("this machine has no IPv6");
        return assert_contains(
            &TestServer::refusal("-l ::1"),
            "cannot listen on tcp6:[::1]",
        );
    }
    for address in ["::1", "[::1]"] {
        let (server, mut client) = start(&format!("-l {address}"));
        assert!(server.tcp()[0].is_ipv6());
        client.set("k", b"x");
        client.expect_value("k", b"x");
    }
}

#[test]
fn each_address_speaks_its_own_protocol_to_one_cache() {
    let server = TestServer::new("-l proto[ascii]:127.0.0.1,proto[binary]:127.0.0.1 -l 127.0.0.1");
    let [text, binary, auto] = server.tcp()[..] else {
        panic!("{:?}", server.tcp());
    };
    Client::connect(text).set("k", b"x");
    Client::connect(auto).expect_value("k", b"x");
    for address in [binary, auto] {
        let reply = Client::connect(address).succeeds(packet(op::GET, "k"));
        assert_eq!(reply.value, b"x");
    }
    let mut client = Client::connect(binary);
    client.send("get k\r\n");
    client.expect_closed();
}

#[test]
fn an_address_may_name_its_own_port() {
    let taken = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = taken.local_addr().unwrap();
    let refusal = TestServer::refusal(&format!("-l {address}"));
    assert_contains(&refusal, &format!("cannot listen on tcp:{address}"));
}

fn connect_unix(path: &str) -> Client<UnixStream> {
    let stream = UnixStream::connect(path).unwrap();
    stream.set_read_timeout(Some(PATIENCE)).unwrap();
    Client::over(stream)
}

#[test]
fn a_unix_socket_has_its_mode_and_replaces_the_network() {
    let files = Scratch::new();
    let path = files.path("socket");
    for (flags, mode) in [("", 0o700), ("-a 0766", 0o766), ("-a 660", 0o660)] {
        let server = TestServer::new(&format!("-s {path} {flags}"));
        assert_eq!(server.tcp(), []);
        assert_eq!(
            fs::metadata(&path).unwrap().permissions().mode() & 0o777,
            mode
        );
        let (mut client, value) = (connect_unix(&path), noise(0, 900_000));
        client.set("k", &value);
        client.expect_value("k", &value);
        client
            .stats("settings")
            .expect(&format!("domain_socket={path} umask={mode:o}"));
        drop(server);
        assert!(!fs::exists(&path).unwrap());
    }
}

#[test]
fn only_a_dead_socket_is_replaced() {
    let files = Scratch::new();
    let (socket, file) = (files.path("socket"), files.write("file", "precious"));
    drop(UnixListener::bind(&socket).unwrap());
    // A process that another test is starting holds a copy of the socket for a moment.
    eventually("the socket is dead", || {
        UnixStream::connect(&socket).is_err()
    });
    let _server = TestServer::new(&format!("-s {socket}"));
    for path in [&socket, &file] {
        assert_contains(&TestServer::refusal(&format!("-s {path}")), path);
    }
    connect_unix(&socket).play("");
    assert_eq!(fs::read_to_string(file).unwrap(), "precious");
}

struct Datagrams(UdpSocket);

impl Datagrams {
    fn to(server: &TestServer) -> Self {
        let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
        socket.connect(server.udp().unwrap()).unwrap();
        socket.set_read_timeout(Some(PATIENCE)).unwrap();
        Self(socket)
    }

    /// Sends a request, and joins the datagrams of its reply.
    fn ask(&self, id: u8, request: impl AsRef<[u8]>) -> Vec<u8> {
        let header = [7, id, 0, 0, 0, 1, 0, 0];
        self.0.send(&[&header, request.as_ref()].concat()).unwrap();
        let (mut reply, mut buffer) = (Vec::new(), [0; 2000]);
        for sequence in 0.. {
            let len = self.0.recv(&mut buffer).unwrap();
            let total = buffer[5];
            assert!(len <= 1400, "{len}");
            assert_eq!(buffer[..8], [7, id, 0, sequence, 0, total, 0, 0]);
            reply.extend(&buffer[8..len]);
            if sequence + 1 == total {
                break;
            }
        }
        reply
    }
}

#[test]
fn udp_is_off_by_default() {
    assert_eq!(TestServer::new("").udp(), None);
}

#[test]
fn udp_serves_every_protocol() {
    let (server, mut client) = start("-U -1");
    let udp = Datagrams::to(&server);
    assert_eq!(udp.ask(1, "set k 0 0 2\r\nhi\r\n"), b"STORED\r\n");
    assert_eq!(udp.ask(2, "mg k v\r\nmn\r\n"), b"VA 2\r\nhi\r\nMN\r\n");
    assert!(
        udp.ask(3, packet(op::GET, "k").bytes())
            .ends_with(b"\0\0\0\0hi")
    );
    client.expect_value("k", b"hi");
}

#[test]
fn a_long_udp_reply_comes_in_numbered_datagrams() {
    let (server, mut client) = start("-U -1");
    let udp = Datagrams::to(&server);
    for len in [1380, 1381, 1382, 20_000] {
        let (line, value) = (format!("VA {len}\r\n"), noise(len, len));
        client.set("k", &value);
        assert!(udp.ask(1, "mg k v\r\n") == [line.as_bytes(), &value, b"\r\n"].concat());
    }
}

#[test]
fn a_broken_datagram_does_not_affect_the_next() {
    let (server, _) = start("-U -1 -t 1");
    let udp = Datagrams::to(&server);
    for datagram in [&b""[..], b"\0\0\0", b"\0\0\0\0\0\x01\0\0set k 0 0 9\r\nx"] {
        udp.0.send(datagram).unwrap();
    }
    assert_eq!(udp.ask(1, "get k\r\n"), b"END\r\n");
}

#[test]
fn streams_are_refused_over_udp() {
    let (server, _) = start("-U -1");
    for request in [
        "watch\r\n",
        "lru_crawler metadump all\r\n",
        "stats usage\r\n",
    ] {
        let reply = Datagrams::to(&server).ask(1, request);
        assert_eq!(reply, b"CLIENT_ERROR not available over UDP\r\n");
    }
}
