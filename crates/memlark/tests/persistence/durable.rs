//! `--data-dir DIR`, on a disk that works.

use std::fs;
use std::net::UdpSocket;

use crate::site::{Site, compact, present, stop, ttl};
use crate::support::{MIB, PATIENCE, eventually};

#[test]
fn every_fsync_setting_survives_a_kill_and_a_stop() {
    for fsync in ["always", "everysec", "never"] {
        let (site, flags) = (Site::durable(), format!("--fsync {fsync}"));
        site.play(&flags, "set k0 0 0 1|a => STORED");
        let (program, mut client) = site.start(&flags);
        client.play("set k1 0 0 1 noreply|b");
        stop(program);
        assert_eq!(site.run(&flags, |client| present(client, "k", 2)), [0, 1]);
    }
}

#[test]
fn a_change_by_udp_is_kept() {
    let site = Site::durable();
    let (program, _) = site.start("-U -1");
    let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
    socket.set_read_timeout(Some(PATIENCE)).unwrap();
    socket
        .connect(("127.0.0.1", program.port("UDP INET")))
        .unwrap();
    socket
        .send(b"\0\0\0\0\0\x01\0\0set k 0 0 1\r\na\r\n")
        .unwrap();
    let mut reply = [0; 16];
    socket.recv(&mut reply).unwrap();
    assert_eq!(&reply[8..], b"STORED\r\n");
    drop(program);
    site.play("", "mg k v => VA 1|a");
}

/// Each of these finds no item, and tells its client so.
const MISSES: &str = "delete k0 => NOT_FOUND
    replace k1 0 0 1|x => NOT_STORED
    append k2 0 0 1|x => NOT_STORED
    cas k3 0 0 1 1|x => NOT_FOUND
    incr k4 1 => NOT_FOUND
    touch k5 -1 => NOT_FOUND
    md k6 I => NF
    gat -1 k7 => END
    delete_prefix k8 => DELETED 0";

#[test]
fn an_evicted_key_does_not_return_even_with_more_memory() {
    let site = Site::durable();
    site.run("-m 4", |client| {
        client.fill("k", 10, 1000, 0);
        client.fill("filler", 10_000, 1000, 0);
        client.play(MISSES);
    });
    assert_eq!(site.run("-m 64", |client| present(client, "k", 10)), [0; 0]);
}

#[test]
fn a_key_that_was_left_out_and_then_missed_does_not_return() {
    let site = Site::durable();
    site.run("", |client| client.fill("k", 10, 5000, 0));
    site.play("-I 1k", MISSES);
    assert_eq!(site.run("", |client| present(client, "k", 10)), [9]);
}

#[test]
fn an_item_that_was_touched_in_time_outlives_its_first_expiry() {
    let site = Site::durable();
    site.play(
        "--test-mode",
        "debugtime p => OK
         set early 0 500 1|a => STORED
         set late 0 500 1|b => STORED
         touch early 9000 => TOUCHED
         debugtime 499 => OK
         touch late 9000 => TOUCHED
         debugtime 1000 => OK",
    );
    site.run("", |client| {
        assert!((7000..=7501).contains(&ttl(client, "early")));
        assert!((7500..=8000).contains(&ttl(client, "late")));
    });
}

/// The items that expire would fill the memory many times over, but never do at once.
#[test]
fn expired_items_push_no_others_out_on_replay() {
    let site = Site::durable();
    site.run("--test-mode -m 256", |client| {
        client.fill("lasting", 1000, 1000, 0);
        for round in 0..10 {
            client.fill(&format!("brief{round}:"), 2000, 1000, 2);
            client.play("debugtime 3 => OK");
        }
    });
    let kept = site.run("-m 8", |client| present(client, "lasting", 1000));
    assert_eq!(kept.len(), 1000);
}

#[test]
fn compaction_keeps_items_and_a_waiting_flush_and_revives_nothing() {
    let site = Site::durable();
    site.run("-m 4", |client| {
        client.fill("k", 4, 1, 0);
        client.play("delete k0 => DELETED \n flush_all 5000 => OK");
        compact(client);
        client.play("delete k1 => DELETED");
        compact(client);
        client.play("delete k2 => DELETED");
    });
    assert_eq!(site.names(), ["journal-00000003", "snapshot-00000003"]);
    site.run("--test-mode", |client| {
        assert_eq!(present(client, "k", 4), [3]);
        client.play("debugtime 5000 => OK \n mg k3 => EN");
    });
}

#[test]
fn the_directory_stays_within_about_three_times_the_memory() {
    let site = Site::durable();
    let (_program, mut client) = site.start("-m 8");
    // In this order no file is counted beside one that has replaced it.
    let size = || {
        let paths = site.names().into_iter().rev().map(|name| site.file(&name));
        paths.flat_map(fs::metadata).map(|it| it.len()).sum::<u64>()
    };
    let mut largest = 0;
    for round in 0..400 {
        client.fill(&format!("k{round}:"), 500, 500, 0);
        largest = largest.max(size());
    }
    assert!(client.stat("memlark_compactions") > 10);
    assert!(largest < 26 * MIB as u64, "{largest}");
}

#[test]
fn the_files_follow_the_items_rather_than_the_memory() {
    let site = Site::durable();
    let (_program, mut client) = site.start("-m 4096");
    let expect_small_files = || {
        eventually("the files are small", || {
            let files = site.names().into_iter().map(|name| site.file(&name));
            let lens = files.flat_map(fs::metadata).map(|it| it.len());
            lens.sum::<u64>() < 20 * MIB as u64
        });
    };
    (0..60).for_each(|_| client.fill("k", 1, 1_000_000, 0));
    expect_small_files();
    client.fill("k", 60, 1_000_000, 0);
    client.play("flush_all => OK");
    expect_small_files();
}

#[test]
fn a_start_skips_cas_values_only_if_changes_may_have_been_lost() {
    for (flags, is_killed, skips) in [
        ("", false, false),
        ("--fsync never", false, false),
        ("--fsync always", true, false),
        ("", true, true),
    ] {
        let (site, mut last) = (Site::durable(), 0);
        for start in 0..3 {
            let (program, mut client) = site.start(flags);
            client.set("k", b"v");
            let distance = client.cas("k") - last;
            assert_eq!(distance > 1 << 20, skips && start > 0, "{flags}");
            last += distance;
            if !is_killed {
                stop(program);
            }
        }
    }
}

/// With a small `-m`, a start cannot keep track of all their keys at once.
#[test]
fn journals_with_very_many_keys_are_replayed_whole() {
    let site = Site::durable();
    site.run("-m 1024", |client| {
        client.fill("k", 3000, 1, 0);
        let delete = |n| format!("md k{n} q\r\n");
        client.send((0..3000).step_by(2).map(delete).collect::<String>());
        let miss = |n| format!("delete {n} noreply\r\n");
        client.send((0..800_000).map(miss).collect::<String>());
        client.play("append k1 0 0 1|! => STORED");
    });
    site.run("-m 4", |client| {
        assert!(
            present(client, "k", 3000)
                .into_iter()
                .eq((1..3000).step_by(2))
        );
        client.expect_value("k1", b"v!");
    });
}

#[test]
fn restarts_do_not_pile_up_files() {
    let site = Site::durable();
    for number in 0..20 {
        site.embed().connect().set(&format!("k{number}"), b"v");
    }
    let server = site.embed();
    eventually("it compacts", || site.names().len() < 10);
    assert_eq!(present(&mut server.connect(), "k", 20).len(), 20);
}

#[test]
fn a_compaction_that_fails_loses_nothing_and_is_tried_again() {
    let site = Site::durable();
    let (program, mut client) = site.start("-m 4");
    let obstacle = site.file("snapshot-00000002.tmp");
    fs::create_dir(&obstacle).unwrap();
    client.fill("k", 2200, 1000, 0);
    program.await_log("cannot compact");
    client.play("delete k0 => DELETED");
    fs::remove_dir(&obstacle).unwrap();
    client.await_stat("memlark_compactions", 1);
    drop(program);
    assert_eq!(
        site.run("", |client| present(client, "k", 2200)).len(),
        2199
    );
}

#[test]
fn it_starts_and_serves_reads_when_it_cannot_write() {
    let site = Site::durable();
    site.play("", "set k 0 0 1|a => STORED \n md k I => HD");
    let obstacle = site.file("journal-00000002.tmp");
    fs::create_dir(&obstacle).unwrap();
    site.run("", |client| {
        client.play(
            "set new 0 0 1|b => SERVER_ERROR cannot write to disk
             mg k v => VA 1 X W|a
             mg k v => VA 1 Z X|a",
        );
        fs::remove_dir(&obstacle).unwrap();
        client.await_stat("memlark_refusing_writes", 0);
        client.play("delete k => DELETED");
    });
    site.play("", "mg k => EN");
}
