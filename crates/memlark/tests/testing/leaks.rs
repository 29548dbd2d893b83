//! A dropped server leaves nothing behind. This test counts the threads and descriptors of its
//! process, so it has a process to itself. It reads them from Linux's `/proc`.

#![cfg(target_os = "linux")]

#[allow(dead_code, reason = "the other tests use the rest")]
mod client;

use std::fs;

use client::{Client, eventually, seconds, text};
use memlark::testing::{Fault, TestServer};

fn count(directory: &str) -> usize {
    fs::read_dir(directory).unwrap().count()
}

#[test]
fn no_thread_or_socket_outlives_a_server() {
    let threads = || count("/proc/self/task");
    let descriptors = || count("/proc/self/fd");
    let before = (threads(), descriptors());

    let endings: [fn(&mut TestServer); 4] = [
        |_| {},
        TestServer::stop,
        TestServer::restart,
        TestServer::restart_empty,
    ];
    for ending in endings {
        let mut server = TestServer::start();
        server.inject(Fault::hang().prefix("hung"));
        server.inject(Fault::delay(seconds(3600)).prefix("late"));
        server.set("large", vec![0; 1 << 20]);
        let unread = format!("get{}|", " large".repeat(100));
        let clients = [
            "get hung|",
            "get late|",
            &unread,
            "watch|",
            "set k 0 0 9|part",
        ]
        .map(|it| {
            let mut client = Client::of(&server);
            client.send(&text(it));
            client
        });
        eventually(|| server.requests().len() == 4);
        assert!(threads() > before.0);

        ending(&mut server);
        drop(server);
        assert_eq!(descriptors(), before.1 + clients.len());
        // The kernel lists a thread for a moment after it has been joined.
        eventually(|| threads() == before.0);
    }
}
