//! `copy`, `dump` and `load`.

use std::fs;
use std::os::unix::fs::{PermissionsExt, symlink};

use crate::support::{Folder, Memlark, cli, cli_after, fake};

const DAY: i64 = 24 * 60 * 60;

/// Holds five items, each awkward in its own way.
fn varied() -> Memlark {
    let server = Memlark::start();
    let script = format!(
        r#"set "any key\r\n\x00\xff" "\r\nEND\r\n" --flags 4294967295
        set soon '' --ttl 1h
        set late x --ttl 60d
        set {} {}
        set "%41\t" x"#,
        "k".repeat(250),
        "v".repeat(1_000_000),
    );
    server.cli(&[]).input(script).remarks(0, "has a space");
    server
}

/// Keys, flags and values.
fn contents(servers: &str) -> Vec<String> {
    let keys = cli(servers, &["keys"]).ok();
    let script: String = keys.lines().map(|key| format!("get {key}\n")).collect();
    let items = cli(servers, &["--json"]).input(script).ok();
    let mut items: Vec<_> = items.lines().map(String::from).collect();
    items.sort();
    items
}

#[track_caller]
fn assert_holds_varied(target: &Memlark) {
    assert_eq!(contents(&target.address), contents(&varied().address));
    assert!((target.ttl("soon") - 3600).abs() < 60);
    assert!((target.ttl("late") - 60 * DAY).abs() < 60);
    assert_eq!(target.ttl(&"k".repeat(250)), -1);
}

#[test]
fn a_copy_keeps_flags_and_remaining_life_whatever_the_clocks_say() {
    let (source, target) = (varied(), Memlark::in_test_mode());
    assert_eq!(target.talk(&format!("debugtime {}", 10 * DAY)), "OK");
    let output = source.cli(&["copy", "--to", &target.address]).ok();
    assert_eq!(output, "5 copied, 0 expired, 0 failed\n");
    assert_holds_varied(&target);
}

#[test]
fn a_dump_loads_from_a_file_or_a_pipe() {
    let (folder, source) = (Folder::new(), varied());
    let file = folder.path("dump");
    assert_eq!(
        source.cli(&["dump", &file]).ok(),
        "5 dumped, 0 expired, 0 failed\n"
    );
    assert_eq!(
        fs::metadata(&file).unwrap().permissions().mode() & 0o777,
        0o600
    );
    let piped = source.cli(&["dump", "-"]).run();
    assert_eq!(piped.stderr, "5 dumped, 0 expired, 0 failed\n");

    for (name, input) in [(&*file, &[][..]), ("-", &piped.stdout)] {
        let target = Memlark::start();
        let output = target.cli(&["load", name]).input(input).ok();
        assert_eq!(output, "5 loaded, 0 expired, 0 failed\n");
        assert_holds_varied(&target);
    }
}

#[test]
fn a_target_keeps_its_own_items_unless_told_otherwise() {
    let (source, target) = (Memlark::start(), Memlark::start());
    source.fill(3);
    target.cli(&["set", "key:1", "newer"]).ok();
    let output = source.cli(&["copy", "--to", &target.address]).ok();
    assert_eq!(output, "2 copied, 1 already present, 0 expired, 0 failed\n");
    assert_eq!(target.cli(&["get", "key:1"]).ok(), "newer");

    assert_eq!(
        source
            .cli(&["copy", "--to", &target.address, "--overwrite", "--json"])
            .ok(),
        "{\"copied\":3,\"present\":0,\"expired\":0,\"failed\":0,\"complete\":true}\n"
    );
    assert_eq!(target.cli(&["get", "key:1"]).ok(), "1");
}

#[test]
fn a_copy_spreads_items_to_where_get_looks() {
    let source = Memlark::start();
    source.fill(5000);
    let targets = [Memlark::start(), Memlark::start()];
    let list = targets.each_ref().map(|it| &*it.address).join(",");
    source.cli(&["copy", "--to", &list]).ok();
    assert_eq!(contents(&list), contents(&source.address));
    assert!(targets.iter().all(|it| !it.cli(&["keys"]).ok().is_empty()));
}

#[test]
fn a_refused_item_is_counted_and_named() {
    let (source, target) = (varied(), Memlark::with(&["-I", "1k"]));
    let ran = source.cli(&["copy", "--to", &target.address]).run();
    assert_eq!(
        (ran.status, &*ran.stdout),
        (1, &b"4 copied, 0 expired, 1 failed\n"[..])
    );
    assert!(
        ran.stderr.contains("kkk: SERVER_ERROR object too large"),
        "{ran:?}"
    );
}

#[test]
fn stale_items_and_placeholders_stay_behind_and_undisturbed() {
    let (source, target) = (Memlark::start(), Memlark::start());
    source.talk("ms stale 1\r\nx\r\nmd stale I\r\nmg placeholder N60\r\nms unread 1\r\nx");
    let output = source.cli(&["copy", "--to", &target.address]).ok();
    assert_eq!(output, "1 copied, 2 expired, 0 failed\n");
    assert_eq!(source.talk("mg stale"), "HD X W");
    assert_eq!(source.talk("mg unread h"), "HD h0");
}

#[test]
fn the_first_version_of_the_format_loads() {
    let server = Memlark::start();
    let dump = include_bytes!("../fixtures/version-1.dump");
    let output = server.cli(&["load", "-"]).input(dump).ok();
    assert_eq!(output, "3 loaded, 1 expired, 0 failed\n");
    assert_eq!(server.cli(&["get", "name"]).ok(), "Ada");
}

#[test]
fn a_cut_off_dump_loads_as_far_as_it_goes() {
    let (source, target) = (Memlark::start(), Memlark::start());
    source.fill(3000);
    let dump = source.cli(&["dump", "-"]).run().stdout;
    let (end_record, into_last_item) = (22, 1);
    let load = target
        .cli(&["load", "-"])
        .input(&dump[..dump.len() - end_record - into_last_item]);
    let output = load.fails_with("stopped after 2999 whole items: the dump is cut off");
    assert_eq!(output, "2999 loaded, 0 expired, 0 failed\n");
    assert_eq!(target.cli(&["keys"]).ok().lines().count(), 2999);
}

#[test]
fn a_dump_from_memcached_tool_loads() {
    let server = Memlark::start();
    let load = |input: &str| server.cli(&["load", "-"]).input(input);
    let dump = "add a 7 0 4\r\n1\r\n2\r\nadd old 0 1000000000 0\r\n\r\nadd b 0 600 1\r\nx\r\n";
    assert_eq!(load(dump).ok(), "2 loaded, 1 expired, 0 failed\n");
    assert_eq!(server.talk("mg a f t v"), r"VA 4 f7 t-1\r\n1\r\n2");
    assert!((server.ttl("b") - 600).abs() < 60);

    load(&dump[..dump.len() - 1]).fails_with("after 2 whole items: the dump is cut off");
    load(&dump.replace('\r', "")).fails_with("were line ends converted?");
    load("add c 0 0 1\r\nx\r\nflush_all\r\n").fails_with("the next line is not");
    load("add d 0 0 99999999999\r\n").fails_with("over 1 GiB");
    load("<html>").fails_with("not a dump");
    load("").fails_with("it is empty");
    assert_eq!(server.cli(&["get", "c"]).ok(), "x");
}

#[test]
fn a_failed_dump_leaves_the_old_file_and_nothing_else() {
    let dies_midway = fake(|line| match line {
        "stats" => Some("END\r\n".into()),
        "lru_crawler metadump hash" => Some("key=a\nkey=b\nEND\r\n".into()),
        _ => line
            .starts_with("mg a")
            .then(|| "VA 1 f0 t-1\r\nx\r\n".into()),
    });
    let folder = Folder::new();
    let file = folder.write("dump", "precious");
    let cause = format!("closed the connection; {file} is as it was");
    assert_eq!(cli(&dies_midway, &["dump", &file]).fails_with(&cause), "");
    let json = cli(&dies_midway, &["dump", &folder.path("new"), "--json"]);
    assert!(
        json.fails_with("new was not written")
            .contains(r#""complete":false"#)
    );
    assert_eq!(fs::read(&file).unwrap(), b"precious");
    assert_eq!(folder.file_count(), 1);
}

#[test]
fn a_dump_goes_through_a_link() {
    let (folder, server) = (Folder::new(), Memlark::start());
    let (file, link) = (folder.write("dump", "old"), folder.path("link"));
    symlink(&file, &link).unwrap();
    server.cli(&["dump", &link]).ok();
    assert!(fs::symlink_metadata(&link).unwrap().is_symlink());
    assert_eq!(
        server.cli(&["load", &file]).ok(),
        "0 loaded, 0 expired, 0 failed\n"
    );
}

#[test]
fn a_prefix_narrows_a_dump_a_load_and_a_copy() {
    let (folder, source) = (Folder::new(), Memlark::start());
    source.fill(5000);
    let (file, target) = (folder.path("dump"), Memlark::start());
    let dumped = source.cli(&["dump", &file, "--prefix", "key:1"]).ok();
    assert_eq!(dumped, "1111 dumped, 0 expired, 0 failed\n");
    let mistaken = source.cli(&["dump", &file, "--prefix", "key:*"]);
    mistaken.fails_with("try `dump FILE --prefix key:`");

    let loaded = target.cli(&["load", &file, "--prefix", "key:19"]).ok();
    assert_eq!(loaded, "111 loaded, 0 expired, 0 failed\n");
    let copy = source.cli(&["copy", "--to", &target.address, "--prefix", "key:499"]);
    assert_eq!(copy.ok(), "11 copied, 0 expired, 0 failed\n");
    assert_eq!(target.stat("curr_items"), 122);
}

#[test]
fn a_target_that_evicts_is_named_with_its_figures() {
    let source = Memlark::start();
    let set = |n| format!("set {n} 0 0 1000 noreply\r\n{}\r\n", "x".repeat(1000));
    source.talk(&((0..20_000).map(set).collect::<String>() + "mn"));
    let dump = source.cli(&["dump", "-"]).run().stdout;

    let target = Memlark::with(&["-m", "8"]);
    let ran = source.cli(&["copy", "--to", &target.address]).run();
    let (evicted, held) = (target.stat("evictions"), target.stat("curr_items"));
    assert_eq!((ran.status, evicted + held), (0, 20_000));
    assert_eq!(ran.stdout, b"20000 copied, 0 expired, 0 failed\n");
    let figures = format!("evicted {evicted} items meanwhile, and now holds {held} in its 8 MiB");
    assert!(ran.stderr.contains(&figures), "{ran:?}");

    let load = target
        .cli(&["load", "-", "--overwrite", "--json"])
        .input(dump);
    let tally: serde_json::Value = load.remarks(0, &target.address).parse().unwrap();
    assert_eq!(
        tally["evictions"][0]["evicted"],
        target.stat("evictions") - evicted
    );
}

#[test]
fn a_file_that_cannot_be_used_is_named_with_the_cause() {
    let (folder, server) = (Folder::new(), Memlark::start());
    server.fill(5000);
    let (inside, file) = (folder.path(""), folder.write("file", ""));
    let (absent, in_absent) = (folder.path("absent"), folder.path("absent/x"));
    let no_folder = format!("the folder {absent} does not exist");
    for (command, path, cause) in [
        ("dump", &in_absent, &*no_folder),
        ("dump", &inside, "it is a folder; name a file in it"),
        (
            "dump",
            &format!("{absent}/"),
            "a file's name cannot end in /",
        ),
        ("dump", &format!("{file}/x"), "Not a directory"),
        ("load", &absent, "No such file or directory"),
        ("load", &inside, "it is a folder, not a file"),
    ] {
        let output = server
            .cli(&[command, path])
            .fails_with(&format!("{path}: {cause}\n"));
        assert_eq!(output, "");
    }
    cli_after("ulimit -f 1", &server.address, &["dump", &absent]).fails_with(&format!(
        "{absent}: File too large; {absent} was not written"
    ));
    assert_eq!(folder.file_count(), 1);
}

#[test]
fn reading_a_memlark_counts_no_hit() {
    let (source, target) = (Memlark::start(), Memlark::start());
    source.fill(100);
    source.cli(&["copy", "--to", &target.address]).ok();
    assert_eq!(source.cli(&["dump", "-"]).run().status, 0);
    // The prompt's connection counts again after `info`.
    source
        .cli(&[])
        .input("info key:1 absent\nmg key:1 u")
        .exits(1);
    assert_eq!([source.stat("cmd_get"), source.stat("get_hits")], [1, 1]);
}
