//! A disk that is slow, full or wrong gives waits and misses, and nothing worse.

use std::fs::{self, File};
use std::os::unix::fs::FileExt;
use std::thread;

use crate::support::{Client, MIB, Program, eventually, noise};
use crate::{EAGER, Site, await_written, kept, write};

/// No worker reads a value this long by itself, so the shim sees every read of one.
const LONG: usize = 3 * MIB;

impl Site {
    fn start_with_shim(&self, more: &str) -> (Program, Client) {
        let shim = self.build(include_str!("../persistence/disk/shim.c"));
        let root = self.0.path("");
        let flags = format!("-l 127.0.0.1 -p -1 -t 1 {}", self.flags(more));
        let program = Program::run(&flags, &[("LD_PRELOAD", &shim), ("DISK_SHIM", &root)]);
        let client = program.connect();
        (program, client)
    }

    fn during(&self, trouble: &str, work: impl FnOnce()) {
        let path = self.0.write(trouble, "");
        work();
        fs::remove_file(path).unwrap();
    }

    fn await_held_call(&self) {
        eventually("a call is held", || self.0.root().join("held").exists());
    }
}

#[test]
fn a_slow_read_delays_only_its_own_connection_and_gives_no_outdated_value() {
    let site = Site::new();
    let (program, mut client) = site.start_with_shim(&format!("64M,{EAGER} -I 4m"));
    write(&mut client, 0..1, LONG);
    await_written(&mut client, 1);
    let mut reader = program.connect();
    site.during("hold-loading", || {
        reader.send("get k0\r\n");
        site.await_held_call();
        client.play("touch k0 0|get absent|set k0 0 0 3|new => TOUCHED|END|STORED");
    });
    reader.expect("", "VALUE k0 0 3\r\nnew\r\nEND\r\n");
}

#[test]
fn writers_that_outrun_the_disk_wait_and_nothing_else_does() {
    let site = Site::new();
    let (program, mut client) = site.start_with_shim("64M -m 4");
    let mut writer = program.connect();
    thread::scope(|scope| {
        site.during("hold-flash-writes", || {
            scope.spawn(|| write(&mut writer, 0..8000, 4000));
            eventually("the backlog is full", || {
                client.stat("memlark_flash_backlog_bytes") >= 4 << 20
            });
            assert_eq!(kept(&mut client, 0..1000, 4000).len(), 1000);
            client.play("set n 0 0 1|1|incr n 1|delete n => STORED|2|DELETED");
            assert!(client.stat("curr_items") < 3000);
        });
    });
    assert_eq!(kept(&mut client, 0..8000, 4000).len(), 8000);
}

#[test]
fn a_full_disk_makes_it_evict_until_it_has_room_again() {
    let site = Site::new();
    let (program, mut client) = site.start_with_shim("64M -m 4");
    write(&mut client, 0..2000, 4000);
    site.during("fill-flash-disk", || {
        write(&mut client, 2000..8000, 4000);
        program.await_log("cannot write to flash");
        assert!(kept(&mut client, 0..8000, 4000).ends_with(&Vec::from_iter(7750..8000)));
        client.stats("").expect("memlark_flash_failing=1");
        assert!(client.stat("memlark_flash_write_errors") > 0 && client.stat("evictions") > 0);
    });
    program.await_log("works again");
    write(&mut client, 8000..12_000, 4000);
    assert_eq!(kept(&mut client, 8000..12_000, 4000).len(), 4000);
}

#[test]
fn a_failed_read_is_a_miss() {
    let site = Site::new();
    let (program, mut client) = site.start_with_shim(&format!("64M,{EAGER} -I 4m"));
    write(&mut client, 0..3, LONG);
    await_written(&mut client, 3);
    site.during("fail-reads", || {
        client.play("get k0|append k1 0 0 1|x|touch k0 0 => END|NOT_STORED|NOT_FOUND");
    });
    program.await_log("cannot be read");
    client
        .stats("")
        .expect("miss_from_extstore=2 badcrc_from_extstore=0 curr_items=1 memlark_flash_failing=1");
    client.expect_value("k2", &noise(2, LONG));
    write(&mut client, 3..4, 1000);
    eventually("reads are trusted again", || {
        client.expect_value("k3", &noise(3, 1000));
        client.stat("memlark_flash_failing") == 0
    });
}

#[test]
fn an_error_in_writing_the_page_cache_back_is_seen() {
    let site = Site::new();
    let (program, mut client) = site.start_with_shim("64M -m 4");
    site.during("fail-syncs", || {
        write(&mut client, 0..2000, 4000);
        client.await_stat("memlark_flash_failing", 1);
        program.await_log("cannot write to flash");
        assert!(client.stat("memlark_flash_write_errors") > 0);
    });
    client.await_stat("memlark_flash_failing", 0);
    write(&mut client, 2000..5000, 4000);
    assert_eq!(kept(&mut client, 2000..5000, 4000).len(), 3000);
}

#[test]
fn without_eviction_writes_that_outrun_the_disk_wait_and_are_not_refused() {
    let site = Site::new();
    let (program, mut client) = site.start_with_shim("256M -m 8 -M -t 4");
    let (len, count) = (300_000, 80);
    write(&mut client, 0..count, len);
    let work = |first: usize| {
        let mut client = program.connect();
        for n in (first..count).step_by(4).cycle().take(60) {
            client.set(&format!("k{n}"), &noise(n, len));
            let old = (n + count / 2) % count;
            client.play(&format!(
                "append k{old} 0 0 1|a|ms k{old} 1 MP|p => STORED|HD"
            ));
        }
    };
    thread::scope(|scope| {
        site.during("hold-flash-writes", || {
            (0..4).for_each(|first| drop(scope.spawn(move || work(first))));
            eventually("the backlog is full", || {
                client.stat("memlark_flash_backlog_bytes") >= 4 << 20
            });
        });
    });
    client.stats("").expect("store_no_memory=0 evictions=0");
}

#[test]
fn torn_writes_over_older_values_of_the_same_keys_give_misses() {
    let site = Site::new();
    let (program, mut client) = site.start_with_shim(&format!("4M,{EAGER}"));
    for _ in 0..3 {
        client.fill("k", 500, 4000, 0);
        await_written(&mut client, 500);
    }
    site.during("tear-flash-writes", || {
        write(&mut client, 0..500, 4000);
        await_written(&mut client, 500);
    });
    let lost = 500 - kept(&mut client, 0..500, 4000).len();
    assert!(lost > 0);
    client
        .stats("")
        .expect(&format!("badcrc_from_extstore={lost}"));
    program.await_log("its checksum is wrong");
}

#[test]
fn damaged_pages_give_misses_and_are_reclaimed_with_all_their_items() {
    let site = Site::new();
    let (_server, mut client) = site.start(&format!("8M,{EAGER}"));
    write(&mut client, 0..1000, 4000);
    await_written(&mut client, 1000);
    let file = File::options()
        .read(true)
        .write(true)
        .open(site.file())
        .unwrap();
    let mut byte = [0];
    file.read_exact_at(&mut byte, 100_000).unwrap();
    file.write_all_at(&[byte[0] ^ 1], 100_000).unwrap();
    assert_eq!(kept(&mut client, 0..1000, 4000).len(), 999);
    client.stats("").expect("memlark_flash_failing=1");

    file.write_all_at(&noise(0, MIB), MIB as u64).unwrap();
    write(&mut client, 1000..5000, 4000);
    eventually("the old items are gone", || {
        (0..1000).all(|n| client.ask(&format!("mg k{n} u")) == "EN")
    });
    assert!(client.stat("extstore_compact_lost") > 0);

    // Nor does a file that has been cut short do more harm.
    file.set_len(0).unwrap();
    assert!(kept(&mut client, 0..5000, 4000).len() < 1500);
}

#[test]
fn values_of_damaged_pages_are_never_served_from_the_pages_next_use() {
    let site = Site::new();
    let (_server, mut client) = site.start(&format!("16M,ext_page_size=1,{EAGER}"));
    write(&mut client, 0..3000, 4000);
    await_written(&mut client, 3000);
    let file = File::options().write(true).open(site.file()).unwrap();
    for page in 0..16 {
        file.write_all_at(&[0; 9], (page * MIB + 4096) as u64)
            .unwrap();
    }
    write(&mut client, 3000..9000, 4000);
    assert!(kept(&mut client, 0..9000, 4000).ends_with(&Vec::from_iter(7000..9000)));
    eventually("every item has its value", || {
        let stats = client.stats("");
        stats.number("curr_items") == stats.number("extstore_objects_used")
    });
}

#[test]
fn a_value_that_changes_on_disk_while_it_is_sent_closes_the_connection() {
    let site = Site::new();
    let (server, mut client) = site.start(&format!("256M,{EAGER} -m 128 -I 32m"));
    client.set("k", &vec![b'v'; 32 * MIB]);
    await_written(&mut client, 1);
    let mut reader = server.connect();
    reader.expect("get k\r\n", format!("VALUE k 0 {}\r\n", 32 * MIB));
    let file = File::options().write(true).open(site.file()).unwrap();
    file.write_all_at(b"X", 31 * MIB as u64).unwrap();
    let rest = reader.rest();
    assert!(rest.len() < 32 * MIB && !rest.contains('X'));
    client.stats("").expect("get_aborted_extstore=1");
}
