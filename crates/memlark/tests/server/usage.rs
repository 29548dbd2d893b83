//! `stats usage`.

use memlark_protocol::usage::{Tally, Usage};

use crate::support::{Client, seed, start, start_with_stopped_clock};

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
fn hashes_and_uuids_are_folded_as_numbers_are() {
    let (_server, mut client) = start("");
    for n in 1..=40_u64 {
        let hash = n.wrapping_mul(0x9e37_79b9_7f4a_7c15);
        client.set(&format!("views/posts/{n}-2024/{hash:016x}"), &[b'x'; 900]);
        client.set(&format!("job:{n:08x}-abcd-4bcd-abcd-{n:012x}:log"), b"x");
    }
    client
        .stats("usage")
        .expect("1:prefix=views/posts/*/* 1:items=40 2:prefix=job:*:log 2:items=40 total:items=80");
}

#[test]
fn the_times_to_live_are_those_that_are_left() {
    let (_server, mut client) = start_with_stopped_clock("");
    for (n, ttl) in [30, 90, 3000, 80_000, 90_000, 0].into_iter().enumerate() {
        client.play(&format!("ms k{n} 1 T{ttl}|x => HD"));
    }
    let longer = "1:ttl_1h=1 1:ttl_1d=1 1:ttl_longer=1 1:ttl_none=1 1:ttl_1m=1";
    (client.stats("usage")).expect(&format!("1:items=6 1:ttl_10m=1 {longer}"));
    client.play("debugtime 30 => OK");
    (client.stats("usage")).expect(&format!("1:items=5 1:ttl_10m=0 {longer}"));
}

#[test]
fn the_ten_biggest_keys_come_in_order() {
    let (_server, mut client) = start("");
    for n in 0..30 {
        client.set(&format!("k{n}"), &vec![b'x'; n * 1000]);
    }
    let biggest = usage(&mut client, "").biggest;
    let keys: Vec<_> = biggest.iter().map(|it| it.key.clone()).collect();
    let expected: Vec<_> = (20..30)
        .rev()
        .map(|n| format!("k{n}").into_bytes())
        .collect();
    assert_eq!(keys, expected);
    assert!((29_000..29_500).contains(&biggest[0].bytes), "{biggest:?}");
}

#[test]
fn keys_with_nothing_in_common_leave_the_totals_exact_and_the_reply_short() {
    let (_server, mut client) = start("");
    let mut random = fastrand::Rng::with_seed(seed(1));
    let mut requests = String::new();
    for n in 0..10_000 {
        let key: String = (0..250).map(|_| random.char('!'..='~')).collect();
        requests += &format!("mg {key} q\r\nms {key} 0 q\r\n\r\nms user:{n} 0 q\r\n\r\n");
    }
    client.expect(requests + "mn\r\n", "MN\r\n");
    let usage = usage(&mut client, "");
    assert_eq!((usage.total.items, usage.total.misses), (20_000, 10_000));
    assert_eq!(row(&usage, "user:*").items, 10_000);
    assert!(usage.rows.len() <= 50, "{}", usage.rows.len());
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

#[test]
fn a_read_that_may_change_the_item_is_no_peek() {
    let (_server, mut client) = start("");
    client.play("peek on|ms k 1|x|mg k u T60|mg new u N60 => OK|HD|HD|HD W");
    client.stats("").expect("touch_hits=1 cmd_get=1");
}
