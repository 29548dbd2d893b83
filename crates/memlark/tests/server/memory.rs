//! A cache that is full.

use std::sync::Barrier;
use std::thread;

use crate::support::packet::{NO_MEMORY, op, storage};
use crate::support::{MIB, eventually, noise, start, start_with_stopped_clock};

#[test]
fn a_full_cache_evicts_and_stays_within_its_limit() {
    let (_server, mut client) = start("-m 8");
    client.fill("k", 20_000, 1000, 0);
    let stats = client.stats("");
    assert_eq!(
        stats.number("curr_items") + stats.number("evictions"),
        20_000
    );
    let bytes = stats.number("bytes") as usize;
    assert!((4 * MIB..=8 * MIB).contains(&bytes), "{bytes}");
    client.expect_value("k19999", &[b'v'; 1000]);
}

#[test]
fn large_uploads_at_once_into_a_full_cache_are_all_stored() {
    const CLIENTS: usize = 6;
    let (server, mut client) = start("-m 16 -t 4");
    client.fill("k", 20_000, 1000, 0);
    let halfway = Barrier::new(CLIENTS);
    let upload = |id: usize| {
        let (mut client, value) = (server.connect(), noise(id, 900_000));
        client.send(format!("set large{id} 0 0 900000\r\n"));
        client.send(&value[..450_000]);
        halfway.wait();
        client.expect([&value[450_000..], b"\r\n"].concat(), "STORED\r\n");
        for round in 0..5 {
            client.set(&format!("large{id}-{round}"), &value);
        }
    };
    thread::scope(|scope| {
        for id in 0..CLIENTS {
            scope.spawn(move || upload(id));
        }
    });
    client.stats("").expect("store_no_memory=0");
}

#[test]
fn the_smallest_cache_holds_a_large_value() {
    let (_server, mut client) = start("-m 2");
    client.fill("k", 5000, 500, 0);
    for n in 0..10 {
        let (key, value) = (format!("large{n}"), noise(n, 500_000));
        client.set(&key, &value);
        client.expect_value(&key, &value);
    }
}

#[test]
fn expired_items_make_room_before_live_ones_do() {
    let (_server, mut client) = start_with_stopped_clock("-m 8");
    client.fill("lasting", 1000, 1000, 0);
    client.fill("brief", 4000, 1000, 5);
    client.play("debugtime 5 => OK");
    client.fill("new", 4000, 1000, 0);
    client.stats("").expect("evictions=0");
}

#[test]
fn cache_memlimit_grows_and_shrinks_the_cache() {
    let (_server, mut client) = start("-m 8");
    client.play("cache_memlimit 32 => OK");
    client.fill("k", 20_000, 1000, 0);
    client
        .stats("")
        .expect("limit_maxbytes=33554432 curr_items=20000 evictions=0");

    client.play("cache_memlimit 8 => OK");
    client.stats("settings").expect("maxbytes=8388608");
    eventually("the cache has shrunk", || {
        client.stats("slabs").number("total_malloced") <= 8 << 20
    });
    let items = client.stat("curr_items");
    assert!((4000..8400).contains(&items), "{items}");
}

#[test]
fn without_eviction_a_full_cache_refuses_writes_and_keeps_its_items() {
    let (server, mut client) = start("-m 8 -M");
    let value = noise(0, 20_000);
    let is_refused = |n: &usize| client.try_set(&format!("k{n}"), &value) != "STORED";
    let stored = (0..1000).find(is_refused).unwrap();
    assert!(stored > 200, "{stored}");
    let refusal = client.try_set("more", &value);
    assert_eq!(refusal, "SERVER_ERROR out of memory storing object");
    server
        .connect()
        .fails(storage(op::SET, "more", &value), NO_MEMORY);
    client.stats("").expect("evictions=0 store_no_memory=3");
    for n in 0..stored {
        client.expect_value(&format!("k{n}"), &value);
    }
    client.play("delete k0 => DELETED\ndelete k1 => DELETED");
    client.set("more", &value);
    client.play("flush_all => OK");
    for n in 0..stored / 2 {
        client.set(&format!("again{n}"), &value);
    }
}
