//! A restart with other flags keeps all that fits.

use std::fs;

use rustix::process::Signal;

use crate::support::{Client, MIB, assert_contains, noise};
use crate::{Site, await_written, kept, write};

impl Site {
    /// Restarts with each of these flags, which follow the file's name, and returns the logs.
    #[track_caller]
    fn keeps_all(&self, count: usize, len: usize, flags: &[&str]) -> String {
        let run = |more: &&str| {
            self.run(&self.flags(more), Signal::TERM, |client| {
                assert_eq!(kept(client, 0..count, len).len(), count, "{more}");
                let limit = client.stat("limit_maxbytes");
                assert!(client.stat("bytes") < limit + 5 * MIB as u64);
            })
        };
        let log: String = flags.iter().map(run).collect();
        assert!(!log.contains("left out"), "{log}");
        log
    }

    fn store(&self, more: &str, work: impl FnOnce(&mut Client)) {
        self.run(&self.flags(more), Signal::TERM, work);
    }
}

#[test]
fn with_less_memory_values_move_to_flash() {
    for (len, count, flag) in [(2000, 8000, ""), (2000, 8000, "-M"), (700_000, 22, "-M")] {
        let site = Site::new();
        site.store("64M -m 12", |client| write(client, 0..count, len));
        let flags = [8, 3].map(|mib| format!("64M -m {mib} {flag}"));
        site.keeps_all(count, len, &[&flags[0], &flags[1]]);
    }
}

#[test]
fn with_less_memory_and_a_full_file_the_oldest_values_go() {
    let site = Site::new();
    site.store("16M -m 16", |client| write(client, 0..10_000, 4000));
    let log = site.run(&site.flags("16M"), Signal::TERM, |client| {
        let found = kept(client, 0..10_000, 4000);
        assert!(found.ends_with(&Vec::from_iter(7500..10_000)));
    });
    assert_contains(&log, "do not fit within -o ext_path");
    assert!(!log.contains("within -m"), "{log}");
}

#[test]
fn with_too_little_memory_for_the_keys_it_keeps_as_many_as_fit() {
    let site = Site::new();
    site.store("64M -m 12", |client| client.fill("k", 150_000, 200, 0));
    let log = site.run(&site.flags("64M -m 2"), Signal::TERM, |client| {
        assert!(client.stat("curr_items") > 35_000);
    });
    assert_contains(&log, "do not fit within -m");
}

#[test]
fn other_flags_lose_nothing() {
    let site = Site::new();
    site.store("32M", |client| write(client, 0..3000, 4000));
    let flags = ["32M -I 2m", "32M -I 8k -t 3", "32M,ext_item_size=9000 -C"];
    assert!(
        !site
            .keeps_all(3000, 4000, &flags)
            .contains("keep their size")
    );
    for flags in ["32M,ext_page_size=2", "32M -m 16 -I 6m"] {
        assert_contains(&site.keeps_all(3000, 4000, &[flags]), "keep their size");
    }
    site.store("32M", |client| {
        client.play("flush_all => OK");
        await_written(client, 0);
    });
    site.store("32M,ext_page_size=2", |client| {
        client.stats("settings").expect("ext_page_size=2097152");
    });
}

#[test]
fn with_a_lower_item_limit_only_longer_values_are_left_out() {
    let site = Site::new();
    site.store("32M", |client| {
        client.set("long", &noise(0, 9000));
        write(client, 0..3000, 4000);
    });
    let log = site.run(&site.flags("32M -I 8k"), Signal::TERM, |client| {
        client.stats("").expect("curr_items=3000");
    });
    assert_contains(&log, "1 saved items do not fit within -I");
}

#[test]
fn files_can_grow_shrink_and_be_added() {
    let site = Site::new();
    // Each value is written several times, so that they come to lie all over the file.
    site.store("48M,ext_page_size=1", |client| {
        for _ in 0..4 {
            write(client, 0..4000, 4000);
        }
    });
    let with_second =
        |first, second| format!("{first},ext_path={}:{second}", site.0.path("second"));
    let (added, changed) = (with_second("24M", "8M"), with_second("6M", "20M"));
    site.keeps_all(4000, 4000, &["64M", "24M", &added, &changed, &changed]);
    assert_eq!(fs::metadata(site.file()).unwrap().len(), 6 * MIB as u64);
}

#[test]
fn a_smaller_file_takes_the_values_of_pages_that_are_mostly_dead() {
    let site = Site::new();
    site.store("32M,ext_page_size=1,ext_item_age=0", |client| {
        write(client, 0..7000, 4000);
        await_written(client, 7000);
        for n in (0..7000).filter(|n| n % 7 != 0) {
            client.send(format!("delete k{n} noreply\r\n"));
        }
        await_written(client, 1000);
    });
    site.store("8M", |client| {
        assert_eq!(kept(client, 0..7000, 4000).len(), 1000);
    });
}

#[test]
fn a_file_that_has_become_too_small_keeps_the_newest_values() {
    let site = Site::new();
    site.store("32M,ext_page_size=1", |client| write(client, 0..7000, 4000));
    let log = site.run(&site.flags("12M"), Signal::TERM, |client| {
        let found = kept(client, 0..7000, 4000);
        assert!(found.ends_with(&Vec::from_iter(4500..7000)));
        client
            .stats("")
            .expect(&format!("curr_items={}", found.len()));
    });
    assert_contains(&log, "do not fit within -o ext_path");
}
