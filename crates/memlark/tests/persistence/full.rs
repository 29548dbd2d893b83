//! Caches that are full when they are restarted.

use crate::site::{Site, compact, present, stop, tidy};
use crate::support::{Client, MIB};

/// Runs a server for `work`, and stops it cleanly.
fn run<R>(site: &Site, flags: &str, work: impl FnOnce(&mut Client) -> R) -> R {
    let (program, mut client) = site.start(flags);
    let result = work(&mut client);
    stop(program);
    result
}

#[test]
fn a_full_cache_comes_back_whole_however_often() {
    for (flags, len) in [
        ("-m 16", 100),
        ("-m 16", 3000),
        ("-m 16 -C", 70_000),
        ("-m 4", 0),
        ("-m 8 -M", 100),
        ("-m 16 -M", 9000),
    ] {
        for site in Site::both() {
            let count = (24 * MIB / len.max(1)).min(200_000);
            let before = run(&site, flags, |client| {
                client.fill("k", count, len, 0);
                // Items that have been read are kept apart from the others.
                let read = |n| format!("touch k{n} 9000 noreply\r\nmg k{n} q T0\r\n");
                client.send((0..count).step_by(97).map(read).collect::<String>());
                client.list("mn", "MN");
                tidy(client);
                client.stat("curr_items")
            });
            assert!(before < count as u64);
            for _ in 0..3 {
                run(&site, flags, |client| {
                    tidy(client);
                    assert_eq!(client.stat("curr_items"), before, "{flags}, {len} B");
                });
            }
        }
    }
}

#[test]
fn restarts_among_writes_lose_nothing_and_gain_no_memory() {
    for site in Site::both() {
        let mut kept = run(&site, "-m 16", |client| {
            client.fill("first", 20_000, 1000, 0);
            client.stat("curr_items")
        });
        let most = kept + kept / 50;
        for round in 0..12 {
            kept = run(&site, "-m 16", |client| {
                assert_eq!(client.stat("curr_items"), kept);
                client.fill(&format!("r{round}:"), 100, 1000, 0);
                tidy(client);
                client.stat("curr_items")
            });
            assert!(kept <= most, "{kept} items after {round} restarts");
        }
    }
}

#[test]
fn the_items_written_last_are_not_the_first_to_go() {
    for len in [200, 30_000] {
        let count = 16 * MIB / len;
        for (site, is_durable) in Site::both().iter().zip([false, true]) {
            run(site, "-m 16", |client| {
                client.fill("old", count, len, 0);
                client.fill("last", count / 6, len, 0);
                if is_durable {
                    compact(client);
                }
            });
            run(site, "-m 16", |client| {
                client.fill("new", count / 4, len, 0);
                assert_eq!(present(client, "last", count / 6).len(), count / 6);
            });
        }
    }
}

#[test]
fn after_a_start_with_less_memory_the_next_loses_no_more() {
    let site = Site::durable();
    run(&site, "-m 64", |client| {
        client.fill("old", 12_000, 1000, 0);
    });
    let kept = run(&site, "-m 4", |client| {
        client.await_stat("memlark_compactions", 1);
        client.fill("new", 1000, 1000, 0);
        tidy(client);
        client.stat("curr_items")
    });
    assert_eq!(run(&site, "-m 4", |it| it.stat("curr_items")), kept);
}
