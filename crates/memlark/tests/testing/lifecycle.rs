//! Starting, stopping, restarting and resetting.

use std::collections::BTreeSet;
use std::io::ErrorKind;
use std::net::TcpStream;
use std::sync::Barrier;
use std::thread;

use memlark::testing::{Fault, Item, TestServer};
use tokio::io::{AsyncReadExt, AsyncWriteExt};

use crate::client::{Client, seconds, start};

#[test]
fn it_listens_on_loopback() {
    let (server, mut client) = start();
    assert!(server.address().ip().is_loopback());
    assert_eq!(
        format!("{server:?}"),
        format!("TestServer({})", server.address())
    );
    client.converse(&[("version|", "VERSION 1.6.45|")]);
}

#[test]
fn a_hundred_run_at_once_and_share_nothing() {
    let all_running = Barrier::new(100);
    let run = |number: usize| {
        let started = std::panic::catch_unwind(|| {
            let (server, mut client) = start();
            client.ask(&format!("set key{number} 0 0 1|v|"));
            server
        });
        // Reached after a failure too, or the others would wait for ever.
        all_running.wait();
        let server = started.unwrap();
        assert_eq!(server.keys(), [format!("key{number}").as_bytes()]);
        server.address()
    };
    let addresses: BTreeSet<_> = thread::scope(|scope| {
        let threads: Vec<_> = (0..100).map(|n| scope.spawn(move || run(n))).collect();
        threads.into_iter().map(|it| it.join().unwrap()).collect()
    });
    assert_eq!(addresses.len(), 100);
}

#[tokio::test]
async fn it_serves_an_async_test_and_can_move_between_tasks() {
    let server = TestServer::start();
    let task = tokio::spawn(async move {
        let mut stream = tokio::net::TcpStream::connect(server.address()).await?;
        stream.write_all(b"set k 0 0 1\r\nv\r\nquit\r\n").await?;
        let mut reply = String::new();
        stream.read_to_string(&mut reply).await?;
        std::io::Result::Ok((reply, server.get("k")))
    });
    let (reply, value) = task.await.unwrap().unwrap();
    assert_eq!((&*reply, value), ("STORED\r\n", Some(b"v".to_vec())));
}

#[test]
fn a_stopped_server_refuses_connections_and_restarts_with_its_items() {
    let (mut server, mut client) = start();
    let address = server.address();
    client.converse(&[("set k 0 60 1|v|", "STORED|")]);

    server.stop();
    server.stop();
    client.expect_close_after(b"");
    let refusal = TcpStream::connect(address).unwrap_err();
    assert_eq!(refusal.kind(), ErrorKind::ConnectionRefused);
    server.advance(seconds(10));
    server.set("seeded", "s");

    for _ in 0..20 {
        server.restart();
        Client::at(address).converse(&[("mg k v t|mg seeded v|", "VA 1 t50|v|VA 1|s|")]);
    }
}

#[test]
fn an_empty_restart_keeps_only_the_clock_the_faults_and_the_log() {
    let (mut server, mut client) = start();
    let address = server.address();
    client.converse(&[(
        "set k 0 0 1|v|debugtime 500|fault add hang cmd=incr|",
        "STORED|OK|OK|",
    )]);
    let kept = |server: &TestServer| (server.now(), server.faults(), server.requests());
    let before = kept(&server);

    server.restart_empty();
    client.expect_close_after(b"");
    assert_eq!(kept(&server), before);
    let mut client = Client::at(address);
    client.converse(&[("get k|", "END|")]);
    let stats = client.stats();
    assert_eq!([&stats["cmd_set"], &stats["curr_items"]], ["0", "0"]);
}

#[test]
fn a_reset_drops_everything_but_connections() {
    let resets: [fn(&TestServer); 2] = [TestServer::reset, |server| {
        Client::of(server).converse(&[("reset|", "OK|")]);
    }];
    for reset in resets {
        let (server, mut client) = start();
        let before = client.stats();
        server.insert("large", Item::new(vec![0; 500_000]).with_ttl(seconds(9)));
        client.ask("set k 0 0 1|v|get k absent|cache_memlimit 16|");
        server.evict("k");
        server.inject(Fault::close());

        reset(&server);
        assert!(server.keys().is_empty());
        assert_eq!((server.faults(), server.requests()), (vec![], vec![]));
        let after = client.stats();
        let names =
            "cmd_set get_hits get_misses evictions curr_items total_items bytes limit_maxbytes";
        for name in names.split(' ') {
            assert_eq!(after[name], before[name], "{name}");
        }
    }
}
