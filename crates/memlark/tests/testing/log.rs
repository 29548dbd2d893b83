//! The log of requests.

use std::time::Duration;

use memlark::testing::{Fault, Protocol, Request};

use crate::client::{Client, eventually, start, text};
use crate::wire::{in_each_protocol, request};

#[test]
fn a_request_is_logged_alike_in_each_protocol_even_if_it_is_struck() {
    in_each_protocol(|wire, server, client| {
        server.inject(Fault::close());
        client.send(&wire.get("a"));
        client.expect_close_after(b"");
        let [logged] = &server.requests()[..] else {
            panic!("{:?}", server.requests());
        };
        assert_eq!((logged.protocol, logged.kind), (wire.0, "get"));
        assert_eq!(logged.keys, [b"a"]);
    });
}

#[test]
fn an_entry_has_the_fields_of_its_request_and_tells_connections_apart() {
    let (server, mut first) = start();
    first.ask("ms k 3 T60|abc|mn|");
    Client::of(&server).ask("mn|");
    let log = server.requests();
    assert_eq!((log[0].protocol, log[0].command), (Protocol::Meta, "ms"));
    assert_eq!((log[0].exptime, log[0].value_len), (Some(60), Some(3)));
    assert_eq!(log[0].connection, log[1].connection);
    assert_ne!(log[0].connection, log[2].connection);

    server.clear_requests();
    assert_eq!(server.requests(), []);
}

#[test]
fn the_command_lists_each_request_on_a_line() {
    let minute = 60_u32.to_be_bytes();
    let flags_and_minute = 60_u64.to_be_bytes();
    #[rustfmt::skip]
    let cases = [
        (text("gets a b,c|"), "text command=gets kind=get keys=a,b%2Cc"),
        (text("gat -1 a|"), "text command=gat kind=get keys=a exptime=-1"),
        (text("cas a 0 9 1 5|v|"), "text command=cas kind=cas keys=a exptime=9 size=1"),
        (text("decr a 1 noreply|"), "text command=decr kind=decr keys=a"),
        (text("touch a 9|"), "text command=touch kind=touch keys=a exptime=9"),
        (text("flush_all|"), "text command=flush_all kind=flush_all"),
        (text("verbosity 0|"), "text command=admin kind=admin"),
        (text("bogus a|"), "text command=invalid kind=invalid"),
        (text("mg YSANCg== b T9|"), "meta command=mg kind=get keys=a%20%0D%0A exptime=9"),
        (text("ms a 1 MA|v|"), "meta command=ms kind=append keys=a size=1"),
        (text("ma a MD|"), "meta command=ma kind=decr keys=a"),
        (request(0x0d, &[], "a b", ""), "binary command=get kind=get keys=a%20b"),
        (request(0x02, &flags_and_minute, "a", "v"), "binary command=add kind=add keys=a exptime=60 size=1"),
        (request(0x1c, &minute, "a", ""), "binary command=touch kind=touch keys=a exptime=60"),
        (request(0x1d, &minute, "a", ""), "binary command=gat kind=get keys=a exptime=60"),
        (request(0x0a, &[], "", ""), "binary command=noop kind=noop"),
    ];
    let (server, mut control) = start();
    for (request, entry) in cases {
        let mut client = Client::of(&server);
        client.send(&request);
        eventually(|| !server.requests().is_empty());
        let connection = server.requests()[0].connection;
        let listing = format!("REQUEST connection={connection} protocol={entry}|END|");
        control.converse(&[("requests|", &listing), ("requests clear|", "OK|")]);
    }
}

#[test]
fn it_keeps_the_last_ten_thousand_requests() {
    let (server, mut client) = start();
    let requests: String = (0..10_050).map(|n| format!("mg {n} q|")).collect();
    client.ask(&requests);
    let keys: Vec<_> = server
        .requests()
        .into_iter()
        .flat_map(|it| it.keys)
        .collect();
    let last: Vec<_> = (50..10_050).map(|n| n.to_string().into_bytes()).collect();
    assert_eq!(keys, last);
}

#[test]
fn it_keeps_fewer_requests_if_their_keys_are_long() {
    let (server, mut client) = start();
    let megabyte_of_keys = format!(" {}", "k".repeat(250)).repeat(4000);
    for n in 0..12 {
        client.ask(&format!("get {n}{megabyte_of_keys}|"));
    }
    let log = server.requests();
    assert!((4..=8).contains(&log.len()), "{}", log.len());
    assert_eq!(log.last().unwrap().keys[0], b"11");
}

#[test]
fn hits_are_told_from_misses_in_each_protocol() {
    in_each_protocol(|wire, server, client| {
        server.inject(Fault::miss().prefix("b"));
        server.inject(Fault::error().prefix("c"));
        server.inject(Fault::delay(Duration::from_millis(1)).command("delete"));
        let requests = [
            wire.get("a"),
            wire.get("b"),
            wire.delete("a"),
            wire.delete("c"),
        ];
        client.send(&[requests.concat(), wire.get("a")].concat());
        let replies = [
            wire.hit("a"),
            wire.miss(),
            wire.deleted(),
            wire.delete_failed(),
        ];
        client.expect(&[replies.concat(), wire.miss()].concat());
        let hits: Vec<_> = server.requests().iter().map(Request::hit).collect();
        assert_eq!(
            hits,
            [Some(true), Some(false), Some(true), None, Some(false)]
        );
    });
}

#[test]
fn each_key_of_a_get_is_a_hit_or_a_miss() {
    let (server, mut client) = start();
    client.ask("set a 0 0 1|v|get a b c|");
    let log = server.requests();
    assert_eq!(log[0].hit(), None);
    assert_eq!(log[1].hits(), [b"a"]);
    assert_eq!(log[1].misses(), [b"b", b"c"]);
    let listing = client.ask("requests hits|");
    assert!(
        listing.ends_with("keys=a,b,c hits=a misses=b,c|END|"),
        "{listing}"
    );
    assert_eq!(server.stats()["get_misses"], "2");
    assert_eq!(server.requests().len(), 2);
}
