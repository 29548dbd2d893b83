//! `usage`, from Memlark's own figures and from a listing.

use serde_json::{Value, json};

use crate::support::{Memlark, cli, fake};

/// Ten profiles, ten carts and one page. A profile has had a hit and a miss.
fn shop() -> Memlark {
    let server = Memlark::start();
    let user = |n| {
        format!(
            "set user:{n}:profile {}\nset user:{n}:cart x --ttl 5m\n",
            "x".repeat(500)
        )
    };
    let rest = "set page/home x\nget user:1:profile user:99:profile";
    let script = (0..10).map(user).collect::<String>() + rest;
    server.cli(&[]).input(script).exits(1);
    server
}

/// A server that can only list its one key.
fn memcached() -> String {
    fake(|line| {
        Some(match line {
            "stats" => "STAT time 1000\r\nEND\r\n".into(),
            "lru_crawler metadump hash" => "key=%1B%5B2J exp=1030 fetch=no size=70\nEND\r\n".into(),
            _ => "ERROR\r\n".into(),
        })
    })
}

fn column(usage: &Value, name: &str) -> Value {
    let rows = usage["prefixes"].as_array().unwrap();
    rows.iter().map(|row| row[name].clone()).collect()
}

#[test]
fn servers_are_added_up_and_a_prefix_narrows() {
    let servers = [shop(), shop()];
    let list = servers.each_ref().map(|it| &*it.address).join(",");
    let usage = cli(&list, &["usage"]).json();
    assert_eq!(column(&usage, "items"), json!([40, 2]));
    assert_eq!(usage["total"]["bytes"], 2 * servers[0].stat("bytes"));

    let users = cli(
        &list,
        &["usage", usage["prefixes"][0]["prefix"].as_str().unwrap()],
    )
    .json();
    assert_eq!(
        column(&users, "prefix"),
        json!(["user:*:profile", "user:*:cart"])
    );
    assert_eq!(column(&users, "hit_ratio"), json!([0.5, null]));
    assert_eq!(column(&users, "unread"), json!([18, 20]));
    assert_eq!(users["prefixes"][1]["ttl"]["10m"], 20);
}

#[test]
fn the_tables_say_what_they_leave_out() {
    let server = shop();
    let output = server.cli(&["usage", "--limit", "1"]).ok();
    assert!(output.starts_with("21 items in "), "{output}");
    assert!(output.contains("--limit 2 shows them all") && !output.contains("page/"));
    let output = server.cli(&["usage", "absent key"]).ok();
    assert_eq!(output, "0 items in 0 B under 'absent key'\n");
}

#[test]
fn a_listing_serves_where_there_is_nothing_better() {
    let (listed, server) = (memcached(), shop());
    let usage = cli(&listed, &["usage"]).json();
    let total = &usage["total"];
    assert_eq!(
        [&total["bytes"], &total["ttl"]["1m"], &total["hits"]],
        [&json!(70), &json!(1), &json!(null)]
    );

    let output = cli(&format!("{listed},{}", server.address), &["usage"]).ok();
    assert!(output.starts_with("22 items") && !output.contains(['\x1b']));
    assert!(output.contains(&format!("only a key listing can be had from {listed}.")));
    assert!(!output.contains("HITS"));
}

#[test]
fn a_server_that_hides_its_keys_does_not_hide_the_others() {
    let (hiding, server) = (Memlark::with(&["-X"]), shop());
    assert_eq!(hiding.cli(&["usage"]).fails_with("not allowed"), "");
    let both = cli(
        &format!("{},{}", hiding.address, server.address),
        &["usage"],
    );
    assert!(both.fails_with(&hiding.address).starts_with("21 items"));
}
