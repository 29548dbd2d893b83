//! Memory between the program and the system: locked, refused and given back.

use std::fs;

use rustix::process::{Pid, Resource, Rlimit, prlimit};

use crate::support::{Client, MIB, Program, eventually, noise, say_not_tested};

/// A figure from the process's status, in bytes.
fn status(program: &Program, name: &str) -> usize {
    let status = fs::read_to_string(format!("/proc/{}/status", program.id())).unwrap();
    let figure = status.lines().find_map(|line| line.strip_prefix(name));
    let kib = figure.unwrap().trim_matches([':', ' ', '\t', 'k', 'B']);
    kib.parse::<usize>().unwrap() << 10
}

/// Writes so many MiB, under keys that are new for each length.
fn write(client: &mut Client, mib: usize, len: usize) {
    for round in 0..mib / 8 {
        client.fill(&format!("{len}-{round}-"), 8 * MIB / len, len, 0);
    }
}

#[test]
fn locked_memory_moves_between_sizes_and_goes_back_after_a_flush() {
    let program = Program::serve("-t 1 -m 64 -k");
    program.await_log("is listening");
    let mut client = program.connect();
    client.play("");
    let empty = status(&program, "RssAnon");
    if status(&program, "VmLck") == 0 {
        program.await_log("-k has no effect");
        say_not_tested("this user may not lock memory");
    }
    for len in [100_000, 1000, 5000] {
        write(&mut client, 80, len);
        assert!(status(&program, "RssAnon") <= empty + 72 * MIB);
    }
    client.play("flush_all => OK");
    eventually("the memory is back", || {
        status(&program, "RssAnon") <= empty + 8 * MIB
    });
}

#[test]
fn memory_does_not_grow_as_one_worker_after_another_stores_the_long_values() {
    let program = Program::serve("-t 4 -m 128");
    let mut clients = [(); 4].map(|()| program.connect());
    write(&mut clients[0], 160, 4096);
    let full = status(&program, "RssAnon");
    for (client, len) in clients.iter_mut().zip(4097..) {
        write(client, 160, len);
    }
    let growth = status(&program, "RssAnon").saturating_sub(full);
    assert!(growth <= 3 * MIB, "{growth}");
}

#[test]
fn refused_memory_is_a_lower_limit_until_the_system_grants_more() {
    const WARNING: &str = "the system refuses more memory";
    for (flags, resource, figure) in [
        ("", Resource::Data, "VmData"),
        ("", Resource::As, "VmSize"),
        ("-M", Resource::Data, "VmData"),
    ] {
        let program = Program::serve(&format!("-t 1 -m 1024 {flags}"));
        program.await_log("is listening");
        let mut client = program.connect();
        client.play("");
        let limit = |current| {
            let (pid, maximum) = (Pid::from_raw(program.id() as i32), None);
            prlimit(pid, resource, Rlimit { current, maximum }).unwrap();
        };
        limit(Some((status(&program, figure) + 16 * MIB) as u64));
        for len in [300, 500_000, 1000, 5000, 300] {
            write(&mut client, 64, len);
            let reply = client.try_set("latest", &noise(len, len));
            match flags {
                "" => client.expect_value("latest", &noise(len, len)),
                _ => assert_eq!(reply, "SERVER_ERROR out of memory storing object"),
            }
            assert!(client.stat("bytes") > 32 << 20);
        }
        program.await_log(WARNING);

        limit(None);
        eventually("it takes more", || {
            write(&mut client, 96, 2000);
            client.stat("bytes") > 90 << 20
        });
        assert_eq!(program.read("stderr").matches(WARNING).count(), 1);
    }
}
