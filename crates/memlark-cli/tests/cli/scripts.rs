//! The prompt's language, from standard input.

use crate::support::{Memlark, cli};

#[test]
fn commands_and_raw_lines_mix() {
    let server = Memlark::start();
    let script = r#"
# A comment.
set name "Ada\x1b" --ttl 5m
get name
set raw 5 0 8
one
quit
mg raw f v
set quiet 0 0 0 noreply

gat 0 quiet
get absent
exit
get name
"#;
    let expected = r#"STORED
"Ada\x1b"
STORED
VA 8 f5
"one\nquit"
VALUE quiet 0 0
''
END
(not found)
"#;
    assert_eq!(server.cli(&[]).input(script).exits(1), expected);
}

#[test]
fn a_value_that_looks_like_a_reply_is_not_taken_for_one() {
    let script = "set k 'VERSION 1'\nmg k v\nmn\n";
    let output = Memlark::start().cli(&[]).input(script).ok();
    assert_eq!(output, "STORED\nVA 9\n'VERSION 1'\nMN\n");
}

#[test]
fn listings_leave_the_connection_in_step() {
    let server = Memlark::start();
    server.fill(5000);
    let script = "keys --limit 1\nlru_crawler mgdump all\nget key:7";
    let output = server.cli(&[]).input(script).ok();
    assert!(output.ends_with("\nEN\n7\n"));
    assert_eq!(output.matches("key:").count(), 5001);
}

#[test]
fn a_script_stops_at_its_first_error() {
    let server = Memlark::start();
    for (line, cause) in [
        ("set k 0 0 2\nabc", "has 3 bytes, not 2; nothing was sent"),
        ("set k 'open", "line 2: a quote is not closed"),
        ("get a\rflush", "line 2 has a CR within it"),
        ("set k", "give the value"),
        ("load -", "cannot load standard input"),
        ("nonsense", "does not know this command"),
    ] {
        let script = format!("\u{feff}set k kept\r\n{line}\nflush\n");
        assert_eq!(server.cli(&[]).input(script).fails_with(cause), "STORED\n");
        assert_eq!(server.cli(&["get", "k"]).ok(), "kept");
    }
}

#[test]
fn raw_lines_go_to_the_same_servers_as_commands() {
    let servers = [Memlark::start(), Memlark::start(), Memlark::start()];
    let list = servers.each_ref().map(|it| &*it.address).join(",");
    let script: String = (0..50)
        .map(|n| format!("set {n} 0 0 1\nx\nget {n}\nmg {n}\n"))
        .collect();
    assert_eq!(
        cli(&list, &[]).input(script).ok(),
        "STORED\nx\nHD\n".repeat(50)
    );
}

#[test]
fn help_lists_commands_and_explains_one() {
    let server = Memlark::start();
    assert!(
        server
            .cli(&[])
            .input("help")
            .ok()
            .contains("Leave the prompt")
    );
    assert!(server.cli(&[]).input("help set").ok().contains("--ttl"));
}
