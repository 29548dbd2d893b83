//! Both tiers through a restart with `-e`.

use std::fs;

use rustix::process::Signal;

use crate::support::{assert_contains, noise};
use crate::{Site, kept, write};

const COUNT: usize = 3000;
const LEN: usize = 4000;

impl Site {
    fn filled() -> Self {
        let site = Self::new();
        site.run(&site.flags("32M"), Signal::TERM, |client| {
            write(client, 0..COUNT, LEN)
        });
        site
    }
}

#[test]
fn a_clean_restart_keeps_both_tiers_and_neither_reads_nor_copies_a_value() {
    let site = Site::filled();
    assert!(fs::metadata(site.0.path("cache")).unwrap().len() < 5 << 20);
    for end in [COUNT, COUNT + 1000, COUNT + 2000] {
        site.run(&site.flags("32M"), Signal::TERM, |client| {
            client
                .stats("")
                .expect("extstore_bytes_read=0 extstore_bytes_written=0");
            assert_eq!(kept(client, 0..end, LEN).len(), end);
            write(client, end..end + 1000, LEN);
        });
    }
}

#[test]
fn after_a_crash_it_starts_empty_and_says_so() {
    let site = Site::filled();
    site.run(&site.flags("32M"), Signal::KILL, |_| ());
    let log = site.run(&site.flags("32M"), Signal::TERM, |client| {
        client
            .stats("")
            .expect("curr_items=0 extstore_objects_used=0");
    });
    assert_contains(&log, "starting empty");
}

#[test]
fn without_its_file_as_it_was_it_keeps_what_is_in_memory() {
    type Change = fn(&Site) -> String;
    let changes: [(Change, &str); 6] = [
        (
            |site| {
                fs::remove_file(site.file()).unwrap();
                site.flags("32M")
            },
            "flash is new",
        ),
        (
            |site| {
                fs::copy(Site::filled().file(), site.file()).unwrap();
                site.flags("32M")
            },
            "has been replaced",
        ),
        (
            |site| {
                drop(site.start("32M"));
                site.flags("32M")
            },
            "has been used since",
        ),
        (
            |site| {
                let file = fs::File::options().write(true).open(site.file()).unwrap();
                file.set_len(16 << 20).unwrap();
                site.flags("32M")
            },
            "another program has changed its length",
        ),
        (
            |site| site.flags("8M"),
            "too few or too many of their pages",
        ),
        (|_| String::new(), "-o ext_path is not given"),
    ];
    for (change, cause) in changes {
        let site = Site::filled();
        let log = site.run(&change(&site), Signal::TERM, |client| {
            let held = client.stat("curr_items") as usize;
            assert!((500..1500).contains(&held), "{held}");
            assert_eq!(kept(client, 0..COUNT, LEN).len(), held);
        });
        assert_contains(&log, "their values were on flash");
        assert_contains(&log, cause);
    }
}

/// The fixture is never made again. Its flash file is cut short after its last byte that is not 0.
#[test]
fn the_first_format_opens() {
    let site = Site::new();
    site.0
        .write("cache", include_bytes!("fixtures/version-1/cache"));
    let mut flash = include_bytes!("fixtures/version-1/flash").to_vec();
    flash.resize(1 << 20, 0);
    site.0.write("flash", flash);
    site.run(&site.flags("1M"), Signal::TERM, |client| {
        client
            .stats("")
            .expect("curr_items=3 extstore_objects_used=2");
        client.play("mg short v => VA 5|hello");
        client.play("mg moved s f c t => HD s300 f7 c102 t-1");
        client.expect_value("noise", &noise(1, 500));
        client.play(&format!("mg moved v => VA 300|{}", "x".repeat(300)));
    });
}
