//! Seeding, inspecting and evicting items without a client.

use std::time::Duration;

use memlark::testing::{Fault, Item, TestServer};

use crate::client::{Client, seconds, start};

#[test]
fn a_client_reads_what_was_seeded() {
    let (server, mut client) = start();
    let item = Item::new("v")
        .with_flags(5)
        .with_ttl(seconds(60))
        .with_cas(99);
    server.insert("k", item.clone());
    server.set("plain", "p");
    client.converse(&[
        ("mg k v f t c|", "VA 1 f5 t60 c99|v|"),
        ("mg plain v f t|", "VA 1 f0 t-1|p|"),
    ]);
    assert_eq!(server.item("k"), Some(item));
}

#[test]
fn a_test_sees_what_a_client_stored() {
    let (server, mut client) = start();
    client.converse(&[("set k 5 60 1|v|", "STORED|")]);
    server.advance(seconds(20));
    let item = server.item("k").unwrap();
    let expected = Item::new("v").with_flags(5).with_ttl(seconds(40));
    assert_eq!(item, expected.with_cas(item.cas));
    client.converse(&[(&format!("cas k 0 0 1 {}|w|", item.cas), "STORED|")]);
    assert_eq!(server.get("k").unwrap(), b"w");
    assert_eq!(server.get("absent"), None);
}

#[test]
fn keys_are_those_of_live_items_in_order() {
    let server = TestServer::start();
    let keys: Vec<_> = (0..5000)
        .map(|n| format!("{n:04} \n").into_bytes())
        .collect();
    keys.iter().rev().for_each(|key| server.set(key, ""));
    server.insert("brief", Item::new("").with_ttl(Duration::from_millis(1)));
    assert_eq!(server.item("brief").unwrap().ttl, Some(seconds(1)));
    server.advance(seconds(1));
    assert_eq!(server.keys(), keys);
}

#[test]
fn seeding_and_inspecting_leave_no_trace() {
    let (server, mut client) = start();
    let mut counts = || {
        let mut stats = client.stats();
        let parts = ["cmd_", "get_", "_hits", "_misses", "total_items"];
        stats.retain(|name, _| parts.iter().any(|part| name.contains(part)));
        stats
    };
    let before = counts();
    assert!(before.contains_key("cmd_get"));
    server.clear_requests();
    server.inject(Fault::close().prefix("k"));

    server.set("k", "v");
    server.advance(seconds(9));
    assert!(server.item("k").is_some() && server.get("k2").is_none());
    assert_eq!(server.keys(), [b"k"]);
    Client::of(&server).ask("item set k3|item append k3 v|item get k|item get k2|item keys|");

    assert_eq!(server.requests(), []);
    assert_eq!(counts(), before);
    server.clear_faults();
    // It has not been fetched, and was last used when it was seeded.
    client.converse(&[("mg k h l|", "HD h0 l9|")]);
}

#[test]
fn an_evicted_item_is_gone_and_counted() {
    let (server, mut client) = start();
    server.set("k", "v");
    server.insert("expired", Item::new("v").with_ttl(seconds(1)));
    server.advance(seconds(1));
    assert_eq!(
        ["k", "k", "expired"].map(|key| server.evict(key)),
        [true, false, false]
    );
    client.converse(&[("get k|", "END|")]);
    assert_eq!(client.stats()["evictions"], "1");
}

#[test]
fn the_limits_are_those_that_were_asked_for() {
    let builder = TestServer::builder().memory_limit(2 << 20);
    let server = builder.max_value_len(1024).start();
    let mut client = Client::of(&server);
    let set = |len| format!("set k 0 0 {len}|{}|", "v".repeat(len));
    client.converse(&[
        (&set(1024), "STORED|"),
        (&set(1025), "SERVER_ERROR object too large for cache|"),
    ]);
    (0..4096).for_each(|n| server.set(n.to_string(), [0; 1024]));
    assert!((1..2048).contains(&server.keys().len()));
}

#[test]
fn what_cannot_be_done_panics_with_the_reason() {
    let cases: [(fn(), &str); 5] = [
        (
            || TestServer::start().set("", "v"),
            "a key has 1 to 250 bytes",
        ),
        (
            || drop(TestServer::start().get([b'k'; 251])),
            "a key has 1 to 250 bytes",
        ),
        (
            || _ = TestServer::start().evict(""),
            "a key has 1 to 250 bytes",
        ),
        (
            || TestServer::start().set("k", vec![0; 2 << 20]),
            "the value is too long",
        ),
        (
            || drop(TestServer::builder().memory_limit(1).start()),
            "at least 1 MiB",
        ),
    ];
    for (misuse, reason) in cases {
        let panic = std::panic::catch_unwind(misuse).unwrap_err();
        let formatted = panic.downcast_ref::<String>().map(String::as_str);
        let message = formatted.or(panic.downcast_ref().copied()).unwrap();
        assert!(message.contains(reason), "{message}");
    }
}
