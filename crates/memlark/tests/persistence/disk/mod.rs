//! Durable mode on a disk that is full, failing or slow, or that loses its power. The modules have
//! the other tests that need Linux or the shim.

mod clock;
mod holes;
mod invalidation;
mod loading;
mod pacing;
mod ram_disk;
mod shim;
mod warm;

use rustix::process::{Pid, Resource, Rlimit, getrlimit, prlimit};

pub(crate) use shim::Disk;

use crate::site::{Site, len_of, present, stop};
use crate::support::packet::{op, packet, storage};
use crate::support::{Client, MIB, Program, assert_contains, eventually};

const REFUSED: &str = "SERVER_ERROR cannot write to disk";

/// To the server, a limit on the size of its files is a full disk.
fn limit_files(program: &Program, current: Option<u64>) {
    let maximum = getrlimit(Resource::Fsize).maximum;
    let limit = Rlimit {
        current: current.or(maximum),
        maximum,
    };
    prlimit(Pid::from_raw(program.id() as i32), Resource::Fsize, limit).unwrap();
}

/// Stores `k0` and so on until not even an empty value fits, and returns how many have been stored.
fn fill_disk(program: &Program, client: &mut Client) -> usize {
    limit_files(program, Some(2 * MIB as u64));
    let mut stored = 0;
    for len in [100_000, 1000, 0] {
        while client.try_set(&format!("k{stored}"), &vec![1; len]) != REFUSED {
            stored += 1;
        }
    }
    stored
}

/// Checks that no new item is stored, and that requests which change nothing are answered as usual.
fn expect_reads_only(program: &Program) {
    let mut client = program.connect();
    client.play(&format!(
        "set new 0 0 1|x => {REFUSED}
         add new 0 0 1|x => {REFUSED}
         ms new 1 MA N0|x => {REFUSED}
         ma new N0 => {REFUSED}
         mg new N30 => EN
         mg kept N30 v => VA 1|7
         add kept 0 0 1|x => NOT_STORED
         cas kept 0 0 1 99999|x => EXISTS
         md kept C99999 => EX
         touch kept 0 => TOUCHED
         replace new 0 0 1|x => NOT_STORED
         append new 0 0 1|x => NOT_STORED
         incr new 1 => NOT_FOUND
         touch new 1 => NOT_FOUND
         delete new => NOT_FOUND
         delete_prefix new => DELETED 0
         mg kept v t => VA 1 t-1|7"
    ));
    assert_eq!(client.stat("memlark_refusing_writes"), 1);
    let mut binary = program.connect();
    assert_eq!(binary.call(&storage(op::SETQ, "new", "x")).status, 0x84);
    assert_eq!(binary.succeeds(packet(op::GET, "kept")).value, b"7");
    assert!(!program.read("stderr").contains("discard"));
}

fn expect_recovery(program: &Program) -> Client {
    program.await_log("accepting writes again");
    let mut client = program.connect();
    client.set("after", b"recovery");
    client
}

#[test]
fn a_full_disk_refuses_writes_until_there_is_room() {
    let site = Site::durable();
    let (program, mut client) = site.start("");
    client.set("kept", b"7");
    let stored = fill_disk(&program, &mut client);
    expect_reads_only(&program);
    limit_files(&program, None);
    expect_recovery(&program);
    let log = program.read("stderr");
    assert_eq!(log.matches("refusing writes").count(), 1, "{log}");
    drop(program);

    site.run("", |client| {
        assert_eq!(present(client, "k", stored + 1), Vec::from_iter(0..stored));
        client.play("mg kept v => VA 1|7 \n mg after => HD");
    });
}

/// Room that was set aside turns out not to be there, in the middle of a record.
#[test]
fn a_write_that_fails_half_way_is_never_seen() {
    let site = Site::durable();
    let (program, mut client) = site.start("");
    client.set("kept", b"7");
    client.set("k", &[1; 10_000]);
    limit_files(&program, Some(len_of(&site.journal(1)) + 500));
    assert_eq!(client.try_set("k", &[2; 1000]), REFUSED);
    client.expect_closed();
    expect_reads_only(&program);
    program.connect().play("mg k => EN");
    limit_files(&program, None);
    expect_recovery(&program);
    drop(program);
    site.play("", "mg k => EN \n mg kept => HD \n mg after => HD");
}

#[test]
fn a_new_item_that_cannot_be_written_costs_no_others() {
    let (site, disk) = (Site::durable(), Disk::new());
    let (program, mut client) = disk.start(&site, "");
    client.set("kept", b"7");
    disk.begin("fail-writes");
    assert_eq!(client.try_set("k", b"v"), REFUSED);
    expect_reads_only(&program);
    drop(program);
    site.play("", "mg k => EN \n mg kept => HD");
}

#[test]
fn after_a_failed_sync_everything_is_written_again() {
    let (site, disk) = (Site::durable(), Disk::new());
    let (program, mut client) = disk.start(&site, "");
    disk.begin("hold-syncs");
    client.set("kept", b"7");
    disk.begin("fail-syncs");
    disk.end("hold-syncs");
    program.await_log("refusing writes");
    expect_reads_only(&program);
    disk.end("fail-syncs");
    expect_recovery(&program).await_stat("memlark_compactions", 1);
    assert!(!site.journal(1).exists());
    drop(program);
    site.play("", "mg kept => HD \n mg after => HD");
}

#[test]
fn with_always_a_write_whose_sync_fails_is_not_acknowledged() {
    let (site, disk) = (Site::durable(), Disk::new());
    let (program, mut client) = disk.start(&site, "--fsync always");
    client.set("kept", b"7");
    disk.begin("fail-syncs");
    assert_eq!(client.try_set("k", b"v"), REFUSED);
    expect_reads_only(&program);
    disk.end("fail-syncs");
    expect_recovery(&program);
    drop(program);
    disk.cut_power(&site, |_, synced, _| synced);
    site.play("", "mg k => EN \n mg kept => HD \n mg after => HD");
}

#[test]
fn short_and_interrupted_writes_are_carried_on() {
    let disk = Disk::new();
    disk.begin("stutter");
    for site in Site::both() {
        let (program, mut client) = disk.start(&site, "-m 4");
        client.fill("k", 2500, 1000, 0);
        stop(program);
        assert_eq!(
            site.run("", |client| present(client, "k", 2500)).len(),
            2500
        );
    }
}

#[test]
fn everysec_syncs_by_itself_and_a_clean_stop_syncs_in_any_case() {
    let (site, disk) = (Site::durable(), Disk::new());
    let (program, mut client) = disk.start(&site, "");
    client.set("k", b"v");
    eventually("all is synced", || disk.unsynced(&site).is_empty());
    drop(program);
    for (site, flags) in [(site, "--fsync never"), (Site::warm(), "")] {
        let (program, mut client) = disk.start(&site, flags);
        client.set("k", b"w");
        stop(program);
        assert_eq!(disk.unsynced(&site), []);
    }
}

/// Leaves a killed server that was syncing its first journal, and had written to its second.
fn killed_between_journals() -> (Site, Disk) {
    let (site, disk) = (Site::durable(), Disk::new());
    let (_program, mut client) = disk.start(&site, "-m 4 --fsync never");
    disk.begin("hold-syncs");
    client.fill("k", 2100, 1000, 0);
    disk.await_held_call();
    // No request waits for the sync.
    client.play("delete k0 => DELETED \n set later 0 0 1|x => STORED \n mg k1 => HD");
    (site, disk)
}

#[test]
fn a_kill_between_journals_loses_nothing() {
    let (site, _) = killed_between_journals();
    site.play("", "mg k0 => EN \n mg k2099 => HD \n mg later => HD");
}

#[test]
fn a_power_cut_between_journals_leaves_no_gap() {
    let (site, disk) = killed_between_journals();
    disk.cut_power(&site, |name, _, len| {
        len - u64::from(name == "journal-00000001")
    });
    let (program, mut client) = site.start("");
    client.play("mg k0 => HD \n mg later => EN");
    assert_contains(
        &stop(program),
        "the changes before it did not reach the disk",
    );
    site.play("", "mg k0 => HD \n mg later => EN");
}
