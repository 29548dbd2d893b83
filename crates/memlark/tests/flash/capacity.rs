//! What is kept, and what that costs in writes and in memory.

use crate::support::{MIB, Program, eventually, noise, seed};
use crate::{Site, kept, write};

#[test]
fn nothing_is_evicted_while_the_file_has_room() {
    for (len, count) in [
        (300, 100_000),
        (4000, 12_000),
        (20_000, 2500),
        (700_000, 70),
    ] {
        let site = Site::new();
        let (_server, mut client) = site.start("64M -m 8");
        client.fill("small", 10_000, 10, 0);
        write(&mut client, 0..count, len);
        assert_eq!(kept(&mut client, 0..count, len).len(), count, "{len}");
        let figures = format!(
            "curr_items={} evictions=0 extstore_objects_evicted=0",
            count + 10_000
        );
        client.stats("").expect(&figures);
    }
}

#[test]
fn when_memory_cannot_hold_the_keys_the_oldest_go_and_free_their_pages() {
    let site = Site::new();
    let (_server, mut client) = site.start("32M -m 2");
    write(&mut client, 0..200_000, 300);
    let found = kept(&mut client, 0..200_000, 300);
    assert!(found.len() > 25_000 && found.ends_with(&Vec::from_iter(180_000..200_000)));
    client.stats("").expect("extstore_objects_evicted=0");
}

#[test]
fn a_full_file_drops_its_oldest_values_keeps_those_in_use_and_writes_little_twice() {
    let site = Site::new();
    let (_server, mut client) = site.start("32M,ext_recache_rate=0 -m 4");
    let (len, step, count) = (4000, 500, 40_000);
    write(&mut client, 0..3000, len);
    for start in (3000..count).step_by(step) {
        write(&mut client, start..start + step, len);
        (0..100).for_each(|n| client.expect_value(&format!("k{n}"), &noise(n, len)));
        // Every new value is read once, after it has moved.
        (start - 2000..start - 2000 + step).for_each(|n| drop(client.ask(&format!("mg k{n}"))));
    }
    let found = kept(&mut client, 0..count, len);
    assert!(found.ends_with(&Vec::from_iter(count - 4000..count)));
    let stats = client.stats("");
    assert!(found.len() * len > 24 * MIB && stats.number("extstore_page_evictions") > 0);
    assert!(stats.number("extstore_bytes_written") <= (count * len / 10 * 13) as u64);
    stats.expect("miss_from_extstore=0 extstore_compact_lost=0");
}

#[test]
fn pages_that_are_mostly_dead_are_compacted_before_any_value_is_dropped() {
    let site = Site::new();
    let (_server, mut client) = site.start("32M -m 2");
    let (mut random, count) = (fastrand::Rng::with_seed(seed(1)), 5000);
    write(&mut client, 0..count, 4000);
    for n in (0..25_000).map(|_| random.usize(..count)) {
        client.set(&format!("k{n}"), &noise(n, 4000));
    }
    assert_eq!(kept(&mut client, 0..count, 4000).len(), count);
    assert!(client.stat("extstore_compact_rescues") > 0);
    client
        .stats("")
        .expect(&format!("curr_items={count} extstore_page_evictions=0"));
}

#[test]
fn several_files_are_filled_together() {
    let site = Site::new();
    let (_server, mut client) =
        site.start(&format!("16M,ext_path={}:32m -m 4", site.0.path("second")));
    write(&mut client, 0..9000, 4000);
    assert_eq!(kept(&mut client, 0..9000, 4000).len(), 9000);
    assert!(client.stat("extstore_bytes_used") > 32_000_000);
}

#[cfg(target_os = "linux")]
#[test]
fn clients_that_never_read_take_bounded_memory_and_hold_nobody_up() {
    let site = Site::new();
    let program = Program::serve(&site.flags("256M -m 16 -t 2"));
    let (mut client, len, count) = (program.connect(), 1_000_000, 100);
    write(&mut client, 0..count, len);
    site.drop_from_page_cache();
    let stall = |n: usize| {
        let mut stalled = program.connect();
        // The last one reads in the end, and TCP stays slow for good once its window has shrunk.
        if n < 899 {
            rustix::net::sockopt::set_socket_recv_buffer_size(&*stalled.stream(), 4096).unwrap();
        }
        stalled.send(
            (n..n + 10)
                .map(|n| format!("get k{}\r\n", n % count))
                .collect::<String>(),
        );
        stalled
    };
    let mut stalled: Vec<_> = (0..900).map(stall).collect();
    eventually("all have been served", || client.stat("get_hits") >= 900);
    assert_eq!(kept(&mut client, 0..count, len).len(), count);

    let status = std::fs::read_to_string(format!("/proc/{}/status", program.id())).unwrap();
    let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:"));
    let peak_kib: usize = peak.unwrap().trim_end_matches("kB").trim().parse().unwrap();
    assert!(peak_kib < 80 << 10, "{peak_kib} KiB");
    stalled[899].expect_item("k99", &noise(99, len));
}

#[test]
fn without_eviction_values_move_and_no_write_is_refused() {
    for (len, count) in [(300, 80_000), (4000, 10_000), (700_000, 60)] {
        let site = Site::new();
        let (_server, mut client) = site.start("64M -m 8 -M");
        write(&mut client, 0..count, len);
        assert_eq!(kept(&mut client, 0..count, len).len(), count, "{len}");
        client.play("append k0 0 0 1\r\n! => STORED");
        client.expect_value("k0", &[&noise(0, len)[..], b"!"].concat());
    }
}

#[test]
fn without_eviction_values_that_may_no_longer_move_do_not_hold_up_those_that_may() {
    let site = Site::new();
    let (_server, mut client) = site.start("64M -m 8 -M");
    write(&mut client, 0..5000, 300);
    client.play("extstore item_size 1000 => OK");
    write(&mut client, 5000..10_000, 4000);
    client
        .stats("")
        .expect("curr_items=10000 store_no_memory=0");
}

#[test]
fn reads_evict_nothing_after_the_item_size_has_been_raised() {
    // In the second round, the longer values may still move, and so may return.
    for long_len in [300, 2000] {
        let site = Site::new();
        let (_server, mut client) = site.start("64M -m 4");
        write(&mut client, 0..3000, long_len);
        write(&mut client, 3000..25_000, 300);
        client.play("extstore item_size 1000 => OK");
        for _ in 0..4 {
            for numbers in Vec::from_iter(0..3000).chunks(100) {
                let request = |n| format!("mg k{n} v\r\n");
                client.send(numbers.iter().map(request).collect::<String>());
                let reply = |&n| {
                    [
                        format!("VA {long_len}\r\n").as_bytes(),
                        &noise(n, long_len),
                        b"\r\n",
                    ]
                    .concat()
                };
                client.expect("", numbers.iter().flat_map(reply).collect::<Vec<_>>());
            }
        }
        // A write makes whatever room the reads have left to be made.
        client.play("incr absent 1 => NOT_FOUND");
        client.stats("").expect("evictions=0 curr_items=25000");
    }
}

#[test]
fn without_eviction_writes_are_refused_once_the_keys_fill_the_memory() {
    let site = Site::new();
    let (_server, mut client) = site.start("64M -m 2 -M");
    write(&mut client, 0..150_000, 300);
    let found = kept(&mut client, 0..150_000, 300);
    assert!(found.starts_with(&Vec::from_iter(0..20_000)) && found.len() < 150_000);
    let stats = client.stats("");
    assert!(stats.number("store_no_memory") > 0);
    stats.expect("evictions=0 extstore_objects_evicted=0");
}
