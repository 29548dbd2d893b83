//! `stats sizing`. The store's tests check its accuracy on many kinds of traffic.

use crate::support::packet::{op, packet};
use crate::support::{Client, start, start_with_stopped_clock};

/// Stores 12 MB, which fits in twice `-m 8`.
fn overfill(client: &mut Client) {
    client.fill("k", 1200, 10_000, 100);
}

/// The estimate at each size after a read of every item.
fn hit_ratios(client: &mut Client) -> [f64; 4] {
    client.play("stats reset => RESET");
    let reads: String = (0..1200).map(|n| format!("mg k{n}\r\n")).collect();
    client.list(&format!("{reads}mn"), "MN");
    let stats = client.stats("sizing");
    stats.expect("status=ready lookups=1200");
    [4, 8, 16, 32].map(|mib| stats.text(&format!("{mib}:hit_ratio")).parse().unwrap())
}

#[test]
fn it_says_what_each_size_would_have_held() {
    let (_server, mut client) = start("-m 8");
    overfill(&mut client);
    let estimated = hit_ratios(&mut client);
    let measured = client.stat("get_hits") as f64 / 1200.0;
    assert!((estimated[1] - measured).abs() < 0.001, "{estimated:?}");
    for (estimated, held) in estimated.into_iter().zip([0.34, 0.68, 1.0, 1.0]) {
        assert!((estimated - held).abs() < 0.03, "{estimated} for {held}");
    }
}

#[test]
fn what_is_removed_is_gone_at_every_size() {
    let deletes: String = (0..1200).map(|n| format!("md k{n} q\r\n")).collect();
    let removals = [
        "flush_all\r\n",
        "flush_all 5\r\ndebugtime 5\r\n",
        "debugtime 100\r\n",
        &deletes,
    ];
    for removal in removals {
        let (_server, mut client) = start_with_stopped_clock("-m 8");
        overfill(&mut client);
        client.list(&format!("{removal}mn"), "MN");
        assert_eq!(hit_ratios(&mut client), [0.0; 4]);
    }
}

#[test]
fn a_touch_keeps_an_item_at_the_sizes_that_hold_it() {
    let (_server, mut client) = start_with_stopped_clock("-m 8");
    overfill(&mut client);
    let touches: String = (0..1200).map(|n| format!("mg k{n} T900\r\n")).collect();
    client.list(&format!("{touches}debugtime 100"), "OK");
    // Without the touch, all that the real size has lost would have expired: a third of the items.
    let [_, _, twice, four_times] = hit_ratios(&mut client);
    assert!(twice > 0.99 && four_times > 0.99, "{twice}, {four_times}");
}

#[test]
fn a_reset_forgets_the_reads() {
    let (_server, mut client) = start_with_stopped_clock("-m 8");
    overfill(&mut client);
    hit_ratios(&mut client);
    client.play(
        "stats reset  => RESET
         stats sizing => STAT status too_little_traffic|STAT lookups 0|STAT window_seconds 0|END",
    );
}

#[test]
fn it_says_when_it_has_seen_too_little() {
    let (server, mut client) = start_with_stopped_clock("-X");
    client.play(
        "stats reset      => RESET
         mg k|debugtime 5 => EN|OK
         stats sizing     => STAT status too_little_traffic|STAT lookups 1|STAT window_seconds 5|END",
    );
    let first = server.connect().call(&packet(op::STAT, "sizing"));
    assert_eq!(first.value, b"too_little_traffic");
}

#[test]
fn it_follows_the_memory_limit() {
    let (_server, mut client) = start("-m 8");
    client.play("mg k|cache_memlimit 25 => EN|OK");
    client.send("mg k q\r\n".repeat(1000));
    client.stats("sizing").expect(
        "lookups=1000 12:hit_ratio=0.0000 25:hit_ratio=0.0000 50:hit_ratio=0.0000
         100:hit_ratio=0.0000",
    );
}

#[test]
fn a_cache_that_does_not_evict_has_no_estimate() {
    let (_server, mut client) = start("-M");
    client.stats("sizing").expect("status=unavailable");
}
