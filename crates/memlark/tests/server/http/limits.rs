//! What is refused, and what no client can use up.

use super::{exchange, get, get_with, start};
use crate::support::{Client, assert_contains};

const HEALTH_CHECK: &str = "GET /healthz HTTP/1.1\r\nHost: localhost\r\n\r\n";

#[test]
fn only_small_reads_of_known_pages_are_served() {
    let (server, _client) = start("");
    for (request, status) in [
        ("POST /healthz HTTP/1.1\r\n\r\n", 405),
        ("DELETE /api/item?key=k HTTP/1.1\r\n\r\n", 405),
        ("GET / HTTP/1.1\r\nContent-Length: 9999999999\r\n\r\n", 413),
        ("GET / HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n", 413),
        ("get k\r\n", 400),
        ("GET /healthz HTTP/1.0\r\n\r\n", 200),
    ] {
        assert_eq!(exchange(server.http(), request).status, status, "{request}");
    }
    for (path, status) in [
        ("/../Cargo.toml", 404),
        ("/metrics/", 404),
        ("/api/overview?after=-1", 400),
        ("/api/keys?resume=x", 400),
        ("/api/keys?resume=1", 410),
        ("/api/item", 400),
        (&format!("/api/item?key={}", "k".repeat(251)), 400),
    ] {
        assert_eq!(get(server.http(), path).status, status, "{path}");
    }
    let with_cookie = |len| {
        get_with(
            server.http(),
            "/",
            &[&format!("Cookie: {}", "c".repeat(len))],
        )
    };
    assert_eq!(with_cookie(32_000).status, 200);
    assert_eq!(with_cookie(33_000).status, 431);
    let head = exchange(server.http(), "HEAD /metrics HTTP/1.0\r\n\r\n");
    assert_eq!((head.status, &*head.body), (200, ""));
}

#[test]
fn every_reply_forbids_outside_content_and_caching() {
    let (server, _client) = start("");
    for path in ["/", "/main.js", "/metrics", "/api/keys", "/absent"] {
        let head = get(server.http(), path).head;
        assert_contains(&head, "content-security-policy: default-src 'none';");
        assert_contains(&head, "x-content-type-options: nosniff");
        assert_contains(&head, "cache-control: no-store");
    }
}

#[test]
fn a_stalled_or_idle_connection_is_closed() {
    let (server, _client) = start("");
    let [mut silent, mut stalled, mut idle] = [(); 3].map(|()| Client::connect(server.http()));
    stalled.send("GET /healthz HTTP/1.1\r\nHost: loc");
    idle.send(HEALTH_CHECK.repeat(2));
    silent.expect_closed();
    stalled.expect_closed();
    assert_eq!(idle.rest().matches("200 OK").count(), 2);
}

#[test]
fn a_crowd_pushes_out_its_oldest_and_is_not_counted_as_clients() {
    let (server, mut client) = start("");
    let mut crowd: Vec<_> = (0..64).map(|_| Client::connect(server.http())).collect();
    assert_eq!(get(server.http(), "/healthz").status, 200);
    let _ = crowd[0].try_send(HEALTH_CHECK);
    crowd[0].expect_closed();
    client
        .stats("")
        .expect("curr_connections=1 total_connections=1");
}
