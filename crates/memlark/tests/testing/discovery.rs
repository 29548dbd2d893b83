//! `config get cluster` on a server in production.

use std::fs::{self, File};
use std::net::SocketAddr;
use std::time::SystemTime;

use memlark::Config;

use crate::client::{Client, seconds};
use crate::cluster::expect_nodes;
use crate::flags::start_with;

#[test]
fn a_flag_lists_the_nodes_under_the_time_of_the_start() {
    let before = SystemTime::UNIX_EPOCH.elapsed().unwrap().as_secs();
    let (_server, address) = start_with("--cluster-nodes localhost,b.example|127.0.0.2|7");
    let mut client = Client::at(address);
    client.send(b"config get cluster\r\n");
    client.expect(b"CONFIG cluster 0 59\r\n");
    assert!(client.line().trim().parse::<u64>().unwrap() >= before);
    client.expect(b"localhost|127.0.0.1|11211 b.example|127.0.0.2|7\n\r\nEND\r\n");
}

fn version_at(address: SocketAddr) -> u64 {
    let mut client = Client::at(address);
    client.send(b"config get cluster\r\n");
    client.line();
    client.line().trim().parse().unwrap()
}

#[test]
fn a_file_is_read_again_unless_it_is_broken_or_its_version_is_too_low() {
    let files = tempfile::tempdir().unwrap();
    let path = files.path().join("nodes");
    fs::write(&path, "version 100\n127.0.0.1:1").unwrap();
    let (server, address) = start_with(&format!("--cluster-file {}", path.display()));
    for (text, is_taken, version, port) in [
        ("version 100\n127.0.0.1:1 # the same", true, 100, 1),
        ("version 200\n127.0.0.1:port", false, 100, 1),
        ("", false, 100, 1),
        ("version 500\n127.0.0.1:4", true, 500, 4),
        ("version 500\n127.0.0.1:5", false, 500, 4),
        ("version 499\n127.0.0.1:4", false, 500, 4),
    ] {
        fs::write(&path, text).unwrap();
        assert_eq!(server.handle().reload().is_ok(), is_taken, "{text}");
        expect_nodes(address, version, &[([127, 0, 0, 1], port).into()]);
    }
}

#[test]
fn without_a_version_line_the_version_rises_with_a_change_and_outlasts_a_restart() {
    let files = tempfile::tempdir().unwrap();
    let path = files.path().join("nodes");
    // Some tools give every file that they deploy the same time.
    let write = |text: &str| {
        fs::write(&path, text).unwrap();
        let file = File::options().write(true).open(&path).unwrap();
        file.set_modified(SystemTime::UNIX_EPOCH + seconds(1))
            .unwrap();
    };
    write("127.0.0.1:1");
    let flags = format!("--cluster-file {}", path.display());
    let (server, address) = start_with(&flags);
    let first = version_at(address);
    write("127.0.0.1:1 # the same");
    server.handle().reload().unwrap();
    expect_nodes(address, first, &[([127, 0, 0, 1], 1).into()]);
    write("127.0.0.1:2");
    server.handle().reload().unwrap();
    let second = version_at(address);
    assert!(second > first);
    expect_nodes(address, second, &[([127, 0, 0, 1], 2).into()]);
    let (_restarted, address) = start_with(&flags);
    assert!(version_at(address) >= second);
}

#[test]
fn a_wrong_list_stops_the_start() {
    for (flag, value, reason) in [
        ("--cluster-nodes", "127.0.0.1:x", "expected HOST, HOST:PORT"),
        ("--cluster-nodes", ",", "names no nodes"),
        (
            "--cluster-file",
            "/nonexistent",
            "cluster file /nonexistent",
        ),
    ] {
        let error = Config::from_args(["memlark", flag, value]).unwrap_err();
        assert!(error.to_string().contains(reason), "{error}");
    }
}
