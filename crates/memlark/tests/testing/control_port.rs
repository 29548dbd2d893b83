//! `--control`, as other languages use it.

use std::net::{SocketAddr, TcpStream};

use memlark::{Address, Config, Server};

use crate::client::{Client, eventually, text};
use crate::cluster::expect_nodes;

fn config(flags: &str) -> Result<Config, memlark::ArgsError> {
    let command = format!("memlark --test-mode -l 127.0.0.1 -p -1 --control -1 {flags}");
    Config::from_args(command.split_whitespace())
}

/// The server, its nodes' addresses, and a client of its control port.
fn start(flags: &str) -> (Server, Vec<SocketAddr>, Client) {
    let server = Server::start(config(flags).unwrap()).unwrap();
    let addresses = server.addresses().iter().filter_map(|it| match it {
        Address::Tcp(address) => Some(*address),
        _ => None,
    });
    let (addresses, control) = (addresses.collect(), server.control_address().unwrap());
    (server, addresses, Client::at(control))
}

#[test]
fn no_flag_touches_it() {
    let files = tempfile::tempdir().unwrap();
    let directory = files.path().display();
    std::fs::write(files.path().join("users"), "ada:secret").unwrap();
    for flags in [
        "-B binary -F -X -R 1",
        "--emulate 1.2.0",
        &format!("-Y {directory}/users"),
        &format!("-s {directory}/socket"),
        #[cfg(feature = "tls")]
        &format!("-Z --make-certificates {directory}"),
    ] {
        let (_server, _, mut control) = start(flags);
        control.converse(&[
            ("fault add hang|item set k ttl=60|restart|", "OK|OK|OK|"),
            ("item keys|debugtime 60|item keys|", "KEY k|END|OK|END|"),
        ]);
        assert_eq!(control.stats()["curr_connections"], "0", "{flags}");
        let has_certificate = control.ask("certificate|").starts_with("PEM -----BEGIN");
        assert_eq!(has_certificate, flags.starts_with("-Z"));
    }
}

#[test]
#[cfg(target_os = "linux")]
fn both_ports_wait_for_every_worker() {
    for flags in ["-t 4", "-t 4 --event-loop epoll", "-t 1 -R 1"] {
        let (_server, addresses, mut control) = start(flags);
        let mut on_cache_port = Client::at(addresses[0]);
        for _ in 0..10 {
            for client in [&mut control, &mut on_cache_port] {
                let _stream = crate::settling::write_twice_without_reply(addresses[0]);
                client.converse(&[("item keys|reset|", "KEY a|KEY b|END|OK|")]);
            }
        }
    }
}

#[test]
fn it_stops_and_restarts_the_server_even_after_a_client_has_shut_that_down() {
    let (_server, addresses, mut control) = start("-A");
    control.converse(&[("item set k value=v|stop|", "OK|OK|")]);
    assert!(TcpStream::connect(addresses[0]).is_err());
    control.converse(&[("restart|", "OK|")]);
    let mut client = Client::at(addresses[0]);
    client.converse(&[("mg k v|", "VA 1|v|")]);
    control.converse(&[("restart empty|item keys|", "OK|END|")]);
    client.expect_close_after(b"");

    Client::at(addresses[0]).send(&text("shutdown|"));
    assert!(control.ask("nodes|").contains("state=stopped"));
    control.converse(&[("reset|", "OK|")]);
    Client::at(addresses[0]).converse(&[("mn|", "MN|")]);
}

#[test]
fn it_runs_a_cluster() {
    let (_server, mut addresses, mut control) = start("--nodes 2");
    expect_nodes(addresses[0], 1, &addresses);
    control.converse(&[("node 1 fault add error|node 0 item set k ttl=5|", "OK|OK|")]);
    Client::at(addresses[1]).converse(&[("mn|", "SERVER_ERROR injected fault|")]);
    control.converse(&[("debugtime 5|node 0 item keys|", "OK|END|")]);

    let added = control.ask("nodes add|");
    let added = added.strip_prefix("NODE number=2 address=").unwrap();
    addresses.push(
        added
            .strip_suffix(" state=running|END|")
            .unwrap()
            .parse()
            .unwrap(),
    );
    control.converse(&[("nodes remove 0|node 1 stop|", "OK|OK|")]);
    expect_nodes(addresses[2], 3, &addresses[1..]);
    control.converse(&[
        (
            "stop|",
            "CLIENT_ERROR there are several nodes; put 'node NUMBER' first|",
        ),
        ("node 0 stop|", "CLIENT_ERROR no node '0'|"),
        (
            "nodes remove 1|nodes remove 2|",
            "OK|CLIENT_ERROR the last node cannot be removed|",
        ),
    ]);
}

#[test]
fn a_mistake_is_answered_and_the_connection_stays_in_step() {
    let (server, _, mut control) = start("-I 1k");
    let too_long = format!("item set k value={}|", "v".repeat(100_000));
    control.converse(&[
        ("|get k|", "ERROR|ERROR|"),
        ("restart now|", "CLIENT_ERROR usage: restart [empty]|"),
        ("node 0|", "CLIENT_ERROR usage: node NUMBER COMMAND|"),
        (
            "nodes add|",
            "CLIENT_ERROR the server was started without --nodes|",
        ),
        (&too_long, "CLIENT_ERROR the line or the value is too long|"),
    ]);
    let address = server.control_address().unwrap();
    let mut browser = Client::at(address);
    browser.send(&text("POST / HTTP/1.1|"));
    browser.expect_close_after(b"");

    drop(server);
    control.expect_close_after(b"");
    eventually(|| TcpStream::connect(address).is_err());
}

#[test]
fn flags_that_cannot_be_meant_are_refused() {
    for (flags, reason) in [
        ("--nodes 0", "from 1 to 64"),
        ("--nodes 2 -s socket", "needs a TCP port"),
        ("--nodes 2 -e cache", "cannot share the files"),
        ("--make-certificates here", "--enable-ssl"),
    ] {
        let error = config(flags).unwrap_err().to_string();
        assert!(error.contains(reason), "{flags}: {error}");
    }
    let error = Config::from_args(["memlark", "--control", "-1"]).unwrap_err();
    assert!(error.to_string().contains("--test-mode"), "{error}");
}
