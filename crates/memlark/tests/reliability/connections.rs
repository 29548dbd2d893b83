//! More clients than there is room for, and clients that close their side first.

use std::net::Shutdown;

use crate::in_parallel;
use crate::support::{Client, TestServer, eventually, noise};

const REFUSAL: &str = "ERROR Too many open connections";

/// Connects, and says whether that is served or refused.
fn is_served(mut client: Client) -> Option<Client> {
    // A refusal may have closed it already.
    let _ = client.try_send("mn\r\n");
    match &*client.line() {
        "MN" => return Some(client),
        line => assert_eq!(line, REFUSAL),
    }
    client.expect_closed();
    None
}

/// Fills a server up, and returns how many clients it took.
fn refuses_newcomers_and_recovers(connect: impl Fn() -> Client) -> usize {
    let mut served: Vec<_> = (0..100).filter_map(|_| is_served(connect())).collect();
    let most = served.len();
    assert!((1..100).contains(&most), "{most}");
    served.iter_mut().for_each(|client| client.set("k", b"v"));
    let stats = served[0].stats("");
    assert_eq!(stats.number("rejected_connections"), 100 - most as u64);
    assert_eq!(stats.number("accepting_conns"), 1);

    served.truncate(1);
    eventually("as many are served again", || {
        served.extend(is_served(connect()));
        served.len() == most
    });
    assert!(is_served(connect()).is_none());
    most
}

#[test]
fn clients_beyond_the_limit_are_refused_until_others_leave() {
    let server = TestServer::new("-c 20");
    assert_eq!(refuses_newcomers_and_recovers(|| server.connect()), 20);
}

#[cfg(target_os = "linux")]
#[test]
fn without_descriptors_clients_are_refused_until_others_leave() {
    let program = crate::support::Program::serve("-t 2");
    program.await_log("is listening");
    crate::cap(&program, rustix::process::Resource::Nofile, 40);
    refuses_newcomers_and_recovers(|| program.connect());
}

#[test]
fn a_client_that_closes_its_side_at_once_gets_every_reply() {
    // With one request a turn and little memory, the close arrives long before the work is done.
    let server = TestServer::new("-R 1 -o read_buf_mem_limit=2");
    in_parallel(8, |n| {
        for len in [0, 5000, 70_000, 1_000_000] {
            let (mut client, value) = (server.connect(), noise(n, len));
            let (set, gets) = (format!("set {n} 0 0 {len}\r\n"), "mn\r\n".repeat(300));
            let last = format!("\r\n{gets}mg {n} v\r\n");
            client.send([set.as_bytes(), &value, last.as_bytes()].concat());
            client.stream().shutdown(Shutdown::Write).unwrap();
            let replies = format!("STORED\r\n{}VA {len}\r\n", "MN\r\n".repeat(300));
            client.expect("", [replies.as_bytes(), &value, b"\r\n"].concat());
            client.expect_closed();
        }
    });
}
