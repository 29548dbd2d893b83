//! Every error is one line, with status 2.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use crate::support::{ClosedPort, Memlark, cli, fake};

#[test]
fn an_error_names_the_server_and_the_cause() {
    let closed = ClosedPort::new();
    let refused = format!("{}: cannot connect: Connection refused", closed.address);
    closed.cli(&["get", "k"]).fails_with(&refused);
    closed.cli(&[]).fails_with(&refused);

    let server = Memlark::with(&["-X", "-I", "1k"]);
    let at = |cause| format!("{}: {cause}", server.address);
    server.cli(&["set", "k", "text"]).ok();
    (server.cli(&["incr", "k"])).fails_with(&at("CLIENT_ERROR cannot increment"));
    (server.cli(&["set", "k"]).input([0; 2000])).fails_with(&at("SERVER_ERROR object too large"));
    server
        .cli(&["keys"])
        .fails_with(&at("cannot list its keys"));
}

#[test]
fn bad_arguments_are_refused_before_connecting() {
    let long = "k".repeat(251);
    for (args, cause) in [
        (&["get"][..], "not provided: <KEY>"),
        (&["get", ""], "1 to 250 bytes, not 0"),
        (&["get", &long], "1 to 250 bytes, not 251"),
        (&["set", "k", "v", "--ttl", "500ms"], "whole seconds"),
        (&["set", "k", "v", "--tl", "5"], "similar argument"),
        (&["ping", "--timeout", "0"], "from 1ms"),
        (&["incr", "k", "\x07"], "invalid"),
    ] {
        assert_eq!(ClosedPort::new().cli(args).fails_with(cause), "");
    }
}

#[test]
fn one_server_down_does_not_hide_the_others() {
    let (closed, server) = (ClosedPort::new(), Memlark::start());
    let both = format!("{},{}", closed.address, server.address);
    let output = cli(&both, &["version"]).fails_with(&closed.address);
    assert!(
        output.starts_with(&format!("{} 1.", server.address)),
        "{output}"
    );
}

#[test]
fn a_silent_server_times_out() {
    let address = fake(|_| Some(Vec::new()));
    cli(&address, &["ping", "--timeout", "50ms"])
        .fails_with(&format!("{address}: timed out after 50ms"));
}

#[test]
fn nonsense_from_a_server_is_bounded_and_escaped() {
    for (reply, cause) in [
        (Some(b"\x1b[2J\r\n".to_vec()), r"unexpected reply: \x1b[2J"),
        (Some(vec![b'x'; 9 << 20]), "not in memcached's protocol"),
        (Some(b"VALUE k 0 99999999999\r\n".to_vec()), "over 1 GiB"),
        (
            Some(b"VALUE k 0 1\r\nabc\r\n".to_vec()),
            "longer than announced",
        ),
        (None, "closed the connection"),
    ] {
        let address = fake(move |_| reply.clone());
        assert_eq!(cli(&address, &["get", "k"]).fails_with(cause), "");
    }
}

#[test]
fn a_busy_crawler_is_asked_again() {
    let asked = Arc::new(AtomicUsize::new(0));
    let address = fake(move |_| {
        Some(match asked.fetch_add(1, Relaxed) {
            0 => "BUSY currently processing crawler request\r\n".into(),
            1 => "OK\r\nERROR locked try again later\r\n".into(),
            _ => "key=a%3Ab exp=-1\nEND\r\n".into(),
        })
    });
    assert_eq!(cli(&address, &["keys"]).ok(), "a:b\n");
}

#[test]
fn a_closed_pipe_ends_it_quietly() {
    let server = Memlark::start();
    server.fill(5000);
    for args in [
        &["keys"][..],
        &["get", "key:1"],
        &["dump", "-"],
        &["completions", "zsh"],
    ] {
        let (_, closed) = std::io::pipe().unwrap();
        let mut cli = server.cli(args);
        cli.command.stdout(closed);
        assert_eq!(cli.ok(), "");
    }
}
