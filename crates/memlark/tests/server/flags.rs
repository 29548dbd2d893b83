//! Flags that change what clients may do.

use crate::support::packet::{AUTH_FAILURE, op, packet};
use crate::support::{TestServer, start, start_with_stopped_clock};

#[test]
fn disable_cas_gives_every_item_zero() {
    let (_server, mut client) = start("-C");
    client.play(
        "set k 0 0 1|x   => STORED
         gets k          => VALUE k 0 1 0|x|END
         mg k c          => HD c0
         cas k 0 0 1 1|y => EXISTS",
    );
}

#[test]
fn disable_flush_all_holds_in_both_protocols() {
    let (server, mut client) = start_with_stopped_clock("-F");
    client.set("k", b"x");
    client.play(
        "flush_all    => CLIENT_ERROR flush_all not allowed
         flush_all 10 => CLIENT_ERROR flush_all not allowed
         flush_all noreply",
    );
    server.connect().fails(packet(op::FLUSH, ""), AUTH_FAILURE);
    client.play("debugtime 20 => OK");
    client.expect_value("k", b"x");
}

#[test]
fn disable_dumping_refuses_every_listing() {
    let (_server, mut client) = start("-X");
    client.play(
        "lru_crawler metadump all => ERROR metadump not allowed
         lru_crawler mgdump all   => ERROR key dump not allowed
         stats cachedump 1 0      => CLIENT_ERROR stats cachedump not allowed
         stats detail dump        => CLIENT_ERROR stats detail not allowed",
    );
}

#[test]
fn disable_watch_refuses_watchers() {
    let (_server, mut client) = start("-W");
    client.play("watch => CLIENT_ERROR watch commands not allowed");
}

#[test]
fn a_prefix_delimiter_turns_on_counting_by_prefix() {
    let (_server, mut client) = start("-D /");
    client.play(
        "set a/1 0 0 1|x   => STORED
         get b:1           => END
         stats detail dump => PREFIX a get 0 hit 0 set 1 del 0|END",
    );
}

#[test]
fn a_long_pipeline_yields_after_its_share_of_requests() {
    let (_server, mut client) = start("-R 2");
    client.expect("mn\r\n".repeat(100), "MN\r\n".repeat(100));
    assert!(client.stat("conn_yields") >= 25);
}

#[test]
fn connections_over_the_limit_are_refused_until_one_closes() {
    let (server, mut first) = start("-c 2");
    let mut second = server.connect();
    second.play("");
    assert_eq!(
        server.connect().rest(),
        "ERROR Too many open connections\r\n"
    );
    first
        .stats("")
        .expect("curr_connections=2 rejected_connections=1");
    drop(second);
    first.await_stat("curr_connections", 1);
    server.connect().play("");
}

#[test]
fn a_fixed_protocol_is_the_only_one_served() {
    let binary = TestServer::new("-B binary");
    binary.connect().succeeds(packet(op::NOOP, ""));
    let mut client = binary.connect();
    client.send("get a-key-as-long-as-a-header\r\n");
    client.expect_closed();

    let text = TestServer::new("-B ascii");
    let mut client = text.connect();
    client.send(packet(op::NOOP, "").bytes());
    assert!(client.line().contains("ERROR"));
}

#[test]
fn only_idle_connections_time_out() {
    let (server, mut active) = start_with_stopped_clock("-o idle_timeout=10");
    let mut idle = server.connect();
    idle.play("");
    for _ in 0..3 {
        active.play("debugtime 4 => OK");
    }
    idle.expect_closed();
    active.await_stat("curr_connections", 1);
    active.stats("").expect("idle_kicks=1");
}
