//! `top` and `watch`, into a pipe.

use nix::sys::signal::Signal;
use serde_json::Value;

use crate::support::{Memlark, cli, fake};

const TOP: [&str; 3] = ["top", "--interval", "100ms"];

#[test]
fn top_adds_up_the_servers_and_finds_the_hot_key() {
    let servers = [Memlark::start(), Memlark::start()];
    servers.iter().for_each(|server| server.fill(10));
    let list = servers.each_ref().map(|it| &*it.address).join(",");
    let mut top = cli(&list, &TOP).start();
    let idle = top.line_with("servers=2/2 gets_per_s=0 sets_per_s=0 hit_ratio=- ");
    assert!(idle.contains(" items=20 "), "{idle}");

    servers[1].talk(&"get key:7\r\n".repeat(100));
    top.line_with(" hit_ratio=1 ");
    top.line_with(" hot_key=key:7");
    top.signal(Signal::SIGINT);
    let (status, _, complaints) = top.wait();
    assert_eq!((status.code(), &*complaints), (Some(0), ""));
}

#[test]
fn top_goes_on_past_a_server_that_hangs_or_is_down() {
    let (server, hangs, down) = (
        Memlark::with(&["-X"]),
        fake(|_| Some(Vec::new())),
        fake(|_| None),
    );
    let list = [&*hangs, &down, &server.address].join(",");
    let mut top = cli(&list, &[&TOP[..], &["--json"]].concat()).start();
    top.line_with("closed the connection");
    let frame: Value = top.line_with(r#""items":0"#).parse().unwrap();
    assert_eq!(
        frame["servers"][0]["error"],
        format!("{hangs}: no answer yet")
    );
    assert_eq!(frame["servers"][2]["limit_bytes"], 64 << 20);

    top.signal(Signal::SIGTERM);
    let complaints = top.wait().2;
    assert_eq!(
        complaints.matches(&format!("{down}: ")).count(),
        1,
        "{complaints}"
    );

    cli(&down, &TOP).fails_with("closed the connection");
}

#[test]
fn top_stops_after_its_count() {
    let output = Memlark::start()
        .cli(&[&TOP[..], &["--count", "3"]].concat())
        .ok();
    assert_eq!(output.lines().count(), 3);
}

fn await_watchers(server: &Memlark, count: u64) {
    while server.stat("log_watchers") != count {}
}

#[test]
fn watch_follows_every_server_and_may_keep_to_a_prefix() {
    let servers = [Memlark::start(), Memlark::start()];
    let list = servers.each_ref().map(|it| &*it.address).join(",");
    let mut watch = cli(
        &list,
        &[
            "watch",
            "mutations",
            "deletions",
            "--prefix",
            "key:1",
            "-n",
            "3",
            "--json",
        ],
    )
    .start();
    for server in &servers {
        await_watchers(server, 1);
        server.fill(3);
        let line: Value = watch.line_with("").parse().unwrap();
        assert_eq!(line["server"], *server.address);
        assert_eq!(
            [&line["event"]["type"], &line["event"]["key"]],
            ["item_store", "key:1"]
        );
    }
    servers[0].talk("delete key:1");
    watch.line_with("type=deleted");
    assert!(watch.wait().0.success());
}

#[test]
fn watch_outlives_one_server_but_not_the_last() {
    let servers = [Memlark::start(), Memlark::start()];
    let list = servers.each_ref().map(|it| &*it.address).join(",");
    let mut watch = cli(&list, &["watch", "fetchers"]).start();
    // Once the second has a watcher, the first has given its answer.
    await_watchers(&servers[1], 1);
    let [first, second] = servers;
    drop(first);
    second.talk("get k");
    assert!(
        watch
            .line_with("type=item_get key=k")
            .starts_with(&second.address)
    );
    drop(second);
    let (status, _, complaints) = watch.wait();
    assert_eq!((status.code(), complaints.lines().count()), (Some(2), 2));

    Memlark::with(&["-W"])
        .cli(&["watch"])
        .fails_with("not allowed");
}

#[test]
fn watch_in_a_script_is_the_protocol_s() {
    let server = Memlark::start();
    let mut watch = server.cli(&[]).input("watch").start();
    assert_eq!(watch.line_with(""), "OK");
    server.talk("set a:b 0 0 0\r\n\r\nget a:b");
    assert!(watch.line_with("").contains("type=item_get key=a%3Ab"));
}
