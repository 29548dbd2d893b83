//! Files of each released format, which every later release must open. They are never made again.

use std::fs;
use std::path::Path;

use crate::site::{Site, ttl};
use crate::support::Client;

fn install(site: &Site, fixture: &str) {
    let directory = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/persistence/fixtures");
    let entries = fs::read_dir(directory.join(fixture))
        .unwrap()
        .map(Result::unwrap);
    let read = |entry: fs::DirEntry| {
        let name = entry.file_name().into_string().unwrap();
        (name, fs::read(entry.path()).unwrap())
    };
    site.restore(&entries.map(read).collect());
}

/// The servers that wrote the fixtures may have given out any CAS value up to this.
const HIGHEST_CAS: u64 = 1 << 10;

fn expect_new_cas(client: &mut Client) {
    client.set("new", b"");
    assert!(client.cas("new") > HIGHEST_CAS);
}

/// Checks the items that every fixture has, besides which it has so many others.
fn expect_items(client: &mut Client, others: u64) {
    client.play(
        "mg plain v f t c => VA 5 f0 t-1 c101|hello
         mg flagged v f c => VA 0 f4294967295 c18446744073709551615|
         mg AAEgCg== b k v => VA 6 kAAEgCg== b|binary
         mg stale v c => VA 3 c104 X W|old
         mg leased s => HD s0 Z
         mg rewritten v => VA 3|new
         mg user:2 v => VA 5|after
         get deleted expired flushed user:1 => END",
    );
    client.expect_value("long", &[b'x'; 300]);
    assert_eq!(client.stat("curr_items"), 9 + others);
    expect_new_cas(client);

    // An item expires in 2100, and a flush is due a year later.
    let left = ttl(client, "expiring");
    client.play(&format!(
        "debugtime {left} => OK
         mg expiring => EN
         mg plain => HD
         debugtime 31536000 => OK
         mg plain => EN"
    ));
}

#[test]
fn version_1_opens() {
    for (site, fixture) in Site::both()
        .iter()
        .zip(["version-1/warm", "version-1/durable"])
    {
        install(site, fixture);
        site.run("--test-mode", |client| expect_items(client, 0));
    }
}

#[test]
fn version_1_is_whole_after_this_release_has_run_on_it() {
    for (site, fixture) in Site::both()
        .iter()
        .zip(["version-1/warm", "version-1/durable"])
    {
        install(site, fixture);
        site.play("", "set joined 0 0 1|b => STORED");
        site.play("", "append joined 0 0 1|c => STORED");
        site.run("--test-mode", |client| {
            client.expect_value("joined", b"bc");
            expect_items(client, 1);
        });
    }
}

/// `upgraded` is version 1's directory, with journals of version 2 after its own.
#[test]
fn version_2_opens() {
    for (site, fixture) in [
        (Site::warm(), "version-2/warm"),
        (Site::durable(), "version-2/durable"),
        (Site::durable(), "version-2/upgraded"),
    ] {
        install(&site, fixture);
        site.run("--test-mode", |client| {
            client.expect_value("joined", b"front middle back");
            expect_items(client, 1);
        });
    }
}

#[test]
fn each_version_of_a_crashed_warm_server_opens() {
    for fixture in ["version-1/crashed", "version-2/crashed"] {
        let site = Site::warm();
        install(&site, fixture);
        let (program, mut client) = site.start("");
        program.await_log("did not stop cleanly");
        expect_new_cas(&mut client);
    }
}
