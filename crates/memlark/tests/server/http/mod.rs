//! `--http`. The dashboard's own tests, which need a browser, are in `interop/`.

mod access;
mod health;
mod keys;
mod limits;
mod metrics;
mod overview;
mod usage;

use std::net::SocketAddr;

use serde_json::Value;

use crate::support::{self, Client, TestServer};

const ON_ANY_PORT: &str = "--http 127.0.0.1:0";

fn start(flags: &str) -> (TestServer, Client) {
    support::start(&format!("{ON_ANY_PORT} {flags}"))
}

fn start_with_stopped_clock(flags: &str) -> (TestServer, Client) {
    support::start_with_stopped_clock(&format!("{ON_ANY_PORT} {flags}"))
}

#[derive(Debug)]
struct Response {
    status: u16,
    head: String,
    body: String,
}

/// Sends bytes on a new connection, which they must make the server close.
#[track_caller]
fn exchange(address: SocketAddr, request: &str) -> Response {
    let mut client = Client::connect(address);
    client.send(request);
    let response = client.rest();
    let (head, body) = response.split_once("\r\n\r\n").expect(&response);
    Response {
        status: head["HTTP/1.1 ".len()..][..3].parse().unwrap(),
        head: head.into(),
        body: body.into(),
    }
}

#[track_caller]
fn get_with(address: SocketAddr, path: &str, headers: &[&str]) -> Response {
    let headers = [headers, &["Connection: close"]].concat().join("\r\n");
    exchange(
        address,
        &format!("GET {path} HTTP/1.1\r\n{headers}\r\n\r\n"),
    )
}

#[track_caller]
fn get(address: SocketAddr, path: &str) -> Response {
    get_with(address, path, &["Host: localhost"])
}

#[track_caller]
fn json(server: &TestServer, path: &str) -> Value {
    let response = get(server.http(), path);
    assert_eq!(response.status, 200, "{response:?}");
    serde_json::from_str(&response.body).unwrap()
}

/// Resumes a pass over the items until it is over.
#[track_caller]
fn finish(server: &TestServer, route: &str, query: &str) -> Value {
    let mut page = json(server, &format!("/api/{route}?{query}"));
    while let Some(id) = page["resume"].as_u64() {
        page = json(server, &format!("/api/{route}?resume={id}"));
    }
    page
}
