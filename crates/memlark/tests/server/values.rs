//! Values of every content and length.

use crate::support::{MIB, noise, start};

const TOO_LARGE: &str = "SERVER_ERROR object too large for cache";

#[test]
fn any_bytes_come_back() {
    let (_server, mut client) = start("");
    let every_byte: Vec<_> = (0..=255).collect();
    for value in [&b""[..], b"\r\n", b"\0", b"END\r\nget k\r\n", &every_byte] {
        client.set("k", value);
        client.expect_value("k", value);
    }
}

#[test]
fn lengths_around_a_page_come_back() {
    let (_server, mut client) = start("");
    let edges = [256, 8192, 16_384, 65_536, 131_072].into_iter();
    let lengths = (4040..4110).chain(edges.flat_map(|len| len - 2..=len + 2));
    for len in lengths.clone() {
        client.set(&format!("k{len}"), &noise(len, len));
    }
    for len in lengths {
        client.expect_value(&format!("k{len}"), &noise(len, len));
    }
}

#[test]
fn a_value_grows_at_both_ends_across_pages() {
    let (_server, mut client) = start("");
    let mut value = noise(0, 4000);
    client.set("k", &value);
    for (turn, len) in [95, 1, 1, 4095, 4096, 1, 70_000, 3].into_iter().enumerate() {
        let (verb, at) = [("append", value.len()), ("prepend", 0)][turn % 2];
        let part = noise(turn + 1, len);
        client.send(format!("{verb} k 0 0 {len}\r\n"));
        client.expect([&part[..], b"\r\n"].concat(), "STORED\r\n");
        value.splice(at..at, part);
        client.expect_value("k", &value);
    }
}

#[test]
fn the_limit_applies_to_the_value_alone() {
    let key = "k".repeat(250);
    for (flags, limit) in [
        ("", MIB),
        ("-I 1k", 1024),
        ("-I 5000", 5000),
        ("-I 3m", 3 * MIB),
    ] {
        let (_server, mut client) = start(flags);
        let value = noise(1, limit + 1);
        client.set(&key, &value[..limit]);
        client.play(&format!("append {key} 0 0 1|x => NOT_STORED"));
        client.expect_value(&key, &value[..limit]);
        assert_eq!(client.try_set(&key, &value), TOO_LARGE);
    }
}

#[test]
fn a_value_over_the_limit_is_skipped_and_never_run() {
    let (_server, mut client) = start("");
    let commands = "flush_all\r\n".repeat(100_000);
    let len = commands.len();
    client.set("bystander", b"x");
    for (line, keeps_old_value) in [
        (format!("set k 0 0 {len}"), false),
        (format!("ms k {len}"), false),
        (format!("add k 0 0 {len}"), true),
        (format!("replace k 0 0 {len}"), true),
        (format!("append k 0 0 {len}"), true),
        (format!("prepend k 0 0 {len}"), true),
        (format!("cas k 0 0 {len} 1"), true),
    ] {
        client.set("k", b"old");
        assert_eq!(client.ask(&format!("{line}\r\n{commands}")), TOO_LARGE);
        assert_eq!(client.ask("mg k") == "HD", keeps_old_value, "{line}");
    }
    client.expect_value("bystander", b"x");
    client.stats("").expect("store_too_large=7 cmd_flush=0");
}
