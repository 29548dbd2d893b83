//! What each kind of fault does, in each protocol, in the middle of a pipeline.

use std::time::Duration;

use memlark::testing::{Fault, Item, TestServer};

use crate::client::{Client, eventually, seconds, start, text};
use crate::wire::{Wire, in_each_protocol, request, response};

const MOMENT: Duration = Duration::from_millis(5);
const HOUR: Duration = seconds(3600);

/// Deletes `a`, `b` and `c` in one write, with `fault` set to strike the second.
fn strike_second(fault: &Fault, wire: Wire, server: &TestServer, client: &mut Client) {
    println!("{fault}");
    server.inject(fault.clone().command("delete").prefix("b"));
    client.send(&["a", "b", "c"].map(|key| wire.delete(key)).concat());
    client.expect(&wire.deleted());
}

fn at_once_and_late(fault: Fault) -> [Fault; 2] {
    [fault.clone().after(Duration::ZERO), fault.after(MOMENT)]
}

/// Returns once the server has taken `count` requests, and has served another client after them.
fn serve_another(count: usize, wire: Wire, server: &TestServer) {
    eventually(|| server.requests().len() == count);
    let mut other = Client::of(server);
    other.send(&wire.get("b"));
    other.expect(&wire.hit("b"));
}

#[test]
fn some_faults_change_one_reply_and_the_pipeline_goes_on() {
    type Reply = fn(Wire) -> Vec<u8>;
    let cases: [(Fault, Reply, &[&[u8]]); 3] = [
        (Fault::error(), Wire::delete_failed, &[b"b"]),
        (Fault::miss(), Wire::not_deleted, &[b"b"]),
        (Fault::delay(MOMENT), Wire::deleted, &[]),
    ];
    for (fault, reply, keys_left) in cases {
        for fault in at_once_and_late(fault) {
            in_each_protocol(|wire, server, client| {
                strike_second(&fault, wire, server, client);
                client.expect(&[reply(wire), wire.deleted()].concat());
                assert_eq!(server.keys(), keys_left);
                assert_eq!(server.requests().len(), 3);
            });
        }
    }
}

#[test]
fn some_faults_close_the_connection_and_drop_the_rest_of_the_pipeline() {
    let cases: [(Fault, usize, &[&[u8]]); 3] = [
        (Fault::close(), 0, &[b"b", b"c"]),
        (Fault::lose_reply(), 0, &[b"c"]),
        (Fault::truncate(), 1, &[b"c"]),
    ];
    for (fault, halves, keys_left) in cases {
        for fault in at_once_and_late(fault) {
            in_each_protocol(|wire, server, client| {
                strike_second(&fault, wire, server, client);
                let reply = wire.deleted();
                client.expect_close_after(&reply[..reply.len() * halves / 2]);
                assert_eq!(server.keys(), keys_left);
            });
        }
    }
}

#[test]
fn a_connection_that_is_kept_waiting_holds_up_no_other() {
    for fault in [
        Fault::hang(),
        Fault::delay(HOUR),
        Fault::close().after(HOUR),
    ] {
        in_each_protocol(|wire, server, client| {
            strike_second(&fault, wire, server, client);
            serve_another(2, wire, server);

            // Nor do more input, the server's clock or the fault's removal release it.
            server.clear_faults();
            server.advance(2 * HOUR);
            client.send(&wire.delete("c"));
            serve_another(3, wire, server);
            assert!(client.is_silent());
            assert_eq!(server.keys(), [b"b", b"c"]);
        });
    }
}

#[test]
fn a_request_that_was_delayed_before_a_reset_is_never_executed() {
    let (server, mut client) = start();
    server.inject(Fault::delay(Duration::from_millis(200)));
    client.send(&text("set k 0 0 1|v|"));
    eventually(|| server.requests().len() == 1);
    server.reset();
    // It is stored before the reset or never, however long the reset took to come.
    eventually(|| !client.is_silent());
    assert_eq!(server.get("k"), None);
}

#[test]
fn a_miss_strikes_only_reads_unless_a_command_is_named() {
    in_each_protocol(|wire, server, client| {
        server.inject(Fault::miss());
        client.send(&[wire.get("a"), wire.delete("b")].concat());
        client.expect(&[wire.miss(), wire.deleted()].concat());
        assert_eq!(server.keys(), [b"a", b"c"]);
    });
}

#[test]
fn every_command_that_needs_an_item_can_miss() {
    let cases = [
        ("gets k|", "END|"),
        ("gat 9 k|", "END|"),
        ("gats 9 k|", "END|"),
        ("touch k 9|", "NOT_FOUND|"),
        ("incr k 1|", "NOT_FOUND|"),
        ("decr k 1|", "NOT_FOUND|"),
        ("replace k 0 0 1|2|", "NOT_STORED|"),
        ("append k 0 0 1|2|", "NOT_STORED|"),
        ("prepend k 0 0 1|2|", "NOT_STORED|"),
        ("cas k 0 0 1 1|2|", "NOT_FOUND|"),
        ("mg k v T9|", "EN|"),
        ("md k|", "NF|"),
        ("ma k|", "NF|"),
    ];
    let (server, mut client) = start();
    server.set("k", "1");
    let before = server.item("k");
    for (request, reply) in cases {
        let (command, _) = request.split_once(' ').unwrap();
        server.inject(Fault::miss().command(command).count(1));
        client.converse(&[(request, reply)]);
        assert_eq!(server.item("k"), before, "{request}");
    }
}

#[test]
fn a_miss_hides_only_the_keys_with_its_prefix_however_long_the_get() {
    let (server, mut client) = start();
    server.set("hidden", "v");
    server.set("shown", "v");
    server.inject(Fault::miss().prefix("hid").count(1));
    let many = format!("get {}shown|", "hidden ".repeat(10_000));
    client.converse(&[
        (&many, "VALUE shown 0 1|v|END|"),
        ("get hidden|", "VALUE hidden 0 1|v|END|"),
    ]);
}

#[test]
fn an_error_drops_the_data_block_and_obeys_noreply() {
    let (server, mut client) = start();
    server.inject(Fault::error().command("set"));
    let too_large = format!("set k 0 0 2000000|{}|", "x".repeat(2_000_000));
    client.converse(&[
        ("set k 0 0 2|mn|", "SERVER_ERROR injected fault|"),
        ("ms k 2|mn|", "SERVER_ERROR injected fault|"),
        (&too_large, "SERVER_ERROR injected fault|"),
        ("set k 0 0 2 noreply|mn|", ""),
        ("get k|", "END|"),
    ]);
}

#[test]
fn a_long_value_is_truncated_in_its_middle() {
    let (server, mut client) = start();
    let value = "0123456789".repeat(50_000);
    server.set("k", &value);
    server.inject(Fault::truncate());
    client.send(&text("get k|"));
    let reply = text(&format!("VALUE k 0 500000|{value}|END|"));
    client.expect_close_after(&reply[..reply.len() / 2]);
}

#[test]
fn a_conflict_is_as_if_another_client_had_written_first() {
    for (request, reply) in [
        ("cas k 0 0 1 7|2|", "EXISTS|"),
        ("ms k 1 C7|2|", "EX|"),
        ("ms k 1 MA C7|2|", "EX|"),
        ("md k C7|", "EX|"),
        ("ma k C7|", "EX|"),
    ] {
        let (server, mut client) = start();
        server.insert("k", Item::new("1").with_cas(7));
        server.inject(Fault::conflict().count(1));
        client.converse(&[("set other 0 0 1|v|mg k C7|", "STORED|HD|")]);
        client.converse(&[(request, reply), (request, reply)]);
        let item = server.item("k").unwrap();
        assert_eq!((item.value, server.faults()), (b"1".to_vec(), vec![]));
        client.converse(&[(&format!("cas k 0 0 1 {}|2|", item.cas), "STORED|")]);
    }
}

#[test]
fn not_stored_strikes_each_kind_of_write_and_nothing_else() {
    let (server, mut client) = start();
    server.set("k", "1");
    server.inject(Fault::not_stored());
    for write in ["set k", "add new", "replace k", "append k", "prepend k"] {
        client.converse(&[(&format!("{write} 0 0 1|2|"), "NOT_STORED|")]);
    }
    client.converse(&[
        ("ms k 1 q k O5|2|", "NS kk O5|"),
        ("set k 0 0 1 noreply|2|", ""),
        ("incr k 1|get new|", "2|END|"),
    ]);
    for (opcode, status, message) in [(0x01, 5, "Not stored."), (0x02, 2, "Data exists for key.")] {
        let mut client = Client::of(&server);
        client.send(&request(opcode, &[0; 8], "new", "v"));
        client.expect(&response(opcode, status, 0, &[], message));
    }
}

#[test]
fn an_error_can_have_any_text() {
    let (server, mut client) = start();
    for (message, reply) in [
        ("out of memory", "SERVER_ERROR out of memory|"),
        ("SERVER_ERROR busy", "SERVER_ERROR busy|"),
        ("CLIENT_ERROR no", "CLIENT_ERROR no|"),
        ("ERROR", "ERROR|"),
    ] {
        server.inject(Fault::error().message(message).count(2));
        client.converse(&[("get k|", reply)]);
        let mut binary = Client::of(&server);
        binary.send(&request(0, &[], "k", ""));
        binary.expect(&response(0, 0x84, 0, &[], message));
    }
}
