//! Old releases, and the short forms of old manuals.

use memlark::testing::{Builder, Item, Release, TestServer};

use crate::client::{Client, seconds};
use crate::wire::request;

const NOT_A_NUMBER: &str = "CLIENT_ERROR cannot increment or decrement non-numeric value|";
const NO_HOLD: &str = "CLIENT_ERROR bad command line format.  Usage: delete <key> [noreply]|";
const BAD_FORMAT: &str = "CLIENT_ERROR bad command line format|";

/// 1.2.0, 1.2.6, 1.4.39 and the current release.
fn releases() -> [Builder; 4] {
    let old = |release| TestServer::builder().emulate(release);
    let current = TestServer::builder();
    [
        old(Release::V1_2_0),
        old(Release::V1_2_6),
        old(Release::V1_4_39),
        current,
    ]
}

/// A server in which `k` holds 5.
fn seeded(builder: Builder) -> (TestServer, Client) {
    let server = builder.start();
    server.insert("k", Item::new("5").with_cas(7));
    let client = Client::of(&server);
    (server, client)
}

/// Requests, then how many of the releases, oldest first, give the old reply, and the new reply.
#[rustfmt::skip]
const CHANGES: &[(&str, usize, &str, &str)] = &[
    ("set k 65537 0 1|v|get k|", 1, "STORED|VALUE k 1 1|v|END|", "STORED|VALUE k 65537 1|v|END|"),
    ("set k 4294967295 0 0||get k|", 1, "STORED|VALUE k 65535 0||END|", "STORED|VALUE k 4294967295 0||END|"),
    ("incr k 4294967291|", 1, "0|", "4294967296|"),
    ("item set k value=18446744073709551615|incr k 2|", 0, "", "OK|1|"),
    ("item set k value=x|incr k 2|", 2, "OK|2|", "OK|CLIENT_ERROR cannot increment or decrement non-numeric value|"),
    ("gets k|", 1, "ERROR|", "VALUE k 0 1 7|5|END|"),
    // The data block of an unknown command is read as another command.
    ("cas k 0 0 3 7|abc|", 1, "ERROR|ERROR|", "STORED|"),
    ("append k 0 0 3|abc|", 1, "ERROR|ERROR|", "STORED|"),
    ("prepend k 0 0 3|abc|", 1, "ERROR|ERROR|", "STORED|"),
    ("verbosity 0|", 1, "ERROR|", "OK|"),
    ("set k 0 0 1 noreply|v|", 1, "STORED|", ""),
    ("incr k 1 noreply|", 1, "6|", ""),
    ("delete k noreply|", 1, "DELETED|", ""),
    ("touch k 9|", 2, "ERROR|", "TOUCHED|"),
    ("gat 9 k|", 3, "ERROR|", "VALUE k 0 1|5|END|"),
    ("gats 9 k|", 3, "ERROR|", "VALUE k 0 1 7|5|END|"),
    ("mg k|", 3, "ERROR|", "HD|"),
    ("ms k 3|abc|", 3, "ERROR|ERROR|", "HD|"),
    ("md k|", 3, "ERROR|", "HD|"),
    ("ma k|", 3, "ERROR|", "HD|"),
    ("me absent|", 3, "ERROR|", "EN|"),
    ("mn|", 3, "ERROR|", "MN|"),
    ("delete_prefix k noreply|", 3, "ERROR|", ""),
    ("peek on|", 3, "ERROR|", "OK|"),
    ("delete k 0|add k 0 0 1|v|", 0, "", "DELETED|STORED|"),
];

#[test]
fn each_release_answers_as_it_did() {
    for &(requests, old_releases, old, new) in CHANGES {
        for (age, builder) in releases().into_iter().enumerate() {
            let expected = if age < old_releases { old } else { new };
            let reply = seeded(builder).1.ask(requests);
            assert_eq!(reply, expected, "{requests} in release {age}");
        }
    }
}

#[test]
fn each_release_gives_its_version() {
    for (builder, version) in releases()
        .into_iter()
        .zip(["1.2.0", "1.2.6", "1.4.39", "1.6.45"])
    {
        let (_server, mut client) = seeded(builder);
        client.converse(&[("version|", &format!("VERSION {version}|"))]);
        assert_eq!(client.stats()["version"], version);
    }
}

#[test]
fn the_binary_protocol_came_after_1_2() {
    let replies: [&[u8]; 4] = [b"ERROR\r\n", b"ERROR\r\n", b"\x81\x00", b"\x81\x00"];
    for (builder, reply) in releases().into_iter().zip(replies) {
        let (_server, mut client) = seeded(builder);
        client.send(&[request(0x00, &[], "k", ""), b"\r\n".into()].concat());
        client.expect(reply);
    }
}

#[test]
fn a_hold_time_was_obeyed_then_refused_and_is_now_ignored() {
    let held = "DELETED|END|NOT_STORED|NOT_STORED|NOT_FOUND|NOT_FOUND|";
    let refused = format!("{NO_HOLD}VALUE k 0 1|5|END|NOT_STORED|STORED|3|DELETED|");
    let ignored = "DELETED|END|STORED|STORED|3|DELETED|";
    let requests = "delete k 10|get k|add k 0 0 1|1|replace k 0 0 1|2|incr k 1|delete k|";
    for (builder, reply) in releases().into_iter().zip([held, held, &refused, ignored]) {
        seeded(builder).1.converse(&[(requests, reply)]);
    }
}

#[test]
fn a_hold_ends_with_its_time_or_with_a_set() {
    for builder in releases().into_iter().take(2) {
        let (server, mut client) = seeded(builder);
        client.converse(&[("delete k 10|", "DELETED|")]);
        assert!(server.item("k").is_none() && server.keys().is_empty() && !server.evict("k"));
        server.advance(seconds(9));
        client.converse(&[
            ("add k 0 0 1|a|", "NOT_STORED|"),
            ("debugtime 1|add k 0 0 1|a|", "OK|STORED|"),
            ("delete k 10|set k 0 0 1|s|", "DELETED|STORED|"),
            ("get k|", "VALUE k 0 1|s|END|"),
            ("debugtime 10|get k|", "OK|VALUE k 0 1|s|END|"),
        ]);
    }
}

/// Requests, their reply when lenient, and the value that they leave.
const SHORT_FORMS: &[(&str, &str, &str)] = &[
    ("append k 3|abc|", "STORED|", "5abc"),
    ("prepend k 3|abc|", "STORED|", "abc5"),
    ("append k 3 noreply|abc|", "", "5abc"),
    ("prepend k 3 noreply|abc|", "", "abc5"),
    ("incr k|", "6|", "6"),
    ("decr k|", "4|", "4"),
    ("incr k noreply|", "", "6"),
    ("decr k noreply|", "", "4"),
    ("stat reset|", "RESET|", "5"),
    ("GET k|", "VALUE k 0 1|5|END|", "5"),
    ("Incr k|", "6|", "6"),
    ("MG k v|", "VA 1|5|", "5"),
    ("DEBUGTIME 1|", "OK|", "5"),
    ("SET k 0 0 3|ABC|", "STORED|", "ABC"),
    ("set k 0 0 3\nabc\nmn\n", "STORED|MN|", "abc"),
    ("ms k 3\nabc\nmn\n", "HD|MN|", "abc"),
];

#[test]
fn short_forms_are_accepted_when_lenient() {
    for &(requests, reply, value) in SHORT_FORMS {
        let (server, mut client) = seeded(TestServer::builder().lenient());
        client.converse(&[(requests, reply)]);
        assert_eq!(server.get("k").unwrap(), value.as_bytes(), "{requests}");
    }
}

#[test]
fn short_forms_are_refused_by_every_release() {
    for &(requests, ..) in SHORT_FORMS {
        for builder in releases() {
            let (server, mut client) = seeded(builder);
            let reply = client.ask(requests);
            let is_silenced = reply.is_empty() && requests.contains("noreply");
            let is_error = reply.starts_with("ERROR|") || reply.starts_with("CLIENT_ERROR ");
            assert!(is_error || is_silenced, "{requests}: {reply}");
            assert_eq!(server.get("k").unwrap(), b"5", "{requests}");
        }
    }
}

#[test]
fn leniency_changes_nothing_else() {
    let (_server, mut client) = seeded(TestServer::builder().lenient());
    assert!(client.ask("stat|").starts_with("STAT pid "));
    client.converse(&[
        ("incr k 2|append k 0 0 1|x|", "7|STORED|"),
        ("get K k|", "VALUE k 0 2|7x|END|"),
        ("incr k|", NOT_A_NUMBER),
        ("set k 3|", BAD_FORMAT),
    ]);
}

#[test]
fn leniency_does_not_give_an_old_release_later_commands() {
    let (_server, mut client) = seeded(TestServer::builder().lenient().emulate(Release::V1_2_0));
    client.converse(&[
        ("INCR k noreply|", "6|"),
        ("GETS k|append k 3|", "ERROR|ERROR|"),
    ]);
}
