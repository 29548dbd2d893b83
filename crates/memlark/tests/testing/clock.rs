//! The clock that a test moves.

use std::time::{Duration, SystemTime};

use memlark::testing::{Item, TestServer};

use crate::client::{eventually, seconds, start};

const YEAR: Duration = seconds(365 * 24 * 3600);
const HIT: &str = "VALUE k 0 1|v|END|";

fn unix_time(server: &TestServer) -> Duration {
    server.now().duration_since(SystemTime::UNIX_EPOCH).unwrap()
}

#[test]
fn it_starts_at_the_present_and_stands_still_until_it_is_moved() {
    let before = SystemTime::now() - seconds(1);
    let (server, mut client) = start();
    let started = server.now();
    assert!((before..=SystemTime::now()).contains(&started));

    assert_eq!(
        client.stats()["time"],
        unix_time(&server).as_secs().to_string()
    );
    assert_eq!(server.now(), started);
    server.advance(seconds(5));
    client.converse(&[("debugtime 2.5|", "OK|")]);
    assert_eq!(server.now(), started + Duration::from_millis(7500));
}

/// Otherwise what a fraction of a second does to an item depends on when the test was run.
#[test]
fn it_stops_on_a_whole_second() {
    let (server, mut client) = start();
    assert_eq!(unix_time(&server).subsec_nanos(), 0);
    for commands in ["reset|", "debugtime r|debugtime p|"] {
        client.ask(commands);
        assert_eq!(unix_time(&server).subsec_nanos(), 0, "{commands}");
    }
}

#[test]
fn it_can_be_resumed_paused_and_read() {
    let (server, mut client) = start();
    let started = server.now();
    client.converse(&[("debugtime r|", "OK|")]);
    eventually(|| server.now() > started);

    client.converse(&[("debugtime p|", "OK|")]);
    let paused = unix_time(&server);
    client.send(b"debugtime\r\n");
    let (whole, micros) = (paused.as_secs(), paused.subsec_micros());
    client.expect(format!("TIME {whole}.{micros:06}\r\nEND\r\n").as_bytes());
    assert_eq!(unix_time(&server), paused);
}

#[test]
fn whatever_ends_an_item_in_a_minute_does_so_on_the_second() {
    let cases = [
        "set k 0 60 1|v|",
        "set k 0 UNIX 1|v|",
        "ms k 1 T60|v|",
        "set k 0 1 1|v|touch k 60|",
    ];
    for requests in cases {
        let (server, mut client) = start();
        let then = unix_time(&server).as_secs() + 60;
        client.ask(&requests.replace("UNIX", &then.to_string()));
        server.advance(seconds(59));
        assert_eq!(client.ask("get k|"), HIT, "{requests}");
        assert_eq!(client.ask("debugtime 1|get k|"), "OK|END|", "{requests}");
    }
}

#[test]
fn it_can_be_moved_further_than_it_can_count() {
    let (server, mut client) = start();
    server.set("k", "v");
    server.insert("mortal", Item::new("v").with_ttl(YEAR));
    server.advance(Duration::MAX);
    server.advance(Duration::MAX);
    client.converse(&[("get k mortal|", HIT)]);
}

#[test]
fn a_reset_sets_it_back_and_items_then_live_their_full_time() {
    let (server, mut client) = start();
    for _ in 0..3 {
        client.converse(&[("set k 0 60 1|v|debugtime 59|", "STORED|OK|")]);
        client.converse(&[("get k|", HIT), ("debugtime 1|get k|", "OK|END|")]);
        server.advance(YEAR);
        client.converse(&[("set k 0 5 1|v|flush_all 10|", "STORED|OK|")]);

        server.reset();
        assert!(server.now() <= SystemTime::now());
        assert_eq!(server.get("k"), None);
    }
    // Nor is the flush still to come.
    server.set("k", "v");
    server.advance(2 * YEAR);
    client.converse(&[("get k|", HIT)]);
}

#[test]
fn it_can_be_set_back_and_items_keep_the_time_that_they_have_left() {
    let (server, mut client) = start();
    client.ask("set old 0 60 1|v|");
    let then = Duration::from_millis(1_000_000_000_250);
    server.set_time(SystemTime::UNIX_EPOCH + then);
    assert_eq!(unix_time(&server), then);
    assert_eq!(client.stats()["time"], "1000000000");
    assert_eq!(server.stats()["time"], "1000000000");
    client.converse(&[(
        "set k 0 1000000030 1|v|mg old t|mg k t|",
        "STORED|HD t60|HD t30|",
    )]);
    assert!(
        client
            .ask("stats cachedump 1 0|")
            .contains("ITEM k [1 b; 1000000030 s]")
    );

    client.converse(&[("debugtime set 1000000030|mg k|mg old t|", "OK|EN|HD t30|")]);
    server.reset();
    assert!(unix_time(&server) > then + YEAR);
}
