//! The commands that list keys.

use std::collections::BTreeSet;

use crate::support::{Client, eventually, field, start, start_with_stopped_clock};

/// The lines between a dump's `OK` and its last.
#[track_caller]
fn dump(client: &mut Client, request: &str, last: &str) -> Vec<String> {
    let mut lines = client.list(&format!("lru_crawler {request}"), last);
    assert_eq!(lines.remove(0), "OK");
    lines
}

#[test]
fn each_listing_describes_a_live_item_and_no_other() {
    let (_server, mut client) = start_with_stopped_clock("");
    client.play(
        "lru_crawler metadump all => OK|END
         ms flushed 1|x           => HD
         flush_all                => OK
         ms expired 1 T1|x        => HD
         debugtime 1              => OK
         ms k 2 T100 F5 E7|hi     => HD",
    );
    let now = client.stat("time");
    let (expiry, size) = (now + 100, field(&client.ask("me k"), "size").to_owned());
    let line = format!("key=k exp={expiry} la={now} cas=7 fetch=no cls=1 size={size} flags=5 ");
    for classes in ["all", "hash", "1", "1,2"] {
        let request = format!("lru_crawler metadump {classes}\r\n");
        client.expect(request, format!("OK\r\n{line}\nEND\r\n"));
    }
    client.play(&format!(
        "lru_crawler metadump 9 => OK|END
         lru_crawler mgdump all => OK|mg k|EN
         stats cachedump 1 0    => ITEM k [2 b; {expiry} s]|END
         stats cachedump 9 0    => END"
    ));
}

#[test]
fn keys_with_spaces_and_line_ends_are_escaped() {
    let (_server, mut client) = start("");
    client.play("ms YSBiDQpFTkQ= 1 b|x => HD");
    let lines = dump(&mut client, "metadump all", "END");
    assert_eq!(field(&lines[0], "key"), "a%20b%0D%0AEND");
    client.play(
        "lru_crawler mgdump all => OK|mg YSBiDQpFTkQ= b|EN
         stats cachedump 1 0    => ITEM a%20b%0D%0AEND [1 b; 0 s]|END",
    );
}

#[test]
fn a_large_dump_lists_each_key_once() {
    let (_server, mut client) = start("");
    client.fill("k", 30_000, 1, 0);
    let keys: BTreeSet<_> = (0..30_000).map(|n| format!("k{n}")).collect();
    for (lines, label) in [
        (dump(&mut client, "metadump all", "END"), "key="),
        (dump(&mut client, "mgdump all", "EN"), "mg "),
        (client.list("stats cachedump 1 0", "END"), "ITEM "),
    ] {
        let listed = lines
            .iter()
            .filter_map(|it| it.strip_prefix(label)?.split(' ').next());
        let mut listed: Vec<_> = listed.collect();
        listed.sort_unstable();
        assert!(listed.iter().eq(&keys), "{} lines of {label}", listed.len());
    }
    assert_eq!(client.list("stats cachedump 1 7", "END").len(), 7);
}

#[test]
fn a_dump_that_is_not_read_holds_up_no_one_and_misses_no_key() {
    let (server, mut client) = start("-t 1");
    let prefix = "%".repeat(200);
    client.fill(&prefix, 30_000, 1, 0);
    let mut dumper = server.connect();
    assert_eq!(dumper.ask("lru_crawler metadump all"), "OK");
    client.fill("new", 60_000, 1, 0);
    let lines = std::iter::repeat_with(|| dumper.line()).take_while(|line| line != "END");
    let old: BTreeSet<_> = lines.filter(|line| line.starts_with("key=%25")).collect();
    assert_eq!(old.len(), 30_000);
}

#[test]
fn a_stream_may_not_follow_other_requests_in_a_pipeline() {
    let (_server, mut client) = start("");
    for (request, name) in [
        ("lru_crawler metadump all", "metadump"),
        ("lru_crawler mgdump all", "mgdump"),
        ("watch", "watch"),
    ] {
        let refusal = format!("ERROR cannot pipeline other commands before {name}");
        client.play(&format!("get k|{request} => END|{refusal}"));
    }
}

#[test]
fn a_stream_may_follow_the_mn_that_ends_a_pipeline() {
    let (_server, mut client) = start("");
    client.play("get k|mn|lru_crawler metadump all => END|MN|OK|END");
    client.expect("mn\r\nwatch\r\n", "MN\r\nOK\r\n");
}

#[test]
fn a_crawl_reclaims_expired_items() {
    let (_server, mut client) = start_with_stopped_clock("");
    client.fill("k", 100, 1, 5);
    client.play("debugtime 5|lru_crawler crawl all => OK|OK");
    eventually("the crawl ends", || client.stat("lru_crawler_running") == 0);
    client.await_stat("curr_items", 0);
    client
        .stats("")
        .expect("lru_crawler_starts=1 crawler_reclaimed=100");
}

#[test]
fn sweeps_that_nobody_asked_for_count_as_crawls() {
    let (_server, mut client) = start_with_stopped_clock("");
    for round in 1..=2 {
        client.fill("k", 100, 1, 5);
        client.play("debugtime 5 => OK");
        client.await_stat("crawler_reclaimed", 100 * round);
        assert_eq!(client.stat("lru_crawler_starts"), round);
    }
    client.play("stats reset => RESET");
    assert_eq!(client.stat("lru_crawler_starts"), 0);
}
