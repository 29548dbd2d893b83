//! The binary protocol.

use crate::support::packet::*;
use crate::support::{Client, MIB, TestServer, noise, send_apart, start, start_with_stopped_clock};

/// A server, a binary client, and a text client to check on it.
fn start_both() -> (TestServer, Client, Client) {
    let (server, text) = start("-t 1");
    let binary = server.connect();
    (server, binary, text)
}

#[test]
fn every_kind_of_get_returns_the_item() {
    let (_server, mut client, mut text) = start_both();
    for (opcode, key, touches) in [
        (op::GET, "", false),
        (op::GETQ, "", false),
        (op::GETK, "k", false),
        (op::GETKQ, "k", false),
        (op::GAT, "", true),
        (op::GATQ, "", true),
        (op::GATK, "k", true),
        (op::GATKQ, "k", true),
    ] {
        let set = packet(op::SET, "k").word(0xfeed_f00d).word(100).value("hi");
        let cas = client.succeeds(set).cas;
        assert_eq!(cas, text.cas("k"));
        let get = packet(opcode, "k");
        let reply = client.call(&if touches { get.word(999) } else { get });
        assert_eq!(
            reply,
            packet(opcode, key).word(0xfeed_f00d).value("hi").cas(cas)
        );
        let life = if touches { 999 } else { 100 };
        text.play(&format!("mg k t => HD t~{life}"));
    }
}

#[test]
fn a_miss_is_an_error_unless_the_get_is_quiet() {
    let (_server, mut client, _) = start_both();
    client.fails(packet(op::GET, "k"), NOT_FOUND);
    client.fails(packet(op::GAT, "k").word(1), NOT_FOUND);
    client.fails(packet(op::TOUCH, "k").word(1), NOT_FOUND);
    for get in [packet(op::GETK, "k"), packet(op::GATK, "k").word(1)] {
        let miss = packet(get.opcode, "k");
        assert_eq!(client.call(&get), Packet { status: 1, ..miss });
    }
    client.is_silent_on(packet(op::GETQ, "k"));
    client.is_silent_on(packet(op::GETKQ, "k"));
    client.is_silent_on(packet(op::GATQ, "k").word(1));
    client.is_silent_on(packet(op::GATKQ, "k").word(1));
}

#[test]
fn touch_returns_flags_and_no_value() {
    let (_server, mut client, mut text) = start_both();
    text.play("ms k 1 F7 E9|x => HD");
    let reply = client.call(&packet(op::TOUCH, "k").word(50));
    assert_eq!(reply, packet(op::TOUCH, "").word(7).cas(9));
    text.play("mg k t => HD t~50");
}

#[test]
fn changes_succeed_aloud_or_quietly() {
    let (_server, mut client, mut text) = start_both();
    for (request, quiet, outcome) in [
        (storage(op::SET, "k", "a"), op::SETQ, "mg k v => VA 1|a"),
        (storage(op::ADD, "new", "a"), op::ADDQ, "mg new v => VA 1|a"),
        (
            storage(op::REPLACE, "k", ""),
            op::REPLACEQ,
            "mg k v => VA 0|",
        ),
        (
            packet(op::APPEND, "k").value("a"),
            op::APPENDQ,
            "mg k v => VA 2|5a",
        ),
        (
            packet(op::PREPEND, "k").value("a"),
            op::PREPENDQ,
            "mg k v => VA 2|a5",
        ),
        (
            counter(op::INCR, "k", 2, 0, 0),
            op::INCRQ,
            "mg k v => VA 1|7",
        ),
        (
            counter(op::DECR, "k", 2, 0, 0),
            op::DECRQ,
            "mg k v => VA 1|3",
        ),
        (packet(op::DELETE, "k"), op::DELETEQ, "mg k => EN"),
        (packet(op::FLUSH, ""), op::FLUSHQ, "mg k => EN"),
    ] {
        for opcode in [request.opcode, quiet] {
            text.play("delete new noreply\nms k 1|5 => HD");
            let request = Packet {
                opcode,
                ..request.clone()
            };
            if opcode == quiet {
                client.is_silent_on(request);
            } else {
                client.succeeds(request);
            }
            text.play(outcome);
        }
    }
}

#[test]
fn failures_are_reported_even_by_quiet_forms() {
    let (_server, mut client, mut text) = start_both();
    text.play("ms k 1 E9|x => HD\nms n 1 E9|1 => HD");
    for (request, quiet, failure) in [
        (storage(op::SET, "k", "a").cas(8), op::SETQ, EXISTS),
        (storage(op::SET, "absent", "a").cas(8), op::SETQ, NOT_FOUND),
        (storage(op::ADD, "k", "a"), op::ADDQ, EXISTS),
        (storage(op::REPLACE, "absent", "a"), op::REPLACEQ, NOT_FOUND),
        (storage(op::REPLACE, "k", "a").cas(8), op::REPLACEQ, EXISTS),
        (
            packet(op::APPEND, "absent").value("a"),
            op::APPENDQ,
            NOT_STORED,
        ),
        (
            packet(op::APPEND, "k").value("a").cas(8),
            op::APPENDQ,
            EXISTS,
        ),
        (
            packet(op::PREPEND, "absent").value("a"),
            op::PREPENDQ,
            NOT_STORED,
        ),
        (packet(op::DELETE, "absent"), op::DELETEQ, NOT_FOUND),
        (packet(op::DELETE, "k").cas(8), op::DELETEQ, EXISTS),
        (counter(op::INCR, "k", 1, 0, 0), op::INCRQ, NOT_A_NUMBER),
        (counter(op::INCR, "n", 1, 0, 0).cas(8), op::INCRQ, EXISTS),
        (
            counter(op::DECR, "absent", 1, 0, u32::MAX),
            op::DECRQ,
            NOT_FOUND,
        ),
    ] {
        client.fails(request.clone(), failure);
        client.fails(
            Packet {
                opcode: quiet,
                ..request
            },
            failure,
        );
    }
    text.play("gets k n absent => VALUE k 0 1 9|x|VALUE n 0 1 9|1|END");
}

#[test]
fn a_reply_gives_the_cas_value_for_the_next_change() {
    let (_server, mut client, mut text) = start_both();
    let mut cas = 0;
    for request in [
        storage(op::SET, "k", "1"),
        storage(op::SET, "k", "2"),
        storage(op::REPLACE, "k", "3"),
        packet(op::APPEND, "k").value("4"),
        counter(op::INCR, "k", 1, 0, 0),
    ] {
        cas = client.succeeds(request.cas(cas)).cas;
        assert_eq!(cas, text.cas("k"));
    }
    client.succeeds(packet(op::DELETE, "k").cas(cas));
}

#[test]
fn counters_are_created_wrap_and_stop_at_zero() {
    let (_server, mut client, mut text) = start_both();
    for (opcode, delta, number) in [
        (op::INCR, 5, 10_u64),
        (op::INCR, 5, 15),
        (op::INCR, u64::MAX, 14),
        (op::DECR, 100, 0),
    ] {
        let reply = client.succeeds(counter(opcode, "n", delta, 10, 60));
        assert_eq!(reply.value, number.to_be_bytes());
    }
    text.play("mg n t => HD t~60");
}

#[test]
fn a_flush_may_be_delayed() {
    let (server, mut text) = start_with_stopped_clock("");
    text.set("k", b"x");
    server.connect().succeeds(packet(op::FLUSH, "").word(10));
    text.play("mg k => HD\ndebugtime 10 => OK\nmg k => EN");
}

#[test]
fn version_and_quit() {
    let (server, mut client, _) = start_both();
    assert_eq!(client.succeeds(packet(op::VERSION, "")).value, b"1.6.45");
    client.succeeds(packet(op::QUIT, ""));
    client.expect_closed();
    let mut client = server.connect();
    client.send(packet(op::QUITQ, "").bytes());
    client.expect_closed();
}

#[test]
fn stat_gives_the_names_that_text_does() {
    let (_server, mut client, mut text) = start_both();
    text.set("k", b"x");
    for topic in ["", "settings", "items", "slabs", "sizes"] {
        client.send(packet(op::STAT, topic).bytes());
        let names = std::iter::repeat_with(|| String::from_utf8(client.packet().key).unwrap());
        let mut names: Vec<_> = names.take_while(|name| !name.is_empty()).collect();
        names.sort();
        assert_eq!(names, Vec::from_iter(text.stats(topic).0.into_keys()));
    }
    client.fails(packet(op::STAT, "bogus"), NOT_FOUND);
    client.succeeds(packet(op::STAT, "reset"));
    text.stats("").expect("cmd_set=0");
}

#[test]
fn keys_and_values_hold_any_bytes() {
    let (_server, mut client, _) = start_both();
    for (key, len) in [("a b\r\n\0", 0), (&"k".repeat(250), 4096), ("k", 1_000_000)] {
        let value = noise(len, len);
        client.succeeds(storage(op::SET, key, &value));
        assert!(client.succeeds(packet(op::GET, key)).value == value);
    }
}

#[test]
fn packets_may_arrive_a_byte_at_a_time() {
    let (_server, mut client, mut text) = start_both();
    let requests = [storage(op::SETQ, "k", "hi"), packet(op::GETK, "k")];
    let bytes = requests.map(|it| it.bytes()).concat();
    send_apart(&mut client, &mut text, bytes.chunks(1));
    let expected = packet(op::GETK, "k").word(0).value("hi");
    assert_eq!(client.packet(), expected.cas(text.cas("k")));
}

#[test]
fn the_body_of_a_refused_packet_is_skipped() {
    let (_server, mut client, mut text) = start_both();
    text.play("ms k 1|x => HD\nms bystander 1|x => HD");
    let flush = packet(op::FLUSH, "").bytes();
    client.fails(storage(op::SET, "k", flush.repeat(MIB / 20)), TOO_LARGE);
    client.fails(packet(0x7f, "k").value(&flush), UNKNOWN);
    client.fails(packet(op::SASL_LIST, ""), UNKNOWN);
    client.fails(packet(op::SASL_AUTH, "PLAIN").value(&flush), UNKNOWN);
    client.succeeds(packet(op::NOOP, ""));
    text.play("mg k => EN\nmg bystander => HD");
}

#[test]
fn a_packet_of_the_wrong_shape_closes_the_connection() {
    let (server, _, mut text) = start_both();
    text.set("k", b"1");
    for request in [
        packet(op::GET, ""),
        packet(op::GET, "k").word(0),
        packet(op::GET, "k").value("x"),
        packet(op::GET, &"k".repeat(251)),
        packet(op::SET, "k").value("x"),
        storage(op::SET, "", "x"),
        storage(op::APPEND, "k", "x"),
        packet(op::DELETE, "k").word(0),
        packet(op::INCR, "k").word(1),
        packet(op::TOUCH, "k"),
        packet(op::FLUSH, "k"),
        packet(op::NOOP, "k"),
        packet(op::VERSION, "").value("x"),
    ] {
        let mut client = server.connect();
        client.fails(request, INVALID);
        client.expect_closed();
    }
    text.expect_value("k", b"1");
}

#[test]
fn a_header_that_makes_no_sense_closes_the_connection() {
    let (server, mut client, _) = start_both();
    let mut key_longer_than_body = packet(op::GET, "k").bytes();
    key_longer_than_body[3] = 9;
    client.send(key_longer_than_body);
    assert_eq!(client.packet().status, UNKNOWN.0);
    client.expect_closed();

    let mut client = server.connect();
    client.succeeds(packet(op::NOOP, ""));
    client.send([0x81; 24]);
    client.expect_closed();
}
