//! `-e` on a RAM disk, where the file takes memory too.

use std::collections::HashMap;
use std::fs;
use std::os::unix::fs::{MetadataExt, symlink};

use rustix::process::Signal;
use tempfile::TempDir;

use super::Disk;
use super::loading::tell_to_stop;
use crate::site::Site;
use crate::support::{MIB, Program, eventually};

/// The RAM disk of a container has 64 MiB.
const MEMORY: usize = 48 * MIB;
const FLAGS: &str = "-m 48";

fn on_ram_disk() -> (Site, TempDir) {
    let (site, folder) = (Site::warm(), tempfile::tempdir_in("/dev/shm").unwrap());
    symlink(folder.path().join("cache"), &site.path).unwrap();
    (site, folder)
}

/// `None` once it has exited.
fn resident(program: &Program) -> Option<u64> {
    let status = fs::read_to_string(format!("/proc/{}/status", program.id())).ok()?;
    let kib = status.split_once("RssAnon:")?.1.split_whitespace().next()?;
    Some(kib.parse::<u64>().unwrap() << 10)
}

/// What the folder's files take, with those that the program still has open.
fn stored(program: &Program, folder: &TempDir) -> u64 {
    let device = fs::metadata(folder.path()).unwrap().dev();
    let listings = [
        format!("/proc/{}/fd", program.id()).into(),
        folder.path().to_owned(),
    ];
    let entries = listings.iter().flat_map(fs::read_dir).flatten().flatten();
    let files = entries.flat_map(|entry| fs::metadata(entry.path()));
    let files = files.filter(|file| file.dev() == device);
    let sizes: HashMap<_, _> = files.map(|it| (it.ino(), it.blocks() * 512)).collect();
    sizes.values().sum()
}

#[test]
fn memory_and_file_together_stay_within_a_quarter_more_than_the_limit() {
    for len in [32, 20_000] {
        let (site, folder) = on_ram_disk();
        let (mut program, mut client) = site.start(FLAGS);
        client.fill("k", MEMORY / (len + 20), len, 0);
        let (items, mut peak) = (client.stat("curr_items"), 0);

        // The figure that grows is read first, so that nothing is counted twice.
        program.signal(Signal::TERM);
        eventually("it has saved", || {
            let (file, memory) = (stored(&program, &folder), resident(&program));
            peak = peak.max(file + memory.unwrap_or(0));
            memory.is_none()
        });
        assert!(program.wait().success());
        let program = site.spawn(FLAGS, &[]);
        eventually("it has loaded", || {
            peak = peak.max(resident(&program).unwrap() + stored(&program, &folder));
            !program.read("ports").is_empty()
        });
        assert!(peak as usize <= MEMORY / 4 * 5, "{peak} with {len} B");
        assert_eq!(program.connect().stat("curr_items"), items);
    }
}

#[test]
fn a_stop_after_the_file_has_begun_to_go_saves_the_items_again() {
    let ((site, _folder), disk) = (on_ram_disk(), Disk::new());
    site.run("-m 8", |client| client.fill("k", 6000, 1000, 0));
    disk.begin("hold-renames");
    let mut program = disk.spawn(&site, "-m 8");
    disk.await_held_call();
    tell_to_stop(&program);
    disk.end("hold-renames");
    assert!(program.wait().success());
    assert_eq!(site.run("-m 8", |it| it.stat("curr_items")), 6000);
}
