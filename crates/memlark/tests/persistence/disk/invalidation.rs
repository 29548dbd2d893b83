//! Whatever the disk does, an item that a client has made out of date is gone for good.

use super::{Disk, REFUSED, expect_recovery, fill_disk, limit_files};
use crate::site::{Site, compact, present, stop};
use crate::support::packet::{counter, op, packet, storage};
use crate::support::{Client, Program, assert_contains, eventually};

const FSYNCS: [&str; 3] = ["--fsync always", "--fsync everysec", "--fsync never"];

const ITEMS: usize = 24;

/// Gets rid of the items from `old0` on, each in another way.
fn invalidate(program: &Program) {
    let mut client = program.connect();
    let cas = client.cas("old12");
    client.play(&format!(
        "delete old0 => DELETED
         md old1 => HD
         md old2 x => HD
         md old3 I T-1 => HD
         touch old4 -1 => TOUCHED
         gat -1 old5 => VALUE old5 0 1|1|END
         mg old6 T-1 => HD
         set old7 0 -1 1|x => STORED
         set old8 0 0 1|x => {REFUSED}
         replace old9 0 0 1|x => {REFUSED}
         append old10 0 0 1|x => {REFUSED}
         prepend old11 0 0 1|x => {REFUSED}
         cas old12 0 0 1 {cas}|x => {REFUSED}
         incr old13 1 => {REFUSED}
         ms old14 1|x => {REFUSED}
         ma old15 => {REFUSED}
         delete_prefix old16 => DELETED 1
         md stale I => HD
         touch brief 100 => TOUCHED"
    ));
    assert_contains(&client.try_set("old17", &vec![0; 2 << 20]), "too large");
    assert_eq!(client.try_set("old18", &vec![0; 500_000]), REFUSED);
    let mut binary = program.connect();
    binary.succeeds(packet(op::DELETE, "old19"));
    binary.succeeds(packet(op::TOUCH, "old20").word(1_000_000_000));
    for write in [
        storage(op::SET, "old21", "x"),
        packet(op::APPEND, "old22").value("x"),
        counter(op::INCR, "old23", 1, 0, 0),
    ] {
        assert_eq!(binary.call(&write).status, 0x84);
    }
    assert_eq!(present(&mut client, "old", ITEMS), [0; 0]);
}

fn store_items(client: &mut Client) {
    (0..ITEMS).for_each(|number| client.set(&format!("old{number}"), b"1"));
    for key in ["stale", "brief", "kept"] {
        client.set(key, b"1");
    }
}

#[test]
fn on_a_full_disk_every_invalidation_is_journalled_and_other_items_stay() {
    for fsync in FSYNCS {
        let site = Site::durable();
        let (program, mut client) = site.start(fsync);
        store_items(&mut client);
        fill_disk(&program, &mut client);
        invalidate(&program);
        client.play("flush_all 5000 => OK");
        drop(program);
        site.run("--test-mode", |client| {
            assert_eq!(present(client, "old", ITEMS), [0; 0]);
            client.play(
                "mg stale => HD X W
                 debugtime 100 => OK
                 mg brief => EN
                 mg kept => HD
                 debugtime 5000 => OK
                 mg kept => EN",
            );
        });
    }
}

#[test]
fn on_a_failing_disk_every_invalidation_takes_effect_and_other_items_are_served() {
    let (site, disk) = (Site::durable(), Disk::new());
    let (program, mut client) = disk.start(&site, "");
    store_items(&mut client);
    disk.begin("fail-writes");
    invalidate(&program);
    client.play("mg kept => HD");
    drop(program);
    assert_eq!(site.run("", |it| present(it, "old", ITEMS)), [0; 0]);
}

/// Each of these is the first to meet the failure.
#[test]
fn an_invalidation_that_cannot_be_written_discards_the_files() {
    let requests = [
        ("delete k", "DELETED"),
        ("md k I", "HD"),
        ("touch k 100", "TOUCHED"),
        ("flush_all", "OK"),
        ("flush_all 100", "OK"),
        ("delete_prefix k", "DELETED 1"),
        ("set k 0 0 1\r\nx", REFUSED),
    ];
    let disk = Disk::new();
    for ((request, reply), fsync) in requests.into_iter().zip(FSYNCS.iter().cycle()) {
        let site = Site::durable();
        let (program, mut client) = disk.start(&site, fsync);
        client.set("k", b"old");
        let cas = client.cas("k");
        disk.begin("fail-writes");
        assert_eq!(client.ask(request), reply);
        drop(program);
        disk.end("fail-writes");

        let (program, mut client) = site.start("");
        client.play("mg k => EN \n set after 0 0 1|x => STORED");
        assert!(client.cas("after") > cas);
        assert_contains(&program.read("stderr"), "discarded the files");
        drop(program);
        site.play("", "mg k => EN \n mg after => HD");
    }
}

#[test]
fn more_deletes_than_a_full_disk_has_room_for_all_last() {
    let (site, prefix) = (Site::durable(), "long".repeat(50));
    let (program, mut client) = site.start("");
    client.fill(&prefix, 3000, 1, 0);
    fill_disk(&program, &mut client);
    for number in 0..3000 {
        assert_eq!(client.ask(&format!("delete {prefix}{number}")), "DELETED");
    }
    program.await_log("are discarded");
    drop(program);
    assert_eq!(site.run("", |it| present(it, &prefix, 3000)), [0; 0]);
}

#[test]
fn the_items_are_saved_again_when_the_disk_recovers() {
    for is_stopped_at_once in [false, true] {
        let site = Site::durable();
        let (program, mut client) = site.start("-m 4");
        client.fill("k", 3, 1, 0);
        compact(&mut client);
        let compactions = client.stat("memlark_compactions");
        // Room for the log, but not for the journal.
        limit_files(&program, Some(10_000));
        client.try_set("filler", &[0; 20_000]);
        let mut client = program.connect();
        while !program.read("stderr").contains("are discarded") {
            client.play("md k1 I => HD");
        }
        client.play("delete k1 => DELETED");
        limit_files(&program, None);
        if is_stopped_at_once {
            stop(program);
        } else {
            expect_recovery(&program);
            eventually("it saves", || {
                client.stat("memlark_compactions") > compactions
            });
            drop(program);
        }
        assert_eq!(site.run("", |client| present(client, "k", 3)), [0, 2]);
    }
}

#[test]
fn files_that_cannot_be_renamed_are_removed() {
    let (site, disk) = (Site::durable(), Disk::new());
    let (program, mut client) = disk.start(&site, "-m 4");
    client.set("k", b"old");
    compact(&mut client);
    disk.begin("fail-renames");
    disk.begin("fail-writes");
    client.play("delete k => DELETED");
    drop(program);
    site.play("", "mg k => EN");
}

#[test]
fn a_delete_after_a_failed_sync_survives_a_power_cut() {
    let (site, disk) = (Site::durable(), Disk::new());
    let (program, mut client) = disk.start(&site, "--fsync always");
    client.set("k", b"old");
    disk.begin("fail-syncs");
    client.play("delete k => DELETED");
    drop(program);
    disk.cut_power(&site, |_, synced, _| synced);
    site.play("", "mg k => EN");
}

/// The files have an item that the store does not, so even a miss is an invalidation.
#[test]
fn an_item_that_was_left_out_can_be_deleted_on_a_failing_disk() {
    let (site, disk) = (Site::durable(), Disk::new());
    site.run("", |client| client.set("k", &[0; 5000]));
    let (program, mut client) = disk.start(&site, "-I 1k");
    disk.begin("fail-writes");
    client.play("delete k => NOT_FOUND");
    drop(program);
    site.play("", "mg k => EN");
}

#[test]
fn a_waiting_flush_does_not_cost_the_files_of_a_server_that_cannot_write() {
    let (site, disk) = (Site::durable(), Disk::new());
    site.play("", "set k 0 0 1|a => STORED \n flush_all 5000 => OK");
    disk.begin("fail-writes");
    let (program, mut client) = disk.start(&site, "");
    client.play("mg k => HD");
    stop(program);
    site.play(
        "--test-mode",
        "mg k => HD \n debugtime 5000 => OK \n mg k => EN",
    );
}
