//! How requests arrive and replies leave: in pieces, in bulk, slowly or never.

use std::net::Shutdown;

use crate::support::{MIB, exchanges, noise, send_apart, start};

const CONVERSATION: &str = "
    set k 5 0 4|a|b           => STORED
    append k 0 0 1 noreply|c
    get k absent k            => VALUE k 5 5|a|bc|VALUE k 5 5|a|bc|END
    bogus                     => ERROR
    ms n 1 T900|7             => HD
    ma n T9 v t               => VA 1 t9|8
    delete k                  => DELETED
    mn                        => MN
";

#[test]
fn a_conversation_may_be_split_at_any_byte() {
    let (server, mut observer) = start("-t 1");
    let (requests, replies): (String, String) = exchanges(CONVERSATION).unzip();
    let requests = requests.as_bytes();
    let halves = (1..requests.len()).map(|at| vec![&requests[..at], &requests[at..]]);
    for pieces in halves.chain([requests.chunks(1).collect()]) {
        let mut client = server.connect();
        send_apart(&mut client, &mut observer, pieces);
        client.expect("", &replies);
    }
}

#[test]
fn pipelined_requests_are_answered_in_order() {
    let (_server, mut client) = start("");
    let (requests, replies): (String, String) = exchanges(&CONVERSATION.repeat(500)).unzip();
    client.expect(requests, replies);
}

#[test]
fn the_first_request_may_be_a_get_of_ten_thousand_long_keys() {
    let (server, mut client) = start("");
    let prefix = "k".repeat(245);
    client.fill(&prefix, 9000, 1, 0);
    let keys: Vec<_> = (0..10_000).map(|n| format!("{prefix}{n}")).collect();
    for verb in ["get", "gat 100"] {
        let mut client = server.connect();
        client.send(format!("{verb} {}\r\nmn\r\n", keys.join(" ")));
        keys[..9000]
            .iter()
            .for_each(|key| client.expect_item(key, b"v"));
        client.expect("", "END\r\nMN\r\n");
    }
}

#[test]
fn an_endless_line_closes_the_connection() {
    let (server, mut bystander) = start("");
    for (verb, len) in [
        ("", 20_000),
        ("set ", 20_000),
        ("mg ", 20_000),
        ("get ", 9 * MIB),
    ] {
        let mut client = server.connect();
        // The server may close before all of it is sent.
        let _ = client.try_send(format!("{verb}{}", "k ".repeat(len / 2)));
        let rest = client.rest();
        assert!(
            matches!(&*rest, "" | "CLIENT_ERROR line too long\r\n"),
            "{rest}"
        );
    }
    bystander.await_stat("curr_connections", 1);
}

#[test]
fn an_http_request_is_dropped_before_its_body_runs() {
    let (server, mut bystander) = start("");
    for line in ["GET / HTTP/1.1", "POST /a?b=c HTTP/1.0"] {
        let mut client = server.connect();
        client.send(format!(
            "{line}\r\nHost: localhost\r\n\r\nset k 0 0 1\r\nx\r\n"
        ));
        client.expect_closed();
    }
    bystander.play("get k => END");
}

#[test]
fn a_client_that_closes_its_side_still_gets_every_reply() {
    let (_server, mut client) = start("");
    let value = noise(0, 500_000);
    client.set("k", &value);
    client.send("get k\r\n".repeat(30));
    client.stream().shutdown(Shutdown::Write).unwrap();
    for _ in 0..30 {
        client.expect_item("k", &value);
        client.expect("", "END\r\n");
    }
    client.expect_closed();
}

#[test]
fn a_request_that_is_cut_short_changes_nothing() {
    let (server, mut bystander) = start("");
    bystander.set("k", b"old");
    for request in ["delete k", "set k 0 0 3\r\nnew", "set k 0 0 500000\r\nnew"] {
        let mut client = server.connect();
        client.send(request);
        client.stream().shutdown(Shutdown::Write).unwrap();
        client.expect_closed();
        bystander.expect_value("k", b"old");
    }
}

#[test]
fn a_client_that_stops_reading_holds_up_only_itself() {
    const KEYS: usize = 300;
    let (server, mut other) = start("-t 1");
    let value = noise(0, 200_000);
    other.set("k", &value);
    let mut slow = server.connect();
    slow.send(format!(
        "get{}\r\nset after 0 0 1\r\nx\r\n",
        " k".repeat(KEYS)
    ));
    slow.expect_item("k", &value);
    for _ in 0..KEYS {
        other.play("get after => END");
    }
    assert!(other.stat("get_hits") < KEYS as u64);
    (1..KEYS).for_each(|_| slow.expect_item("k", &value));
    slow.expect("", "END\r\nSTORED\r\n");
}

#[test]
fn a_value_on_its_way_out_survives_its_item() {
    let (server, mut other) = start("-I 16m -m 64");
    let value = noise(0, 16 * MIB);
    other.set("k", &value);
    let mut slow = server.connect();
    assert_eq!(slow.ask("mg k v"), format!("VA {}", value.len()));
    other.play("delete k => DELETED");
    other.fill("filler", 70, MIB, 0);
    slow.expect("", value);
}

#[test]
fn a_client_that_leaves_in_the_middle_of_a_reply_is_forgotten() {
    let (server, mut other) = start("");
    other.set("k", &noise(0, 500_000));
    let get = format!("get{}", " k".repeat(100));
    assert_eq!(server.connect().ask(&get), "VALUE k 0 500000");
    other.await_stat("curr_connections", 1);
}
