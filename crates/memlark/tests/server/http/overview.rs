//! What the dashboard is told of the server's health.

use serde_json::{Value, json};

use super::{ON_ANY_PORT, json, start};
use crate::support::{Client, MIB, Scratch, TestServer, eventually};

fn overview(server: &TestServer) -> Value {
    json(server, "/api/overview")
}

/// Waits until these are the only errors, each with its total, and all of them recent.
#[track_caller]
fn expect_errors(server: &TestServer, expected: Value) {
    eventually(&format!("the errors are {expected}"), || {
        let overview = overview(server);
        let errors = overview["errors"].as_array().unwrap().iter();
        let totals = errors.map(|it| {
            assert_eq!(it["recent"], it["total"]);
            (it["kind"].as_str().unwrap(), it["total"].clone())
        });
        totals.collect::<Value>() == expected
    });
}

#[test]
fn refused_writes_are_errors_until_the_statistics_are_reset() {
    let (server, mut client) = start("-m 8 -M");
    let mut set =
        |key: usize, len: usize| client.ask(&format!("set {key} 0 0 {len}\r\n{}", "x".repeat(len)));
    for key in 0..20 {
        assert_eq!(set(key, 2 * MIB), "SERVER_ERROR object too large for cache");
    }
    let refused = (0..20).filter(|&key| set(key, MIB / 2) != "STORED").count();
    expect_errors(&server, json!({"tooLarge": 20, "outOfMemory": refused}));
    client.play("stats reset => RESET");
    expect_errors(&server, json!({}));
}

#[test]
fn bad_requests_are_errors() {
    let (server, mut client) = start("");
    client.play("GET k|nonsense => ERROR|ERROR");
    expect_errors(&server, json!({"badRequests": 2}));
}

#[test]
fn failed_logins_are_errors() {
    let files = Scratch::new();
    let users = files.write("users", "ada:secret\n");
    let server = TestServer::new(&format!("{ON_ANY_PORT} -Y {users}"));
    let reply = server.connect().ask("set any 0 0 9\r\nada wrong");
    assert_eq!(reply, "CLIENT_ERROR authentication failure");
    expect_errors(&server, json!({"failedLogins": 1}));
}

#[test]
fn connections_are_set_against_their_limit_and_refusals_are_errors() {
    let server = TestServer::new(&format!("{ON_ANY_PORT} -c 20"));
    let is_served = |client: &mut Client| client.ask("mn") == "MN";
    let mut clients: Vec<_> = (0..20).map(|_| server.connect()).collect();
    assert!(clients.iter_mut().all(is_served));
    assert_eq!(
        server.connect().rest(),
        "ERROR Too many open connections\r\n"
    );
    expect_errors(&server, json!({"refusedConnections": 1}));
    let overview = overview(&server);
    let last = overview["samples"].as_array().unwrap().last().unwrap();
    assert_eq!([&last["connections"], &last["connectionLimit"]], [20, 20]);
    assert_eq!(last["received"], 20 * "mn\r\n".len());
    assert!(last["userCpu"].as_f64().unwrap() + last["systemCpu"].as_f64().unwrap() > 0.0);
}

#[test]
fn it_says_where_it_listens() {
    let (server, mut client) = start("");
    let port = client.stats("settings").number("tcpport");
    let overview = overview(&server);
    assert_eq!(overview["port"], port);
    assert_eq!(overview["addresses"], json!([format!("127.0.0.1:{port}")]));
    let system = rustix::system::uname();
    assert_eq!(overview["host"], system.nodename().to_str().unwrap());
}

#[test]
fn it_says_how_items_outlast_a_restart() {
    let files = Scratch::new();
    let persistence = |flags: &str| overview(&start(flags).0)["persistence"].clone();
    assert_eq!(persistence(""), json!({"mode": "off"}));
    let warm = persistence(&format!("-e {}", files.path("saved")));
    assert_eq!(warm, json!({"mode": "warm"}));
    let durable = persistence(&format!("--data-dir {} --fsync always", files.path("data")));
    assert_eq!([&durable["mode"], &durable["fsync"]], ["durable", "always"]);
}
