//! One command at a time.

use serde_json::{Value, json};

use crate::support::{ClosedPort, Folder, Memlark, cli};

/// One goes by the classic commands, and the other by the meta commands.
const KEYS: [&str; 2] = ["name", "two words"];

#[test]
fn an_item_from_add_to_delete() {
    let server = Memlark::start();
    for key in KEYS {
        for (args, status, output) in [
            (&["get", key][..], 1, ""),
            (&["replace", key, "x"], 1, "NOT_STORED\n"),
            (&["append", key, "x"], 1, "NOT_STORED\n"),
            (&["touch", key, "1m"], 1, "NOT_FOUND\n"),
            (&["incr", key], 1, "NOT_FOUND\n"),
            (&["cas", key, "x", "--token", "1"], 1, "NOT_FOUND\n"),
            (&["add", key, "-1"], 0, "STORED\n"),
            (&["add", key, "x"], 1, "NOT_STORED\n"),
            (&["replace", key, "2"], 0, "STORED\n"),
            (&["append", key, "3"], 0, "STORED\n"),
            (&["prepend", key, "1"], 0, "STORED\n"),
            (&["get", key], 0, "123"),
            (&["incr", key], 0, "124\n"),
            (&["decr", key, "200"], 0, "0\n"),
            (&["touch", key, "1m"], 0, "TOUCHED\n"),
            (&["delete", key], 0, "DELETED\n"),
            (&["delete", key], 1, "NOT_FOUND\n"),
        ] {
            let printed = match args {
                ["add", "two words", "-1"] => server.cli(args).remarks(status, "has a space"),
                _ => server.cli(args).exits(status),
            };
            assert_eq!(printed, output, "{args:?}");
        }
    }
}

#[test]
fn cas_takes_the_token_from_gets() {
    let server = Memlark::start();
    for key in KEYS {
        assert_eq!(server.cli(&["set", key, "old"]).run().status, 0);
        let line = server.cli(&["gets", key]).ok();
        let token = line.strip_suffix(" old\n").unwrap();
        let cas = |value| server.cli(&["cas", key, value, "--token", token]);
        assert_eq!(cas("new").ok(), "STORED\n");
        assert_eq!(cas("late").exits(1), "EXISTS\n");
        assert_eq!(server.cli(&["get", key]).ok(), "new");
    }
}

#[test]
fn any_bytes_go_from_standard_input_to_a_pipe() {
    let server = Memlark::start();
    let value: Vec<u8> = (0..=255).cycle().take(900_000).collect();
    server.cli(&["set", "k"]).input(&value).ok();
    assert_eq!(server.cli(&["get", "k"]).run().stdout, value);
}

#[test]
fn a_time_to_live_may_be_longer_than_thirty_days() {
    let server = Memlark::start();
    for (ttl, seconds) in [("5m", 300), ("90", 90), ("60d", 5_184_000)] {
        server
            .cli(&["set", "k", "v", "--ttl", ttl, "--flags", "7"])
            .ok();
        assert!((server.ttl("k") - seconds).abs() < 30, "{ttl}");
    }
    assert_eq!(server.talk("mg k f"), "HD f7");
    server.cli(&["touch", "k", "0"]).ok();
    assert_eq!(server.ttl("k"), -1);
}

#[test]
fn a_key_cannot_smuggle_a_command() {
    let server = Memlark::start();
    server.fill(1);
    server.cli(&["get", "x\r\nflush_all"]).exits(1);
    server
        .cli(&["stats", "\r\nflush_all"])
        .fails_with("line end");
    assert_eq!(server.cli(&["get", "key:0"]).ok(), "0");
}

#[test]
fn several_keys_give_a_line_for_each_hit() {
    let server = Memlark::start();
    server
        .cli(&["set", "a b", "1\n2"])
        .remarks(0, "has a space");
    let output = server.cli(&["get", "absent", "a b"]).exits(1);
    assert_eq!(output, "'a b' \"1\\n2\"\n");
}

#[test]
fn json_holds_any_value_and_no_control_character() {
    let server = Memlark::start();
    server
        .cli(&["set", "text", "\u{9b}é\x7f", "--flags", "3"])
        .ok();
    server.cli(&["set", "bytes"]).input(b"\xff").ok();
    assert_eq!(
        server
            .cli(&["get", "text", "bytes", "no", "--json"])
            .exits(1),
        r#"{"key":"text","found":true,"flags":3,"value":"\u009bé\u007f"}
{"key":"bytes","found":true,"flags":0,"value_base64":"/w=="}
{"key":"no","found":false}
"#
    );
    let json = |args: &[&str]| -> Value {
        let output = server.cli(&[&["--json"], args].concat()).ok();
        output.parse().unwrap()
    };
    assert_eq!(
        json(&["set", "n", "1"]),
        json!({"key": "n", "result": "STORED"})
    );
    assert_eq!(json(&["incr", "n"]), json!({"key": "n", "value": 2}));
    assert!(json(&["gets", "n"])["cas"].is_string());
    assert!(json(&["ping"])["ms"].is_number());
    assert_eq!(json(&["stats"])["stats"]["curr_items"], 3);
    assert_eq!(
        json(&["stats"])["stats"]["version"],
        json(&["version"])["version"]
    );
    assert_eq!(
        json(&["keys", "n"]),
        json!({"key": "n", "expires_at": null, "server": server.address})
    );
}

#[test]
fn keys_are_filtered_limited_and_escaped() {
    let server = Memlark::start();
    server.fill(200);
    server
        .cli(&["set", "\x1b[2J", ""])
        .remarks(0, "control character");
    let count = |args| server.cli(args).ok().lines().count();
    assert_eq!(count(&["keys"]), 201);
    assert_eq!(count(&["keys", "key:19"]), 11);
    assert_eq!(count(&["keys", "--limit", "5"]), 5);
    assert_eq!(server.cli(&["keys", "\x1b"]).ok(), "\"\\x1b[2J\"\n");
}

#[test]
fn flush_reaches_every_server_and_may_wait() {
    let servers = [Memlark::start(), Memlark::start()];
    let [first, second] = servers.each_ref().map(|it| &it.address);
    let both = |args| cli(&format!("{first},{second}"), args).ok();
    servers.iter().for_each(|server| server.fill(1));
    both(&["flush", "--delay", "1h"]);
    assert_eq!(both(&["keys"]), "key:0\nkey:0\n");
    assert_eq!(both(&["flush"]), format!("{first} OK\n{second} OK\n"));
    assert_eq!(both(&["keys"]), "");
}

#[test]
fn completions_and_manual_pages_cover_the_commands() {
    let offline = |args: &[&str]| ClosedPort::new().cli(args).ok();
    for shell in ["bash", "zsh", "fish"] {
        let script = offline(&["completions", shell]);
        for word in ["overwrite", "delete-prefix", "interval"] {
            assert!(script.contains(word), "{shell}: {word}");
        }
    }
    let folder = Folder::new();
    offline(&["man", &folder.path("")]);
    let page = |name| std::fs::read_to_string(folder.path(name)).unwrap();
    assert!(page("memlark-cli.1").contains("servers"));
    assert!(page("memlark-cli-copy.1").contains("overwrite"));
}
