//! `info` and `keys --long`.

use serde_json::json;

use crate::support::Memlark;

/// Its clock stands still, and `name` was written a minute ago.
fn aged() -> Memlark {
    let server = Memlark::in_test_mode();
    server.talk("debugtime p\r\nset name 7 300 3\r\nAda\r\ndebugtime 60");
    server
}

#[test]
fn info_describes_an_item_and_leaves_it_as_it_was() {
    let server = aged();
    for _ in 0..2 {
        let output = server.cli(&["info", "name"]).ok();
        let facts = "ttl 240\nsize 3\nflags 7\nlast_access 60\nread no\nstale no\ncas ";
        assert!(output.starts_with(facts), "{output}");
    }
    server.cli(&[]).input("get name\ntouch name 0").ok();
    let info = server.cli(&["info", "name"]).json();
    assert_eq!(
        [&info["ttl"], &info["last_access"], &info["read"]],
        [&json!(null), &json!(0), &json!(true)]
    );
    let several = server.cli(&["info", "absent", "name"]).exits(1);
    assert!(several.starts_with("name ttl -1\nname size 3\n"));
}

#[test]
fn info_does_not_take_a_stale_item_s_refresh() {
    let server = aged();
    server.talk("md name I");
    assert_eq!(server.cli(&["info", "name"]).json()["stale"], true);
    assert_eq!(server.talk("mg name"), "HD X W");
}

#[test]
fn a_long_listing_goes_by_the_server_s_clock() {
    let server = aged();
    let listed = server.cli(&["keys", "--long"]).json();
    assert_eq!([&listed["ttl"], &listed["last_access"]], [240, 60]);
    let line = format!("{} 240 60 no 7 name\n", listed["size"]);
    assert_eq!(server.cli(&["keys", "--long"]).ok(), line);
}
