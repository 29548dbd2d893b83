//! A power cut can leave anything in the part of a journal that was never synced.

use std::fs::{self, File};
use std::os::unix::fs::FileExt;

use crate::site::{Site, len_of, present, stop};
use crate::support::{Client, assert_contains, eventually, noise};

use super::Disk;

const BLOCK: usize = 4096;
const ITEMS: usize = 40;

fn store_items(client: &mut Client, prefix: &str) {
    (0..ITEMS).for_each(|number| client.set(&format!("{prefix}{number}"), &[1; 1000]));
}

fn overwrite(site: &Site, at: u64, block: &[u8]) {
    let file = File::options().write(true).open(site.journal(1)).unwrap();
    file.write_all_at(block, at).unwrap();
}

#[test]
fn a_start_keeps_what_comes_before_a_hole() {
    for block in [vec![0; BLOCK], noise(0, BLOCK)] {
        let site = Site::durable();
        site.run("--fsync never", |client| store_items(client, "k"));
        overwrite(&site, 3 * BLOCK as u64, &block);
        let (program, mut client) = site.start("--fsync always");
        assert_eq!(present(&mut client, "k", ITEMS), Vec::from_iter(0..11));
        assert_contains(&program.read("stderr"), "did not reach the disk");
        client.set("after", b"x");
        drop(program);
        site.play("", "mg k10 => HD \n mg k20 => EN \n mg after => HD");
    }
}

#[test]
fn a_hole_stops_the_start_only_before_the_last_sync() {
    let (site, disk) = (Site::durable(), Disk::new());
    let (program, mut client) = disk.start(&site, "");
    store_items(&mut client, "synced");
    let synced = len_of(&site.journal(1));
    eventually("the sync is noted", || {
        fs::read(site.file("lock")).unwrap()[8..16] == synced.to_le_bytes()
    });
    disk.begin("hold-syncs");
    store_items(&mut client, "later");
    drop(program);

    let files = site.files();
    overwrite(&site, synced - 100, &[0; BLOCK]);
    site.expect_refusal("journal-00000001 is damaged");
    site.restore(&files);
    overwrite(&site, synced, &[0; BLOCK]);
    site.play(
        "",
        "mg synced39 => HD \n mg later0 => EN \n mg later39 => EN",
    );
}

#[test]
fn a_hole_in_the_last_synced_write_stops_the_start() {
    for (flags, is_killed) in [("--fsync always", true), ("--fsync never", false)] {
        let site = Site::durable();
        let (program, mut client) = site.start(flags);
        client.set("k", &[1; 3 * BLOCK]);
        match is_killed {
            true => drop(program),
            false => drop(stop(program)),
        }
        overwrite(&site, len_of(&site.journal(1)) - BLOCK as u64, &[0; BLOCK]);
        site.expect_refusal("journal-00000001 is damaged");
    }
}

/// As in a directory from an earlier release.
#[test]
fn with_no_note_of_the_last_sync_only_a_torn_end_is_accepted() {
    let site = Site::durable();
    site.run("--fsync never", |client| store_items(client, "k"));
    fs::remove_file(site.file("lock")).unwrap();
    overwrite(&site, 3 * BLOCK as u64, &[0; BLOCK]);
    site.expect_refusal("journal-00000001 is damaged");
    overwrite(&site, 3 * BLOCK as u64, &[0; 10 * BLOCK]);
    site.play("", "mg k10 => HD \n mg k11 => EN");
}
