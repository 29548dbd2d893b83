//! Connections that have settled into short requests, and so are on the ring where there is one.

use std::net::Shutdown;

use crate::support::{Client, MIB, TestServer, assert_contains, noise, say_if_io_uring_is_refused};

/// Makes more short requests than it takes to be moved to the ring.
fn settle(client: &mut Client) {
    (0..20).for_each(|_| client.expect("mn\r\n", "MN\r\n"));
}

fn settled(server: &TestServer) -> Client {
    let mut client = server.connect();
    settle(&mut client);
    client
}

fn on_the_ring(flags: &str) -> TestServer {
    say_if_io_uring_is_refused();
    TestServer::new(flags)
}

fn has_ring(server: &TestServer) -> bool {
    server.connect().stats("settings").text("memlark_io_uring") == "yes"
}

#[test]
fn the_flag_chooses_and_auto_takes_what_the_system_allows() {
    say_if_io_uring_is_refused();
    assert!(!has_ring(&TestServer::new("--event-loop epoll")));
    match has_ring(&TestServer::new("--event-loop auto")) {
        true => assert!(has_ring(&TestServer::new("--event-loop io_uring"))),
        false => assert_contains(
            &TestServer::refusal("--event-loop io_uring"),
            "io_uring is not available",
        ),
    }
    assert_contains(
        &TestServer::refusal("--event-loop select"),
        "auto, epoll or io_uring",
    );
}

/// Only for x86-64, since the emulators on which other processors are tested have no filters.
#[test]
#[cfg(all(target_os = "linux", target_arch = "x86_64"))]
fn auto_takes_epoll_if_any_of_the_rings_calls_is_refused() {
    use rustix::io::Errno;
    use seccompiler::{BpfProgram, SeccompAction, SeccompFilter, TargetArch};

    say_if_io_uring_is_refused();
    // io_uring_setup, io_uring_enter and io_uring_register
    for (call, errno) in [
        (425, Errno::PERM),
        (426, Errno::PERM),
        (426, Errno::NOSYS),
        (427, Errno::ACCESS),
    ] {
        // A filter holds for its thread, and for those that it starts.
        let filtered = std::thread::spawn(move || {
            let refuse = SeccompAction::Errno(errno.raw_os_error() as u32);
            let calls = [(call, Vec::new())].into();
            let filter =
                SeccompFilter::new(calls, SeccompAction::Allow, refuse, TargetArch::x86_64);
            seccompiler::apply_filter(&BpfProgram::try_from(filter.unwrap()).unwrap()).unwrap();

            let server = TestServer::new("--event-loop auto");
            assert!(!has_ring(&server));
            settled(&server);
            let refusal = TestServer::refusal("--event-loop io_uring");
            assert_contains(&refusal, "io_uring is not available");
        });
        filtered.join().unwrap();
    }
}

#[test]
fn values_of_any_length_follow_short_requests() {
    let server = on_the_ring("");
    let mut client = server.connect();
    for len in [0, 2000, 2048, 5000, 20_000, 300_000, MIB] {
        let value = noise(len, len);
        settle(&mut client);
        client.set("k", &value);
        settle(&mut client);
        client.expect_value("k", &value);
    }
}

/// There are more of them than buffers, and each has a different reply.
#[test]
fn a_crowd_that_sends_at_once_gets_its_own_replies() {
    let server = on_the_ring("-t 1");
    let mut crowd: Vec<_> = (0..150).map(|_| settled(&server)).collect();
    for round in 0..10 {
        let value = |n: usize| noise(n + round, 37 * n);
        for (n, client) in crowd.iter_mut().enumerate() {
            let set = format!("ms {n} {} q\r\n", value(n).len());
            client.send(
                [
                    set.as_bytes(),
                    &value(n),
                    format!("\r\nmg {n} v\r\n").as_bytes(),
                ]
                .concat(),
            );
        }
        for (n, client) in crowd.iter_mut().enumerate() {
            let line = format!("VA {}\r\n", value(n).len());
            client.expect("", [line.as_bytes(), &value(n), b"\r\n"].concat());
        }
    }
}

#[test]
fn replies_that_are_not_read_for_a_while_all_arrive_in_order() {
    let server = on_the_ring("-t 1 -R 1");
    let (mut clients, value) = ([(); 3].map(|()| settled(&server)), noise(0, 3000));
    clients[0].set("k", &value);
    for n in 0..4000 {
        clients
            .iter_mut()
            .for_each(|client| client.send(format!("mg k v O{n}\r\n")));
    }
    for client in &mut clients {
        for n in 0..4000 {
            client.expect(
                "",
                [format!("VA 3000 O{n}\r\n").as_bytes(), &value, b"\r\n"].concat(),
            );
        }
    }
}

#[test]
fn either_side_can_end_a_settled_connection() {
    let server = on_the_ring("-t 1");
    let mut observer = settled(&server);
    for n in 0..100 {
        let (mut quitter, mut half_closer) = (settled(&server), settled(&server));
        drop(settled(&server));
        quitter.send("quit\r\n");
        half_closer.send(format!("mg k O{n}\r\n"));
        half_closer.stream().shutdown(Shutdown::Write).unwrap();
        assert_eq!(half_closer.rest(), format!("EN O{n}\r\n"));
        quitter.expect_closed();
    }
    observer.await_stat("curr_connections", 1);
    drop(server);
    observer.expect_closed();
}

#[test]
fn a_settled_connection_times_out() {
    let server = on_the_ring("--test-mode -o idle_timeout=100");
    let mut client = settled(&server);
    server.connect().send("debugtime 200\r\n");
    client.expect_closed();
}
