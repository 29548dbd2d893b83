//! Who is shown keys.

use base64::prelude::{BASE64_STANDARD, Engine};
use rustix::process::Signal;

use super::{ON_ANY_PORT, get, get_with, start};
use crate::support::{Program, Scratch, TestServer, assert_contains};

const HOST: &str = "Host: localhost";

fn basic(pair: &str) -> String {
    format!("Authorization: Basic {}", BASE64_STANDARD.encode(pair))
}

/// Every page with keys is refused, with this status and reason, and the figures are not.
#[track_caller]
fn expect_refusal(server: &TestServer, headers: &[&str], status: u16, reason: &str) {
    for path in [
        "/api/keys",
        "/api/keys?resume=1",
        "/api/usage",
        "/api/usage?resume=1",
        "/api/hotkeys",
        "/api/item?key=k",
    ] {
        let response = get_with(server.http(), path, headers);
        assert_eq!(response.status, status, "{path} with {headers:?}");
        assert_contains(&response.body, reason);
    }
    for path in ["/", "/healthz", "/metrics", "/api/overview"] {
        assert_eq!(get_with(server.http(), path, headers).status, 200, "{path}");
    }
}

#[test]
fn keys_are_hidden_with_the_other_listings() {
    expect_refusal(&start("-X").0, &[HOST], 403, "-X");
}

#[test]
fn keys_are_shown_only_under_the_servers_own_names() {
    let (server, _client) = start("--http-host cache.test,Other.test");
    for host in [
        "localhost:1",
        "LOCALHOST.",
        "127.0.0.1",
        "[::1]:1",
        "cache.test:443",
        "other.test",
    ] {
        let response = get_with(server.http(), "/api/keys", &[&format!("Host: {host}")]);
        assert_eq!(response.status, 200, "{host}");
    }
    for headers in [
        &["Host: foreign.test"][..],
        &["Host: localhost.foreign.test"],
        &["Host: 127.0.0.1.foreign.test"],
        &["Host: foreign.test@localhost"],
        &[HOST, "Host: foreign.test"],
        &["Host:"],
        &[],
    ] {
        expect_refusal(&server, headers, 403, "--http-host");
    }
    assert_eq!(
        get(server.http(), "http://foreign.test/api/keys").status,
        403
    );
    expect_refusal(
        &server,
        &[HOST, "Sec-Fetch-Site: cross-site"],
        403,
        "other sites",
    );
}

#[test]
fn keys_need_a_password_if_the_cache_does() {
    let files = Scratch::new();
    let users = files.write("users", "ada:sé:cret\n");
    for flags in ["", "-S"] {
        let server = TestServer::new(&format!("{ON_ANY_PORT} -Y {users} {flags}"));
        expect_refusal(&server, &[HOST], 401, "password");
        let bearer = basic("ada:sé:cret").replace("Basic", "Bearer");
        for wrong in [
            basic("ada:sé"),
            basic("bob:sé:cret"),
            basic("ada"),
            bearer,
            "Authorization: Basic !".into(),
        ] {
            expect_refusal(&server, &[HOST, &wrong], 401, "password");
        }
        assert_contains(
            &get(server.http(), "/api/keys").head,
            "www-authenticate: Basic ",
        );
        let right = basic("ada:sé:cret");
        assert_eq!(
            get_with(server.http(), "/api/keys", &[HOST, &right]).status,
            200
        );
        expect_refusal(&server, &["Host: foreign.test", &right], 403, "--http-host");
    }
}

#[test]
fn a_changed_password_counts_from_the_reload() {
    let files = Scratch::new();
    let program = Program::serve(&format!(
        "{ON_ANY_PORT} -Y {}",
        files.write("users", "ada:old")
    ));
    let http = ([127, 0, 0, 1], program.port("HTTP INET")).into();
    let status = |pair| get_with(http, "/api/keys", &[HOST, &basic(pair)]).status;
    assert_eq!(["ada:old", "ada:new"].map(status), [200, 401]);
    files.write("users", "ada:new");
    program.signal(Signal::HUP);
    program.await_log("reloaded");
    assert_eq!(["ada:old", "ada:new"].map(status), [401, 200]);
}

#[test]
fn keys_are_hidden_if_the_cache_is_guarded_in_a_way_that_http_is_not() {
    let files = Scratch::new();
    let server = TestServer::new(&format!("{ON_ANY_PORT} -s {}", files.path("socket")));
    expect_refusal(&server, &[HOST], 403, "Unix socket");

    let own = memlark_tls::Draft::loopback().sign(None).unwrap();
    let pem = files.write("tls.pem", own.to_pem().unwrap());
    let server = TestServer::new(&format!(
        "{ON_ANY_PORT} -Z -o ssl_chain_cert={pem},ssl_verify_mode=2"
    ));
    expect_refusal(&server, &[HOST], 403, "client certificate");
}
