//! The commands of test mode.

use memlark::testing::{Fault, Item};

use crate::client::{seconds, start};

#[test]
fn they_are_neither_struck_nor_logged() {
    let faults = [
        Fault::error(),
        Fault::miss(),
        Fault::delay(seconds(3600)),
        Fault::hang(),
        Fault::close(),
        Fault::lose_reply(),
        Fault::truncate(),
    ];
    for fault in faults {
        let (server, mut client) = start();
        server.inject(fault.clone());
        client.converse(&[
            ("debugtime 1|debugtime r|debugtime p|", "OK|OK|OK|"),
            ("fault list|", &format!("FAULT {fault}|END|")),
            ("fault add close|", "OK|"),
            ("item set k|item keys|", "OK|KEY k|END|"),
            ("requests|requests clear|", "END|OK|"),
            ("fault clear|fault add close|reset|", "OK|OK|OK|"),
        ]);
    }
}

#[test]
fn a_fault_strikes_the_very_next_request_of_a_pipeline() {
    let (_server, mut client) = start();
    let replies = "MN|OK|SERVER_ERROR injected fault|OK|MN|";
    client.converse(&[("mn|fault add error|mn|fault clear|mn|", replies)]);
}

#[test]
fn items_are_seeded_inspected_and_evicted() {
    let (server, mut client) = start();
    let set = "item set a%20b value=x%0D%0A flags=5 ttl=60 cas=99|";
    client.converse(&[(set, "OK|"), ("item append a%20b %ff|", "OK|")]);
    let item = Item::new(b"x\r\n\xff").with_flags(5).with_cas(99);
    assert_eq!(server.item("a b"), Some(item.with_ttl(seconds(60))));
    client.converse(&[
        (
            "item get a%20b|",
            "ITEM flags=5 cas=99 ttl=60 value=x%0D%0A%FF|END|",
        ),
        (
            "item set k cas=1|item get k|",
            "OK|ITEM flags=0 cas=1 value=|END|",
        ),
        ("item keys|", "KEY a%20b|KEY k|END|"),
        ("item evict k|item evict k|", "OK|NOT_FOUND|"),
        ("item get k|item append k v|", "END|NOT_FOUND|"),
        (
            "item set k ttl=-1|",
            "CLIENT_ERROR bad item option 'ttl=-1'|",
        ),
        ("item get 5%|", "CLIENT_ERROR bad percent-encoding '5%'|"),
        (
            &format!("item get {}|", "k".repeat(251)),
            "CLIENT_ERROR a key has 1 to 250 bytes|",
        ),
    ]);
}

#[test]
fn misuse_is_answered_with_the_usage() {
    let cases = "debugtime -1,debugtime soon,debugtime inf,debugtime 1 2,fault,fault add,\
        fault clear all,item,item get,item get a b,item burn k,requests all,reset now";
    let (_server, mut client) = start();
    for command in cases.split(',') {
        let verb = command.split(' ').next().unwrap();
        client.send(format!("{command}\r\n").as_bytes());
        let reply = client.line();
        assert!(
            reply.starts_with(&format!("CLIENT_ERROR usage: {verb}")),
            "{reply}"
        );
    }
}
