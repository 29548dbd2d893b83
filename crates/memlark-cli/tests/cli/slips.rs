//! A slip is answered with what to type instead.

use crate::support::{ClosedPort, Memlark, cli};

#[test]
fn the_command_line_and_the_prompt_give_the_same_advice() {
    let server = Memlark::start();
    for (slip, meant) in [
        ("GET k", "get k"),
        ("del k", "delete k"),
        ("ttl k", "info k"),
        ("set k v 60", "set k v --ttl 60"),
        ("SET k v --ttl 60", "set k v --ttl 60"),
        ("EXPIRE k 60", "touch k 60"),
        ("KEYS a:", "keys a:"),
        ("stast", "stats"),
        ("stats hotkey", "stats hotkeys"),
    ] {
        let (words, advice): (Vec<_>, _) = (slip.split(' ').collect(), format!("try `{meant}`\n"));
        server.cli(&words).fails_with(&advice);
        server
            .cli(&[&["--timeout", "9", "--json"], &words[..]].concat())
            .fails_with(&advice);
        server.cli(&[]).input(slip).fails_with(&advice);
    }
    server
        .cli(&["mg", "k", "v"])
        .fails_with("the prompt takes `mg k v`");
    server
        .cli(&["hgetall", "k"])
        .fails_with("only plain values");
    assert_eq!(server.stat("total_items"), 0);
}

#[test]
fn a_server_that_takes_a_line_is_not_second_guessed() {
    let server = Memlark::with(&["--lenient"]);
    assert_eq!(server.cli(&[]).input("GET k").ok(), "END\n");
}

#[test]
fn a_pattern_is_pointed_out_only_when_it_matches_nothing() {
    let server = Memlark::start();
    server.fill(2);
    for (command, status, meant) in [
        ("keys", 0, "keys key:"),
        ("get", 1, "keys key:"),
        ("delete", 1, "delete-prefix key:"),
        ("delete-prefix", 1, "delete-prefix key:"),
    ] {
        server
            .cli(&[command, "key:*"])
            .remarks(status, &format!("try `{meant}`"));
    }
    server.cli(&["set", "key:*", "x"]).ok();
    assert_eq!(server.cli(&["keys", "key:*"]).ok(), "key:*\n");
    assert_eq!(server.cli(&["keys", "absent"]).ok(), "");
}

#[test]
fn the_help_explains_the_scheme_that_an_error_names() {
    let closed = ClosedPort::new();
    cli(&format!("http://{}", closed.address), &["ping"]).fails_with("tls://");
    assert!(closed.cli(&["--help"]).ok().contains("tls://"));
}
