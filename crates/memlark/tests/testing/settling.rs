//! A test's every step comes after what clients have already sent.

use std::io::{Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;

use memlark::testing::{Fault, TestServer};

use crate::client::{Client, seconds, start, text};

/// Leaves a write to `b` with Nagle's algorithm, which waits for that to `a` to be acknowledged.
pub(crate) fn write_twice_without_reply(address: SocketAddr) -> TcpStream {
    let mut stream = TcpStream::connect(address).unwrap();
    // After a reply, the kernel expects another to send its acknowledgement with.
    stream.write_all(b"mn\r\n").unwrap();
    stream.read_exact(&mut [0; 4]).unwrap();
    stream.write_all(&text("set a 0 60 1 noreply|v|")).unwrap();
    stream.write_all(&text("set b 0 60 1 noreply|v|")).unwrap();
    stream
}

#[test]
#[cfg(target_os = "linux")]
fn every_method_comes_after_writes_that_nagle_holds_back() {
    let steps: [fn(&mut TestServer); 9] = [
        |server| assert_eq!(server.keys(), [b"a", b"b"]),
        |server| assert_eq!(server.requests().len(), 3),
        |server| assert_eq!(server.stats()["cmd_set"], "2"),
        |server| assert!(server.evict("b")),
        |server| {
            server.advance(seconds(60));
            assert_eq!(server.get("b"), None);
        },
        |server| {
            server.inject(Fault::error());
            assert!(server.get("b").is_some());
        },
        |server| {
            server.restart();
            assert!(server.get("b").is_some());
        },
        |server| {
            server.reset();
            assert_eq!(server.get("b"), None);
        },
        |server| {
            Client::of(server).converse(&[("debugtime 60|", "OK|")]);
            assert_eq!(server.get("b"), None);
        },
    ];
    for step in steps.repeat(10) {
        let mut server = TestServer::start();
        let _stream = write_twice_without_reply(server.address());
        step(&mut server);
    }
}

#[test]
fn connections_that_are_not_yet_accepted_come_first() {
    let server = TestServer::start();
    let _clients: Vec<_> = (0..100)
        .map(|number| {
            let mut client = Client::of(&server);
            client.send(&text(&format!("set {number} 0 0 1 noreply|v|")));
            client
        })
        .collect();
    assert_eq!(server.keys().len(), 100);
}

#[test]
fn a_long_pipeline_is_finished() {
    let (server, mut client) = start();
    server.set("n", "0");
    client.send(&text(&"incr n 1 noreply|".repeat(200_000)));
    assert_eq!(server.get("n").unwrap(), b"200000");
}

#[test]
fn nothing_waits_for_a_client_that_is_stuck_or_never_rests() {
    let (server, mut restless) = start();
    server.set("large", vec![0; 1 << 20]);
    server.inject(Fault::delay(seconds(3600)).prefix("late"));
    let unread = format!("get{}|mn|", " large".repeat(100));
    let _stuck = ["get late|mn|", "set k 0 0 9|part", &unread].map(|requests| {
        let mut client = Client::of(&server);
        client.send(&text(requests));
        client
    });
    let is_done = AtomicBool::new(false);
    thread::scope(|scope| {
        scope.spawn(|| {
            while !is_done.load(Relaxed) {
                restless.send(&text("set k 0 0 1 noreply|v|"));
            }
        });
        let started = server.now();
        (0..5).for_each(|_| server.advance(seconds(1)));
        is_done.store(true, Relaxed);
        assert_eq!(server.now(), started + seconds(5));
    });
}

#[test]
fn only_idle_connections_are_closed() {
    let (server, mut asking) = start();
    server.inject(Fault::hang().prefix("hung"));
    let mut clients = ["", "set k 0 0 1 noreply|v|", "get hung|", "set u 0 0 2|a"].map(|it| {
        let mut client = Client::of(&server);
        client.send(&text(it));
        client
    });
    asking.converse(&[("connections close|", "CLOSED 2|END|")]);
    assert_eq!(server.keys(), [b"k"]);
    clients[..2]
        .iter_mut()
        .for_each(|it| it.expect_close_after(b""));
    assert!(clients[2].is_silent());
    clients[3].converse(&[("b|", "STORED|")]);
    assert_eq!(server.close_idle_connections(), 2);
    asking.expect_close_after(b"");
}
