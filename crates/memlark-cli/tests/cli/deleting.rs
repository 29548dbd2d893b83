//! `delete` of several keys, and `delete-prefix`.

use crate::support::{Memlark, cli};

#[test]
fn several_keys_give_a_line_each_and_the_worst_status() {
    let server = Memlark::start();
    server.fill(3);
    let output = server.cli(&["delete", "key:0", "absent", "key:1"]).exits(1);
    assert_eq!(output, "key:0 DELETED\nabsent NOT_FOUND\nkey:1 DELETED\n");
    assert_eq!(server.cli(&["keys"]).ok(), "key:2\n");
}

#[test]
fn a_number_after_one_key_in_a_script_stays_a_hold_time() {
    let server = Memlark::start();
    let script = server
        .cli(&[])
        .input("set 1 a\nset 2 b\ndelete 1 2\nkeys\ndelete -- 1 2");
    let output = script.remarks(1, "write `delete -- 1 2`");
    assert_eq!(
        output,
        "STORED\nSTORED\nDELETED\n2\n1 NOT_FOUND\n2 DELETED\n"
    );
}

#[test]
fn a_prefix_is_deleted_on_every_server() {
    let servers = [Memlark::start(), Memlark::start()];
    servers.iter().for_each(|server| server.fill(200));
    let [first, second] = servers.each_ref().map(|it| &it.address);
    let both = |args| cli(&format!("{first},{second}"), args);
    let preview = both(&["delete-prefix", "key:19", "--dry-run"]).ok();
    assert_eq!(preview, "22 of 400 items would be deleted\n");
    let output = both(&["delete-prefix", "key:19"]).ok();
    assert_eq!(output, format!("{first} DELETED 11\n{second} DELETED 11\n"));
    assert_eq!(
        servers[0].cli(&["delete-prefix", "key:19"]).exits(1),
        "DELETED 0\n"
    );
    assert_eq!(servers[1].stat("curr_items"), 189);
}

#[test]
fn a_prefix_that_the_protocol_cannot_spell_is_deleted_key_by_key() {
    let server = Memlark::start();
    server.fill(100);
    let script: String = (0..600).map(|n| format!("set 'key: {n}' x\n")).collect();
    server
        .cli(&[])
        .input(script + "set noreply1 x")
        .remarks(0, "has a space");
    assert_eq!(
        server.cli(&["delete-prefix", "key: "]).ok(),
        "DELETED 600\n"
    );
    assert_eq!(
        server.cli(&["delete-prefix", "noreply"]).ok(),
        "DELETED 1\n"
    );
    assert_eq!(server.stat("curr_items"), 100);
}

#[test]
fn emptying_a_cache_has_to_be_meant() {
    let server = Memlark::start();
    server.fill(100);
    server.cli(&["set", "stray", "x"]).ok();
    server
        .cli(&["delete-prefix", "", "--yes"])
        .fails_with("an empty prefix");
    server
        .cli(&["delete-prefix", "key:"])
        .fails_with("matches 100 of 101 items");
    server
        .cli(&[])
        .input("delete-prefix k\ny")
        .fails_with("add --yes");
    server
        .cli(&["delete-prefix", "*", "--yes"])
        .remarks(1, "`flush`");
    assert_eq!(server.stat("curr_items"), 101);
    assert_eq!(
        server.cli(&["delete-prefix", "key:", "--yes"]).ok(),
        "DELETED 100\n"
    );
}

#[test]
fn a_server_that_hides_keys_needs_yes_and_one_that_forbids_it_is_obeyed() {
    let (hiding, forbidding) = (Memlark::with(&["-X"]), Memlark::with(&["-F"]));
    hiding.fill(3);
    forbidding.fill(3);
    let both = format!("{},{}", forbidding.address, hiding.address);
    cli(&both, &["delete-prefix", "key:1"]).fails_with("nothing was deleted");
    let output = cli(&both, &["delete-prefix", "key:1", "--yes"]).fails_with("not allowed");
    assert_eq!(output, format!("{} DELETED 1\n", hiding.address));
    assert_eq!(forbidding.stat("curr_items"), 3);
}
