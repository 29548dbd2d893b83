//! `watch`.

use crate::support::{Client, TestServer, assert_contains, field, start, start_with_stopped_clock};

fn watch(server: &TestServer, kinds: &str) -> Client {
    let mut watcher = server.connect();
    assert_eq!(watcher.ask(&format!("watch {kinds}")), "OK");
    watcher
}

/// The next event, without the fields that differ from run to run.
#[track_caller]
fn event(watcher: &mut Client) -> String {
    let line = watcher.line();
    assert!(field(&line, "ts").parse::<f64>().is_ok(), "{line}");
    assert!(field(&line, "gid").parse::<u64>().is_ok(), "{line}");
    let words = line.split(' ').skip(2).filter(|it| !it.starts_with("cfd="));
    words.collect::<Vec<_>>().join(" ")
}

#[test]
fn each_watcher_gets_the_kinds_that_it_asked_for() {
    let (server, mut client) = start("");
    let fetches = [
        "type=item_get key=a%2Fb status=found clsid=1 size=2",
        "type=item_get key=absent status=not_found clsid=0 size=0",
    ];
    let mutations = [
        "type=item_store key=a%2Fb status=stored cmd=set ttl=0 clsid=1 size=2",
        "type=item_store key=a%2Fb status=not_stored cmd=add ttl=100 clsid=1 size=1",
        "type=item_store key=m status=stored cmd=set ttl=0 clsid=1 size=1",
    ];
    let deletions = [
        "type=deleted key=a%2Fb cmd=delete clsid=1 size=2",
        "type=deleted key=m cmd=md clsid=1 size=1",
    ];
    let both = [&mutations[..], &deletions].concat();
    let mut watchers = vec![
        (watch(&server, "mutations"), &mutations[..]),
        (watch(&server, "deletions"), &deletions),
        (watch(&server, "deletions mutations"), &both),
    ];
    client.play(
        "set a/b 0 0 2|hi  => STORED
         add a/b 0 100 1|x => NOT_STORED
         ms m 1|x          => HD",
    );
    watchers.extend(["", "fetchers"].map(|kinds| (watch(&server, kinds), &fetches[..])));
    client.play(
        "get a/b absent => VALUE a/b 0 2|hi|END
         delete a/b     => DELETED
         md m           => HD",
    );
    for (mut watcher, events) in watchers {
        events
            .iter()
            .for_each(|it| assert_eq!(event(&mut watcher), *it));
    }
}

#[test]
fn evictions_are_logged() {
    let (server, mut client) = start_with_stopped_clock("-m 8");
    let mut watcher = watch(&server, "evictions");
    client.fill("k", 1000, 10_000, 100);
    let line = event(&mut watcher);
    assert_contains(&line, "type=eviction key=k");
    assert_contains(&line, " fetch=no ttl=100 la=0 clsid=");
    assert_eq!(client.ask(&format!("mg {}", field(&line, "key"))), "EN");
}

#[test]
fn connections_are_logged_as_they_open_and_close() {
    let server = TestServer::new("");
    let mut watcher = watch(&server, "connevents");
    let mut client = server.connect();
    let port = client.stream().local_addr().unwrap().port();
    client.send("quit\r\n");
    let peer = format!("rip=127.0.0.1 rport={port} transport=tcp");
    assert_eq!(event(&mut watcher), format!("type=conn_new {peer}"));
    assert_eq!(
        event(&mut watcher),
        format!("type=conn_close {peer} reason=normal")
    );
}

#[test]
fn a_watcher_that_lags_is_told_how_many_lines_it_lost() {
    const EVENTS: u64 = 50_000;
    let (server, mut client) = start("-o watcher_logbuf_size=16");
    let mut watcher = watch(&server, "fetchers");
    let get = format!("get{}\r\n", format!(" {}", "%".repeat(250)).repeat(100));
    (0..EVENTS / 100).for_each(|_| client.expect(&get, "END\r\n"));
    let (mut seen, mut lost) = (0, 0);
    while seen + lost < EVENTS {
        match watcher.line().strip_prefix("skipped=") {
            Some(count) => lost += count.parse::<u64>().unwrap(),
            None => seen += 1,
        }
    }
    assert!(lost > 0);
    let figures = format!("log_watcher_sent={seen} log_watcher_skipped={lost}");
    client.stats("").expect(&figures);
    client.play("get later => END");
    assert_eq!(field(&watcher.line(), "key"), "later");
}

#[test]
fn watchers_are_limited_and_give_up_their_places() {
    let (server, mut client) = start("");
    let watchers: Vec<_> = (0..20).map(|_| watch(&server, "")).collect();
    client.play("watch => WATCHER_TOO_MANY log watcher limit reached");
    client.stats("").expect("log_watchers=20");
    drop(watchers);
    client.await_stat("log_watchers", 0);
    watch(&server, "");
}
