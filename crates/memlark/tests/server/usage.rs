//! `stats usage`.

use memlark_protocol::usage::{Tally, Usage};

use crate::support::{Client, start};

#[track_caller]
fn usage(client: &mut Client, prefix: &str) -> Usage {
    let stats = client.stats(&format!("usage {prefix}"));
    Usage::from_stats(stats.0.iter().map(|(name, value)| (&**name, &**value))).unwrap()
}

#[track_caller]
fn row(usage: &Usage, prefix: &str) -> Tally {
    let row = usage
        .rows
        .iter()
        .find(|row| row.prefix == prefix.as_bytes());
    row.unwrap_or_else(|| panic!("{prefix} in {usage:?}")).tally
}

fn read(client: &mut Client, prefix: &str, numbers: std::ops::Range<u32>) {
    let keys: Vec<_> = numbers.map(|n| format!("{prefix}{n}")).collect();
    client.list(&format!("get {}", keys.join(" ")), "END");
}

#[test]
fn each_prefix_has_its_items_and_its_traffic() {
    let (_server, mut client) = start("");
    client.fill("user:", 600, 10, 0);
    client.fill(":1:views.", 400, 100, 300);
    client.set("report", &[b'x'; 50_000]);
    read(&mut client, "user:", 300..700);
    read(&mut client, "gone/", 0..50);
    client.stats("usage").expect(
        "total:items=1001 total:hits=300 total:misses=150 biggest:1:key=report
         1:prefix=report 1:items=1 1:narrows=no
         2:prefix=:1:views.* 2:items=400 2:unread=400 2:ttl_10m=400 2:hits=0
         3:prefix=user:* 3:items=600 3:unread=300 3:ttl_none=600 3:hit_ratio=0.7500
         4:prefix=gone/* 4:items=0 4:misses=50",
    );
    assert_eq!(usage(&mut client, "").total.bytes, client.stat("bytes"));
    assert_eq!(client.stat("get_hits"), 300, "looking is no read");
}

#[test]
fn a_prefix_narrows_it_to_the_next_level() {
    let (_server, mut client) = start("");
    for key in ["user:1:cart", "user:2:cart", "user:2:name", "other"] {
        client.set(key, b"x");
    }
    client.play("mg user:1:cart|mg user:3:name => HD|EN");
    client
        .stats("usage")
        .expect("1:prefix=user:*: 1:narrows=yes");
    let users = usage(&mut client, "user:*:");
    let (carts, names) = (row(&users, "user:*:cart"), row(&users, "user:*:name"));
    assert_eq!((carts.items, carts.hits, names.misses), (2, 1, 1));
    assert_eq!(users.biggest.len(), 3);
    let one_user = usage(&mut client, "user:2:");
    assert_eq!((one_user.total.items, one_user.has_traffic), (2, false));
    client.play("stats usage a b => CLIENT_ERROR usage: stats usage [prefix]");
}

#[test]
fn no_key_can_break_a_line() {
    let (_server, mut client) = start("");
    client.play("ms YSBiDQpFTkQl 2 b|xx|ms YyBk 1 b|x => HD|HD");
    let only = "total:items=1 1:prefix=a%20* biggest:1:key=a%20b%0D%0AEND%25";
    client.stats("usage a%20").expect(only);
}

#[test]
fn evictions_are_put_down_to_their_prefixes() {
    let (_server, mut client) = start("-m 8");
    client.fill("old:", 1000, 1000, 0);
    client.fill("new:", 40_000, 1000, 0);
    let usage = usage(&mut client, "");
    let old = row(&usage, "old:*");
    assert_eq!(usage.total.evictions, client.stat("evictions"));
    assert_eq!(old.items, 0);
    assert!((700..1400).contains(&old.evictions), "{old:?}");
}

#[test]
fn a_flush_clears_the_items_and_a_reset_the_traffic() {
    let (_server, mut client) = start("");
    client.play("ms a 1|x|mg a|flush_all|ms b 1|x => HD|HD|OK|HD");
    let flushed = usage(&mut client, "");
    assert_eq!((row(&flushed, "a").items, row(&flushed, "a").hits), (0, 1));
    client.play("stats reset => RESET");
    let reset = usage(&mut client, "");
    assert_eq!(
        (reset.rows.len(), reset.total.items, reset.total.hits),
        (1, 1, 0)
    );
}

#[test]
fn requests_behind_a_long_walk_are_answered_in_order() {
    let (_server, mut client) = start("-t 1");
    client.fill("k", 20_000, 1, 0);
    let lines = client.list("stats usage\r\ndelete k1", "DELETED");
    assert_eq!(lines[0], "STAT total:items 20000");
    assert_eq!(lines[lines.len() - 1], "END");
}

#[test]
fn it_is_refused_with_the_other_listings() {
    let (_server, mut client) = start("-X");
    client.play("stats usage => CLIENT_ERROR stats usage not allowed");
}

#[test]
fn after_peek_on_a_read_that_leaves_no_trace_is_not_counted() {
    let (server, mut client) = start("");
    client.play(
        "peek on          => OK
         peek             => ERROR
         ms k 1|x         => HD
         mg k v u h       => VA 1 h0|x
         mg absent v u    => EN",
    );
    client.stats("").expect("cmd_get=0 cmd_meta=1");
    client.stats("usage").expect("total:hits=0 total:unread=1");
    server.connect().play("mg k u => HD");
    client.play("mg k|peek off|mg k u => HD|OK|HD");
    assert_eq!(client.stat("get_hits"), 3);
}
