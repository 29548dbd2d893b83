//! `config get cluster` on a server in production.

use std::fs::{self, File};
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

#[test]
fn a_file_is_read_again_and_its_version_never_falls() {
    let files = tempfile::tempdir().unwrap();
    let path = files.path().join("nodes");
    let write = |text: &str, time| {
        fs::write(&path, text).unwrap();
        let file = File::options().write(true).open(&path).unwrap();
        file.set_modified(SystemTime::UNIX_EPOCH + seconds(time))
            .unwrap();
    };
    write("127.0.0.1:1", 100);
    let (server, address) = start_with(&format!("--cluster-file {}", path.display()));
    expect_nodes(address, 100, &[([127, 0, 0, 1], 1).into()]);

    for (text, time, is_taken, version, port) in [
        ("127.0.0.1:1 # the same", 200, true, 100, 1),
        ("127.0.0.1:2", 300, true, 300, 2),
        ("127.0.0.1:3", 50, true, 301, 3),
        ("127.0.0.1:port", 400, false, 301, 3),
        ("", 400, false, 301, 3),
        ("version 500\n127.0.0.1:4", 900, true, 500, 4),
        ("version 500\n127.0.0.1:4", 901, true, 500, 4),
        ("version 500\n127.0.0.1:5", 902, false, 500, 4),
    ] {
        write(text, time);
        assert_eq!(server.handle().reload().is_ok(), is_taken, "{text}");
        expect_nodes(address, version, &[([127, 0, 0, 1], port).into()]);
    }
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
