//! `-e` on file systems that are not like others.

use std::fs;
use std::os::unix::fs::MetadataExt;

use rustix::process::Signal;

use super::Disk;
use crate::site::{Site, len_of, present, stop};
use crate::support::assert_contains;

/// A file that cannot be replaced, as when it is mounted into a container.
fn mounted() -> (Site, Disk) {
    let (site, disk) = (Site::warm(), Disk::new());
    fs::write(&site.path, "").unwrap();
    disk.begin("mount-point");
    (site, disk)
}

#[test]
fn a_file_that_is_a_mount_point_is_overwritten() {
    let (site, disk) = mounted();
    let inode = fs::metadata(&site.path).unwrap().ino();
    for count in [0, 5000, 100] {
        let (program, mut client) = disk.start(&site, "");
        assert_eq!(present(&mut client, "k", 5000).len(), count);
        assert!(len_of(&site.path) < 100);
        client.play("flush_all => OK");
        client.fill("k", if count == 0 { 5000 } else { 100 }, 100, 0);
        stop(program);
        assert_eq!(disk.unsynced(&site), []);
    }
    assert_eq!(fs::metadata(&site.path).unwrap().ino(), inode);
    assert_eq!(site.names(), ["cache"]);
}

#[test]
fn an_overwrite_that_is_cut_short_brings_nothing_back() {
    let (site, disk) = mounted();
    site.run("", |client| client.fill("k", 5000, 100, 0));

    // Killed with the rest of the snapshot still behind the marker.
    disk.begin("hold-syncs");
    let program = disk.spawn(&site, "");
    disk.await_held_call();
    drop(program);
    disk.end("hold-syncs");
    assert!(len_of(&site.path) > 500_000);

    let (mut program, mut client) = disk.start(&site, "");
    program.await_log("did not stop cleanly");
    client.play("mg k0 => EN \n set k0 0 0 1|a => STORED");
    disk.begin("fail-syncs");
    program.signal(Signal::TERM);
    assert!(!program.wait().success());
    site.play("", "mg k0 => EN");
}

#[test]
fn a_mounted_file_has_one_server_though_each_sees_another_directory() {
    let ((site, disk), other) = (mounted(), Site::warm());
    fs::hard_link(&site.path, &other.path).unwrap();
    let _first = disk.start(&site, "");
    let mut second = disk.spawn(&other, "");
    assert!(!second.wait().success());
    assert_contains(&second.read("stderr"), "is in use by another server");
}

#[test]
fn a_directory_that_cannot_be_synced_will_do() {
    let disk = Disk::new();
    disk.begin("refuse-directory-syncs");
    for site in Site::both() {
        for reply in ["STORED", "NOT_STORED"] {
            let (program, mut client) = disk.start(&site, "");
            client.play(&format!("add k 0 0 1|a => {reply}"));
            stop(program);
        }
    }
}

#[test]
fn a_start_that_fails_after_the_snapshot_is_gone_saves_it_again() {
    let (site, disk) = (Site::warm(), Disk::new());
    site.play("", "set k 0 0 1|a => STORED");
    disk.begin("fail-one-directory-sync");
    assert!(!disk.spawn(&site, "").wait().success());
    site.play("", "mg k => HD");
}
