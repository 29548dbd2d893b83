//! Writes while a compaction takes very long.

use super::Disk;
use crate::site::Site;
use crate::support::{Client, MIB, eventually};

/// Writes until a compaction begins, which is then held up.
fn hold_compaction(disk: &Disk, client: &mut Client) {
    disk.begin("hold-renames");
    eventually("a compaction is held", || {
        let stats = client.stats("");
        if stats.number("memlark_journal_bytes") <= stats.number("limit_maxbytes") / 2 {
            client.set("churn", &[0; 200_000]);
        }
        disk.has_held_call()
    });
}

#[test]
fn removing_very_many_items_holds_up_no_write() {
    let (disk, prefix) = (Disk::new(), "long".repeat(60));
    for removal in ["cache_memlimit 8", "delete_prefix long"] {
        let site = Site::durable();
        let (_program, mut client) = disk.start(&site, "-m 24");
        client.fill(&prefix, 85_000, 0, 0);
        hold_compaction(&disk, &mut client);
        client.ask(removal);
        // The keys that have gone are more than the 12 MiB that clients may write meanwhile.
        eventually("they are gone", || client.stat("curr_items") < 32_000);
        client.set("k", b"v");
        disk.end("hold-renames");
        disk.end("held");
    }
}

#[test]
fn a_write_beyond_the_budget_is_woken_when_the_compaction_ends() {
    let (site, disk) = (Site::durable(), Disk::new());
    let (program, mut client) = disk.start(&site, "-m 4 -I 2m");
    hold_compaction(&disk, &mut client);
    client.set("all", &vec![0; 2 * MIB]);
    client.expect("mn\r\nset k 0 0 1\r\nv\r\n", "MN\r\n");
    program.connect().play("mg k => EN");
    disk.end("hold-renames");
    assert_eq!(client.line(), "STORED");
}
