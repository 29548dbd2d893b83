//! A disk and a clock that fail on demand, by way of `shim.c`.

use std::collections::HashMap;
use std::fs::{self, File};
use std::os::unix::fs::MetadataExt;
use std::process::Command;

use crate::site::Site;
use crate::support::{Client, Program, Scratch, eventually};

pub(crate) struct Disk(Scratch);

impl Disk {
    pub(crate) fn new() -> Self {
        let files = Scratch::new();
        let source = files.write("shim.c", include_str!("shim.c"));
        let args = ["-shared", "-fPIC", "-o", &files.path("shim.so"), &source];
        assert!(Command::new("cc").args(args).status().unwrap().success());
        Self(files)
    }

    pub(crate) fn spawn(&self, site: &Site, flags: &str) -> Program {
        let (shim, root) = (self.0.path("shim.so"), self.0.path(""));
        site.spawn(flags, &[("LD_PRELOAD", &shim), ("DISK_SHIM", &root)])
    }

    pub(crate) fn start(&self, site: &Site, flags: &str) -> (Program, Client) {
        let program = self.spawn(site, flags);
        let client = program.connect();
        (program, client)
    }

    pub(crate) fn begin(&self, trouble: &str) {
        self.0.write(trouble, "");
    }

    pub(crate) fn end(&self, trouble: &str) {
        fs::remove_file(self.0.path(trouble)).unwrap();
    }

    pub(crate) fn has_held_call(&self) -> bool {
        self.0.root().join("held").exists()
    }

    pub(crate) fn await_held_call(&self) {
        eventually("a call is held", || self.has_held_call());
    }

    /// The files that are not synced in full, each with its synced and its whole length.
    pub(crate) fn unsynced(&self, site: &Site) -> Vec<(String, u64, u64)> {
        let list = fs::read_to_string(self.0.path("synced")).unwrap_or_default();
        let parse = |line: &str| {
            let (inode, len) = line.split_once(' ')?;
            Some((inode.parse().ok()?, len.parse().ok()?))
        };
        let synced: HashMap<u64, u64> = list.lines().filter_map(parse).collect();
        let lens = |name: String| {
            let file = fs::metadata(site.file(&name)).ok()?;
            let synced = synced.get(&file.ino()).copied().unwrap_or(0);
            (synced < file.len()).then_some((name, synced, file.len()))
        };
        site.names().into_iter().filter_map(lens).collect()
    }

    /// Cuts each file to the length that `keep` picks, given its name and those two lengths.
    pub(crate) fn cut_power(&self, site: &Site, mut keep: impl FnMut(&str, u64, u64) -> u64) {
        for (name, synced, len) in self.unsynced(site) {
            let file = File::options().write(true).open(site.file(&name)).unwrap();
            file.set_len(keep(&name, synced, len)).unwrap();
        }
    }
}
