//! Each stated limit: what just fits is served, and what does not is refused.

use std::net::UdpSocket;

use crate::support::packet::{AUTH_FAILURE, INVALID, TOO_LARGE, op, packet, storage};
use crate::support::{Client, MIB, PATIENCE, Program, Scratch};

const TOO_LARGE_LINE: &str = "SERVER_ERROR object too large for cache";

/// The server's address space for data, of which the store maps 128 MiB ahead of any use.
#[cfg(target_os = "linux")]
const CAP_MIB: usize = 224;

/// More than that, so that it cannot be keeping what it refuses.
const FLOOD_MIB: usize = 256;

/// Where the system can, it ends the server if that asks for much more than its cache.
fn capped(flags: &str) -> Program {
    let program = Program::serve(&format!("-t 1 {flags}"));
    program.await_log("is listening");
    #[cfg(target_os = "linux")]
    crate::cap(
        &program,
        rustix::process::Resource::Data,
        (CAP_MIB * MIB) as u64,
    );
    program
}

/// A line of this length with its end.
fn line(start: &str, len: usize) -> String {
    format!("{start}{}\r\n", " ".repeat(len - start.len() - 2))
}

fn flood(client: &mut Client) {
    let chunk = b"flush_all\r\n     ".repeat(MIB / 16);
    (0..FLOOD_MIB).for_each(|_| client.send(&chunk));
}

/// The start of a packet whose body is said to have this length.
fn announcing(mut packet: Vec<u8>, body_len: usize) -> Vec<u8> {
    packet[8..12].copy_from_slice(&(body_len as u32).to_be_bytes());
    packet
}

#[test]
fn a_line_has_at_most_2048_bytes() {
    let program = capped("");
    let mut client = program.connect();
    client.expect(line("mg k", 2048), "EN\r\n");
    client.send(line("mg k", 2049));
    client.expect_closed();
    program.connect().play("");
}

#[test]
fn a_line_of_keys_has_at_most_8_mib() {
    let program = capped("");
    let mut client = program.connect();
    client.set("k", b"v");
    for keys in [
        format!(" {:250}", "x").repeat(33_000),
        " x".repeat(4_000_000),
    ] {
        let request = line(&format!("get{keys} k"), 8 * MIB);
        client.expect(request, "VALUE k 0 1\r\nv\r\nEND\r\n");
    }
    client.send(&line("get k", 8 * MIB + 1)[..8 * MIB]);
    assert_eq!(client.rest(), "CLIENT_ERROR line too long\r\n");
    program.connect().expect_value("k", b"v");
}

#[test]
fn a_text_value_over_the_limit_is_refused_and_not_kept() {
    let program = capped("");
    let (mut client, len) = (program.connect(), FLOOD_MIB * MIB);
    client.set("other", &vec![b'v'; MIB]);
    for request in [format!("set k 0 0 {len}"), format!("ms k {len}")] {
        client.send(request + "\r\n");
        flood(&mut client);
        assert_eq!(client.ask(""), TOO_LARGE_LINE);
        client.expect("mg other s\r\n", format!("HD s{MIB}\r\n"));
    }
}

#[test]
fn a_binary_value_over_the_limit_is_refused_and_not_kept() {
    let program = capped("");
    let (mut client, set) = (program.connect(), storage(op::SET, "k", "").bytes());
    client.succeeds(storage(op::SET, "other", vec![b'v'; MIB]));
    client.send(announcing(set.clone(), 9 + FLOOD_MIB * MIB));
    flood(&mut client);
    assert_eq!(client.packet().status, TOO_LARGE.0);
    assert_eq!(client.succeeds(packet(op::GET, "other")).value.len(), MIB);

    client.send(announcing(set, (1 << 30) + 259));
    assert_eq!(client.packet().status, INVALID.0);
    client.expect_closed();
}

#[test]
fn a_udp_reply_has_at_most_2_mib() {
    let program = capped("-U -1");
    program.connect().set("k", &vec![b'v'; 1_000_000]);
    let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
    socket.set_read_timeout(Some(PATIENCE)).unwrap();
    let server = ("127.0.0.1", program.port("UDP INET"));
    let first_datagram = |keys| {
        let request = format!("\0\0\0\0\0\x01\0\0get{}\r\n", " k".repeat(keys));
        socket.send_to(request.as_bytes(), server).unwrap();
        let mut reply = [0; 1400];
        let len = socket.recv(&mut reply).unwrap();
        String::from_utf8(reply[8..len].to_vec()).unwrap()
    };
    for keys in [4000, 3] {
        let refusal = "SERVER_ERROR reply too large for UDP\r\n";
        assert_eq!(first_datagram(keys), refusal);
    }
    assert!(first_datagram(2).starts_with("VALUE k 0 1000000\r\n"));
}

#[test]
fn before_logging_in_a_client_may_send_little() {
    let files = Scratch::new();
    let password = "p".repeat((16 << 10) - "ada ".len());
    let users = files.write("users", format!("ada:{password}"));
    let program = capped(&format!("-S -Y {users}"));
    let token = format!("ada {password}");
    program.connect().set("login", token.as_bytes());

    let (mut client, refusal) = (program.connect(), "CLIENT_ERROR auth token too long");
    assert_eq!(client.try_set("login", &[b'p'; (16 << 10) + 1]), refusal);
    client.send(format!("set login 0 0 {}\r\n", FLOOD_MIB * MIB));
    flood(&mut client);
    assert_eq!(client.ask(""), refusal);
    client.expect(line("get k", 2048), "CLIENT_ERROR unauthenticated\r\n");
    client.send(&line("get k", 2049)[..2048]);
    assert_eq!(client.rest(), "CLIENT_ERROR line too long\r\n");

    let mut client = program.connect();
    let log_in = packet(op::SASL_AUTH, "PLAIN").bytes();
    client.send(announcing(log_in, "PLAIN".len() + (16 << 10) + 1));
    client.send([b'p'; (16 << 10) + 1]);
    let status = client.packet().status;
    assert!([TOO_LARGE.0, AUTH_FAILURE.0].contains(&status), "{status}");
}
