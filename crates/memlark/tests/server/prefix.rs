//! `delete_prefix`.

use std::thread;
use std::time::{Duration, Instant};

use crate::support::{
    Client, Program, Scratch, TestServer, eventually, field, start, start_with_stopped_clock,
};

#[test]
fn it_deletes_and_counts_the_live_items_with_the_prefix() {
    let (_server, mut client) = start_with_stopped_clock("");
    client.play(
        "ms user:flushed 1|x          => HD
         flush_all                    => OK
         ms user:expired 1 T1|x       => HD
         debugtime 1                  => OK
         ms user: 1|x                 => HD
         ms user:1 1|x                => HD
         ms dXNlcjogDQo= 1 b|x        => HD
         ms user 1|x                  => HD
         ms User:1 1|x                => HD
         ms a:user:1 1|x              => HD
         delete_prefix user:          => DELETED 3
         get user: user:1             => END
         mg dXNlcjogDQo= b            => EN
         delete_prefix user:          => DELETED 0
         delete_prefix *              => DELETED 0
         mg user|mg User:1|mg a:user:1 => HD|HD|HD",
    );
}

#[test]
fn requests_around_it_keep_their_order() {
    let (_server, mut client) = start("");
    client.fill("k", 5000, 1, 0);
    client.play(
        "mg k1|delete_prefix k|mg k1|ms k2 1|x|mg k2      => HD|DELETED 5000|EN|HD|HD
         delete_prefix k noreply|mg k2|ms k3 1|x|mg k3    => EN|HD|HD
         delete_prefix a noreply|delete_prefix k          => DELETED 1",
    );
}

#[test]
fn a_malformed_request_deletes_nothing() {
    let (_server, mut client) = start("");
    let longest = "k".repeat(250);
    client.set(&longest, b"x");
    for arguments in ["", " ", " k k", " k noreply k", &format!(" {longest}k")] {
        let reply = client.ask(&format!("delete_prefix{arguments}"));
        assert!(reply.contains("ERROR"), "{arguments:?}: {reply}");
    }
    client.play(&format!("delete_prefix {longest} => DELETED 1"));
}

#[test]
fn it_is_refused_with_flushes_and_before_a_login() {
    let (_server, mut client) = start("-F");
    client.play(
        "ms k 1|x                => HD
         delete_prefix k         => CLIENT_ERROR delete_prefix not allowed
         delete_prefix k noreply
         mg k                    => HD",
    );
    let files = Scratch::new();
    let server = TestServer::new(&format!("-Y {}", files.write("users", "ada:secret")));
    let reply = server.connect().ask("delete_prefix k");
    assert_eq!(reply, "CLIENT_ERROR unauthenticated");
}

#[test]
fn it_misses_nothing_while_the_index_grows() {
    let (server, mut client) = start("-m 256");
    let mut writer = server.connect();
    thread::scope(|scope| {
        scope.spawn(|| writer.fill("kept", 200_000, 1, 0));
        for _ in 0..5 {
            client.fill("gone", 20_000, 1, 0);
            client.play("delete_prefix gone => DELETED 20000");
        }
    });
    assert_eq!(client.stat("curr_items"), 200_000);
}

#[test]
fn the_same_worker_serves_others_meanwhile() {
    let (server, mut client) = start("-t 1");
    let mut other = server.connect();
    // It takes a lucky moment to look, but no luck would do if the deletion were one step.
    eventually("a deletion is seen half done", || {
        client.fill("k", 50_000, 1, 0);
        client.send("delete_prefix k\r\n");
        let mut items = 50_000;
        eventually("it has begun", || {
            items = other.stat("curr_items");
            items < 50_000
        });
        assert_eq!(client.line(), "DELETED 50000");
        items > 0
    });
}

#[test]
fn it_is_finished_for_a_client_that_has_left() {
    let (server, mut client) = start("");
    for request in ["delete_prefix k\r\n", "delete_prefix k noreply\r\n"] {
        client.fill("k", 50_000, 1, 0);
        server.connect().send(request);
        client.await_stat("curr_items", 0);
    }
}

#[test]
fn a_client_that_waits_for_it_is_not_idle() {
    let (_server, mut client) = start_with_stopped_clock("-t 1 -o idle_timeout=1");
    client.fill("k", 100_000, 1, 0);
    // Moving the clock would wait for the deletions, so it has to run. They are made to outlast
    // the timeout on a machine of any speed.
    let began = Instant::now();
    client.play("delete_prefix none => DELETED 0");
    let count = Duration::from_secs(3).div_duration_f64(began.elapsed());
    let passes = "delete_prefix none noreply\r\n".repeat(count as usize);
    client.send(format!("debugtime r\r\n{passes}delete_prefix k0\r\n"));
    assert_eq!(client.line(), "OK");
    assert_eq!(client.line(), "DELETED 1");
}

#[test]
fn watchers_are_told_of_each_item() {
    let (server, mut client) = start("");
    let mut watcher = server.connect();
    assert_eq!(watcher.ask("watch deletions"), "OK");
    client.play("ms a:1 2|hi|delete_prefix a: => HD|DELETED 1");
    let line = watcher.line();
    let fields = ["key", "cmd", "size"].map(|name| field(&line, name));
    assert_eq!(fields, ["a%3A1", "delete_prefix", "2"]);
}

#[test]
fn it_outlasts_a_crash() {
    let files = Scratch::new();
    let flags = format!("--data-dir {} --fsync always", files.path("data"));
    let run = |talk: fn(&mut Client)| talk(&mut Program::serve(&flags).connect());
    run(|client| {
        client.fill("a", 1000, 1, 0);
        client.play("ms b 1|x|delete_prefix a|ms a7 1|y => HD|DELETED 1000|HD");
    });
    run(|client| {
        client.play("mg a1|mg a7 v|mg b => EN|VA 1|y|HD");
        assert_eq!(client.stat("curr_items"), 2);
    });
}
