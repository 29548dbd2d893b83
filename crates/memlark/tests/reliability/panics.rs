//! A panic stops the whole server at once, and says so.

use std::fs;
use std::net::TcpStream;

use memlark::testing::TestServer;
use memlark::{Address, Config, Server};

use crate::support::{Client, Program, Scratch, assert_contains, eventually};

/// Has one of several connections panic its worker, and checks that none is left hanging.
fn panic_among(connect: impl Fn() -> Client) {
    let mut clients = [(); 4].map(|()| connect());
    clients.iter_mut().for_each(|it| it.set("k", b"v"));
    clients[1].send("debugpanic\r\n");
    clients.iter_mut().for_each(Client::expect_closed);
}

#[test]
fn the_program_exits_with_a_status_of_its_own_and_saves_nothing() {
    let files = Scratch::new();
    let flags = format!("--test-mode -t 2 -e {}", files.path("cache"));
    let mut program = Program::serve(&flags);
    panic_among(|| program.connect());
    assert_eq!(program.wait().code(), Some(70));
    assert_contains(&program.read("stderr"), "panicked at");

    let program = Program::serve(&flags);
    program.connect().play("get k => END");
}

#[test]
fn a_journal_keeps_what_was_acknowledged_before_a_panic() {
    let files = Scratch::new();
    let flags = format!("--test-mode -t 2 --data-dir {}", files.path("data"));
    let mut program = Program::serve(&flags);
    panic_among(|| program.connect());
    assert_eq!(program.wait().code(), Some(70));

    let program = Program::serve(&flags);
    program.connect().expect_value("k", b"v");
}

#[test]
fn a_server_in_a_library_stops_and_returns_the_failure() {
    let files = Scratch::new();
    let path = files.path("cache");
    let flags = "memlark --test-mode -t 2 -l 127.0.0.1 -p -1 -e".split(' ');
    let server = Server::start(Config::from_args(flags.chain([&*path])).unwrap()).unwrap();
    let (Address::Tcp(address), unsaved) = (&server.addresses()[0], fs::read(&path).unwrap())
    else {
        panic!("{server:?}");
    };
    panic_among(|| Client::connect(*address));
    let failure = server.wait().unwrap_err().to_string();
    assert_eq!(failure, "thread memlark-1 failed: it panicked");
    assert_eq!(fs::read(&path).unwrap(), unsaved);
}

#[test]
fn a_test_server_refuses_clients_until_it_is_restarted_and_spares_the_others() {
    let (mut server, other) = (TestServer::start(), TestServer::start());
    panic_among(|| Client::connect(server.address()));
    eventually("it refuses clients", || {
        TcpStream::connect(server.address()).is_err()
    });
    Client::connect(other.address()).set("k", b"v");

    server.restart();
    Client::connect(server.address()).expect_value("k", b"v");
}

#[test]
fn only_test_mode_can_be_told_to_panic() {
    let server = crate::support::TestServer::new("");
    server.connect().play("debugpanic => ERROR");
}
