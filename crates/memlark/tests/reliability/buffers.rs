//! The budget for partial requests and unsent replies, made small so that few clients fill it.

use std::io::Write;

use crate::in_parallel;
use crate::support::{self, Client, MIB, TestServer, eventually, noise};

const BUDGET: usize = 4 * MIB;
const LONGEST_LINE: usize = 8 * MIB;

fn start(flags: &str) -> (TestServer, Client) {
    support::start(&format!("-o read_buf_mem_limit=4 {flags}"))
}

/// Clients that send as much of a request as the server takes, and then nothing more.
struct Stallers<'a> {
    /// Each with what it has still to send.
    clients: Vec<(Client, &'a [u8])>,
}

impl<'a> Stallers<'a> {
    fn new(server: &TestServer, requests: impl IntoIterator<Item = &'a [u8]>) -> Self {
        let connect = |request| {
            let mut client = server.connect();
            client.stream().set_nonblocking(true).unwrap();
            (client, request)
        };
        let clients = requests.into_iter().map(connect).collect();
        Self { clients }
    }

    /// Waits until a statistic reaches `least`, and checks that the buffers stay within `most`.
    #[track_caller]
    fn send_until(&mut self, observer: &mut Client, name: &str, least: u64, most: usize) {
        eventually(&format!("{name} is {least}"), || {
            for (client, unsent) in &mut self.clients {
                *unsent = &unsent[client.stream().write(unsent).unwrap_or(0)..];
            }
            let stats = observer.stats("");
            let used = stats.number("memlark_buffer_bytes");
            assert!(used <= most as u64, "the buffers take {used} bytes");
            stats.number(name) >= least
        });
    }

    /// They leave, and all that they held is returned.
    fn leave(self, observer: &mut Client) {
        drop(self);
        observer.await_stat("curr_connections", 1);
        let stats = observer.stats("");
        stats.expect("memlark_buffer_bytes=0 memlark_buffer_waiters=0");
    }
}

const DROPPED: &str = "memlark_dropped_transfers";
const WAITING: &str = "memlark_buffer_waiters";

#[test]
fn stalled_uploads_are_dropped_to_let_an_honest_one_through() {
    let (server, mut client) = start("");
    client.set("k", b"old");
    let half = [&b"set k 0 0 1000000\r\n"[..], &[b'x'; 500_000]].concat();
    let mut stallers = Stallers::new(&server, [&half[..]; 9]);
    stallers.send_until(&mut client, WAITING, 1, BUDGET);
    client.set("short", &noise(0, 50_000));
    stallers.send_until(&mut client, DROPPED, 1, BUDGET);

    client.set("long", &noise(1, MIB));
    client.expect_value("long", &noise(1, MIB));
    stallers.leave(&mut client);
    client.expect_value("k", b"old");
}

#[test]
fn honest_uploads_of_many_times_the_budget_all_finish() {
    let (server, mut observer) = start("");
    in_parallel(16, |n| {
        let (mut client, value) = (server.connect(), noise(n, MIB - n));
        for _ in 0..3 {
            client.set(&n.to_string(), &value);
            client.expect_value(&n.to_string(), &value);
        }
    });
    observer.await_stat("memlark_buffer_bytes", 0);
}

#[test]
fn the_budget_grows_to_hold_the_longest_value() {
    let (_server, mut client) = start("-I 16m");
    let value = noise(0, 16 * MIB);
    client.set("k", &value);
    client.expect_value("k", &value);
}

#[test]
fn unread_replies_stay_within_the_budget_and_cost_no_items() {
    let (server, mut client) = start("");
    client.fill("k", 1000, 3000, 0);
    let gets: String = (0..1000).map(|n| format!("get k{n}\r\n")).collect();
    let gets = gets.repeat(30);
    let mut stallers = Stallers::new(&server, [gets.as_bytes(); 40]);
    stallers.send_until(&mut client, "memlark_buffer_bytes", 2 << 20, BUDGET);
    for _ in 0..100 {
        stallers.send_until(&mut client, "curr_items", 1000, BUDGET);
        client.expect_value("k7", &[b'v'; 3000]);
    }
    stallers.leave(&mut client);
}

#[test]
fn replies_that_outlive_their_items_are_dropped_to_let_writes_through() {
    let (server, mut client) = start("-m 16");
    client.fill("k", 12, 1_000_000, 0);
    let get = |n| format!("get{}\r\n", format!(" k{n}").repeat(40));
    let gets: Vec<_> = (0..12).map(get).collect();
    let mut stallers = Stallers::new(&server, gets.iter().map(String::as_bytes));
    stallers.send_until(&mut client, "get_hits", 12, BUDGET);
    eventually("all are blocked", || {
        let states = client.stats("conns").0.into_values();
        states.filter(|state| state == "conn_mwrite").count() == 12
    });

    // The replies now hold more than the limit, so no write can go ahead until some are dropped.
    client.play("flush_all => OK\ncache_memlimit 8 => OK");
    client.fill("new", 40, 1_000_000, 0);
    assert!(client.stat(DROPPED) > 0);
    stallers.leave(&mut client);
}

/// A line is given room in steps, and a client keeps its part while it waits for more.
#[test]
fn stalled_lines_of_keys_overdraw_the_budget_by_one_line_at_most() {
    let (server, mut client) = start("");
    let line = format!("get{}", " k".repeat(600_000));
    let mut stallers = Stallers::new(&server, [line.as_bytes(); 30]);
    for dropped in 1..=2 {
        stallers.send_until(&mut client, DROPPED, dropped, BUDGET + LONGEST_LINE);
    }
    stallers.leave(&mut client);
}

#[test]
fn honest_lines_of_keys_are_served_however_small_the_budget() {
    let (server, mut client) = start("-m 8");
    client.fill("filler", 12, MIB, 0);
    let keys = format!(" {:x<250}", "absent").repeat(20_000);
    // The writes behind the line are read with it, and must not wait for its room to be returned.
    let request = format!("get{keys}\r\n{}", "set k 0 0 1\r\nv\r\n".repeat(3000));
    in_parallel(6, |_| {
        let replies = format!("END\r\n{}", "STORED\r\n".repeat(3000));
        server.connect().expect(&request, replies);
    });
    client.await_stat("memlark_buffer_bytes", 0);
}
