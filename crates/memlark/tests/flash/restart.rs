//! Both tiers through a restart with `-e`.

use std::fs;

use rustix::process::Signal;

use crate::support::{Client, Program, assert_contains, noise};
use crate::{Site, kept, write};

const COUNT: usize = 3000;
const LEN: usize = 4000;

impl Site {
    /// Runs a server for `work`, stops it with `signal`, and returns its log.
    #[track_caller]
    fn run(&self, flags: &str, signal: Signal, work: impl FnOnce(&mut Client)) -> String {
        let mut program = Program::serve(&format!("-m 4 -e {} {flags}", self.0.path("cache")));
        work(&mut program.connect());
        program.signal(signal);
        assert_eq!(program.wait().success(), signal == Signal::TERM);
        program.read("stderr")
    }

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
    let changes: [fn(&Site) -> String; 5] = [
        |site| {
            fs::remove_file(site.file())
                .map(|()| site.flags("32M"))
                .unwrap()
        },
        |site| {
            fs::copy(Site::filled().file(), site.file())
                .map(|_| site.flags("32M"))
                .unwrap()
        },
        |site| site.flags("48M"),
        |_| String::new(),
        |site| {
            drop(site.start("32M"));
            site.flags("32M")
        },
    ];
    for change in changes {
        let site = Site::filled();
        let log = site.run(&change(&site), Signal::TERM, |client| {
            let held = client.stat("curr_items") as usize;
            assert!((500..1500).contains(&held), "{held}");
            assert_eq!(kept(client, 0..COUNT, LEN).len(), held);
        });
        assert_contains(&log, "their values were on flash");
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
