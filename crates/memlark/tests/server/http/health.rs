//! Starting, being ready, and stopping.

use std::io::{self, Write};
use std::net::{Ipv4Addr, SocketAddr, TcpStream};
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::process::{Child, Command};
use std::thread;

use rustix::process::Signal;
use socket2::{Domain, Socket, Type};

use super::{get, json, start};
use crate::support::{Client, Program, Scratch, TestServer, assert_contains, eventually};

struct KilledOnDrop(Child);

impl Drop for KilledOnDrop {
    fn drop(&mut self) {
        let _ = self.0.kill().and_then(|()| self.0.wait());
    }
}

/// A stream that takes nothing more until its other end is read.
fn full_stream() -> (UnixStream, UnixStream) {
    let (mut near, far) = UnixStream::pair().unwrap();
    near.set_nonblocking(true).unwrap();
    while near.write(b" ").is_ok() {}
    near.set_nonblocking(false).unwrap();
    (near, far)
}

#[test]
fn it_answers_but_is_not_ready_while_saved_items_load() {
    let files = Scratch::new();
    let saved = format!("-e {}", files.path("saved"));
    TestServer::new(&saved).connect().set("k", b"v");

    // A socket that is bound and not listening keeps its port from other tests, but not from the
    // server. The server then sticks in loading, at the line that it logs there.
    let reserved = Socket::new(Domain::IPV4, Type::STREAM, None).unwrap();
    reserved.set_reuse_address(true).unwrap();
    reserved
        .bind(&SocketAddr::from((Ipv4Addr::LOCALHOST, 0)).into())
        .unwrap();
    let http = reserved.local_addr().unwrap().as_socket().unwrap();
    let (log, mut reader) = full_stream();
    let program = Command::new(env!("CARGO_BIN_EXE_memlark"))
        .args(format!("-l 127.0.0.1 -p -1 --http {http} {saved}").split(' '))
        .stderr(OwnedFd::from(log))
        .spawn();
    let _program = KilledOnDrop(program.unwrap());

    eventually("it listens", || TcpStream::connect(http).is_ok());
    for path in ["/healthz", "/api/overview", "/api/keys", "/api/item?key=k"] {
        let response = get(http, path);
        assert_eq!(
            (response.status, &*response.body),
            (503, "loading\n"),
            "{path}"
        );
    }
    assert!(get(http, "/metrics").body.ends_with("\nmemcached_up 0\n"));
    assert_eq!(get(http, "/").status, 200);

    thread::spawn(move || io::copy(&mut reader, &mut io::sink()));
    eventually("it is ready", || get(http, "/healthz").status == 200);
    assert_contains(&get(http, "/metrics").body, "\nmemcached_current_items 1\n");
}

#[test]
fn a_bare_port_is_on_loopback_and_open_connections_do_not_delay_a_stop() {
    let mut program = Program::serve("--http 0");
    let http = SocketAddr::from((Ipv4Addr::LOCALHOST, program.port("HTTP INET")));
    program.await_log(&format!(" http://{http}"));
    assert_eq!(get(http, "/healthz").body, "ok\n");
    let mut idle = Client::connect(http);
    program.signal(Signal::TERM);
    assert!(program.wait().success());
    idle.expect_closed();
}

#[test]
fn an_unusable_address_or_name_is_refused() {
    let (server, _client) = start("");
    let taken = server.http();
    for (flags, cause) in [
        (
            &*format!("--http {taken}"),
            &*format!("cannot listen on http://{taken}"),
        ),
        ("--http localhost", "expected PORT, HOST:PORT"),
        ("--http 0 --http-host a:80", "no scheme or port"),
        ("--http-host a", "--http <ADDRESS>"),
    ] {
        assert_contains(&TestServer::refusal(flags), cause);
    }
}

#[test]
fn history_is_kept_while_nobody_looks() {
    let (server, mut client) = start("");
    client.play("ms k 1|x|mg k|mg absent|delete absent => HD|HD|EN|NOT_FOUND");
    let since = json(&server, "/api/overview")["samples"]
        .as_array()
        .and_then(|samples| samples.last()?["time"].as_u64())
        .unwrap_or(0);
    let overview = || json(&server, &format!("/api/overview?after={since}"));
    eventually("there are two samples", || {
        overview()["samples"][1].is_object()
    });
    let overview = overview();
    assert!(overview["samples"][0]["time"].as_u64().unwrap() > since);
    let columns = ["gets", "hits", "sets", "others", "items"];
    assert_eq!(
        columns.map(|name| overview["samples"][1][name].clone()),
        [2, 1, 1, 1, 1]
    );
    assert_eq!(overview["sizes"][0]["bound"], 96);
}
