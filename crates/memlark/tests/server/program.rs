//! The program: its command line, its log, its files and its signals.

use std::fs;
use std::net::TcpListener;
use std::os::unix::fs::MetadataExt;

use nix::unistd::{User, geteuid};
use rustix::process::{Pid, Signal, kill_process};

use crate::support::packet::{op, packet};
use crate::support::{Program, assert_contains, eventually};

#[track_caller]
fn output_of(args: &str) -> String {
    let mut program = Program::run(args, &[]);
    assert!(program.wait().success());
    assert_eq!(program.read("stderr"), "");
    program.read("stdout")
}

#[track_caller]
fn assert_fails_in_one_line(mut program: Program, cause: &str) {
    assert!(matches!(program.wait().code(), Some(1..)), "{cause}");
    let log = program.read("stderr");
    assert_eq!(log.lines().count(), 1, "{log}");
    assert_contains(&log, cause);
    assert_eq!(program.read("stdout") + &program.read("ports"), "");
}

#[test]
fn version_and_help() {
    for flag in ["-V", "--version"] {
        assert_eq!(
            output_of(flag),
            format!("memlark {}\n", env!("CARGO_PKG_VERSION"))
        );
    }
    let help = output_of("-h");
    for flag in "plUsaBcbtRmIMCYSZAFXWdPukrvo".chars() {
        assert_contains(&help, &format!("  -{flag}, --"));
    }
}

#[test]
fn the_manual_page_has_the_flags_and_the_signals() {
    let page = output_of("--man");
    for part in [
        ".TH memlark 1",
        r"\-\-memory\-limit",
        "idle_timeout=SECONDS",
        "SIGHUP",
    ] {
        assert_contains(&page, part);
    }
}

#[test]
fn a_host_and_a_port_are_enough() {
    let program = Program::run("127.0.0.1 -1", &[]);
    assert_eq!(program.connect().stat("pid"), u64::from(program.id()));
}

#[test]
fn with_no_address_it_listens_on_loopback_and_says_so() {
    let program = Program::run("-p -1 -U -1", &[]);
    program.await_log("listening on loopback only");
    for (kind, scheme) in [("TCP INET", "tcp"), ("UDP INET", "udp")] {
        program.await_log(&format!("{scheme}:127.0.0.1:{}", program.port(kind)));
    }
}

#[test]
fn a_bad_flag_is_named_in_one_line() {
    for (flags, cause) in [
        ("--bogus", "--bogus"),
        ("-m", "--memory-limit"),
        ("-m lots", "lots"),
        ("-p 70000", "70000"),
        ("-t 0", "--threads"),
        ("-c 0", "--conn-limit"),
        ("-R 0", "--max-reqs-per-event"),
        ("-I 1", "--max-item-size"),
        ("-I 40m", "-I"),
        ("-B morse", "morse"),
        ("-a 999", "999"),
        ("-l mtls:127.0.0.1", "-Z"),
        ("-Z", "ssl_chain_cert"),
        ("-S", "MEMCACHED_SASL_PWDB"),
        ("-Y absent.txt", "absent.txt"),
        ("--fsync never", "--data-dir"),
        ("-o bogus", "bogus"),
        ("-o idle_timeout=soon", "idle_timeout"),
        ("-o ext_path=cache.ext:1G --data-dir data", "ext_path"),
        ("-o proxy_config=routes.lua", "proxy_config"),
        ("-o ssl_ciphers", "ssl_ciphers"),
        ("-o drop_privileges", "drop_privileges"),
    ] {
        assert_fails_in_one_line(Program::serve(flags), cause);
    }
}

#[test]
fn a_port_in_use_is_named_in_one_line() {
    let taken = TcpListener::bind("127.0.0.1:0").unwrap();
    let port = taken.local_addr().unwrap().port();
    for flags in ["", "-d"] {
        let program = Program::serve(&format!("-p {port} {flags}"));
        assert_fails_in_one_line(program, &format!("{port}: Address already in use"));
    }
}

#[test]
fn tuning_flags_are_accepted_with_a_notice() {
    let program = Program::serve("-f 1.1 -n 64 -L -o modern,hashpower=20,no_lru_crawler");
    program.connect().play("");
    for flag in ["-f", "-n", "-L", "-o hashpower", "-o no_lru_crawler"] {
        program.await_log(&format!("{flag} has no effect"));
    }
}

#[test]
fn only_root_changes_user_or_is_warned() {
    let (nobody, own) = (User::from_name("nobody").unwrap().unwrap(), geteuid());
    let program = Program::serve("-u nobody");
    program.connect().play("");
    let owner = fs::metadata(program.files.path("ports")).unwrap().uid();
    assert_eq!(owner, if own.is_root() { nobody.uid } else { own }.as_raw());

    let mut program = Program::serve("-A");
    program.connect().send("shutdown\r\n");
    program.wait();
    assert_eq!(
        program.read("stderr").contains("running as root"),
        own.is_root()
    );
}

#[track_caller]
fn assert_stops_cleanly(stop: impl FnOnce(&Program)) {
    let mut program = Program::serve("-A -P pid");
    let mut client = program.connect();
    client.play("");
    assert_eq!(program.read("pid"), format!("{}\n", program.id()));
    stop(&program);
    assert_eq!(program.wait().code(), Some(0));
    client.expect_closed();
    assert_eq!(program.read("pid"), "");
}

#[test]
fn signals_stop_it_cleanly() {
    for signal in [Signal::INT, Signal::TERM, Signal::USR1] {
        assert_stops_cleanly(|program| program.signal(signal));
    }
}

#[test]
fn shutdown_stops_it_cleanly() {
    for command in ["shutdown\r\n", "shutdown graceful\r\n"] {
        assert_stops_cleanly(|program| {
            let mut client = program.connect();
            client.play("shutdown now => CLIENT_ERROR invalid shutdown mode");
            client.send(command);
            client.expect_closed();
        });
    }
}

/// Ends the background process of a test that has failed.
struct Daemon(Pid);

impl Drop for Daemon {
    fn drop(&mut self) {
        if std::thread::panicking() {
            let _ = kill_process(self.0, Signal::KILL);
        }
    }
}

#[test]
fn a_daemon_is_listening_when_its_starter_exits() {
    let mut starter = Program::serve("-d -P pid");
    assert!(starter.wait().success());
    let pid: u32 = starter.read("pid").trim().parse().unwrap();
    let daemon = Daemon(Pid::from_raw(pid as i32).unwrap());
    assert_ne!(pid, starter.id());
    assert_ne!(starter.read("ports"), "");
    let mut client = starter.connect();
    assert_eq!(client.stat("pid"), u64::from(pid));
    kill_process(daemon.0, Signal::TERM).unwrap();
    client.expect_closed();
    eventually("the pid file is gone", || starter.read("pid").is_empty());
}

#[test]
fn a_node_that_dalli_cannot_read_gets_a_warning() {
    for (node, named) in [
        ("[::1]:2", Some("::1|::1|2")),
        ("b|::1|2", Some("b|::1|2")),
        ("b||2", Some("b||2")),
        ("b_1|127.0.0.2|2", Some("b_1|127.0.0.2|2")),
        ("b-1.example|127.0.0.2|2", None),
    ] {
        let mut program = Program::serve(&format!("--check --cluster-nodes 127.0.0.1,{node}"));
        assert!(program.wait().success());
        let log = program.read("stderr");
        assert_eq!(log.contains("dalli-elasticache"), named.is_some(), "{log}");
        assert_contains(&log, named.unwrap_or_default());
    }
}

#[test]
fn the_request_log_escapes_keys_and_omits_values() {
    let program = Program::serve("-vv");
    program.connect().set("a\x1b[2J", b"private");
    program.connect().call(&packet(op::GET, "b\r\nforged"));
    for line in [r"set a\x1b[2J 0 0 7", "STORED", r"b\r\nforged"] {
        program.await_log(line);
    }
    let log = program.read("stderr");
    assert!(
        !log.contains(['\x1b', '\r']) && !log.contains("private"),
        "{log}"
    );
}
