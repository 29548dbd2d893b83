//! Command lines as service files, containers and charts write them for memcached.

use std::net::TcpListener;
use std::os::unix::net::UnixDatagram;
use std::os::unix::process::CommandExt;
use std::process::Command;
use std::time::Duration;

use rustix::process::Signal;
use socket2::SockRef;

use crate::support::{MIB, PATIENCE, Program, Scratch, TestServer, assert_contains};

fn run_as(name: &str, words: &[&str]) -> Program {
    let mut command = Command::new(env!("CARGO_BIN_EXE_memlark"));
    command.arg0(name).args(words);
    Program::spawn(command, &[])
}

#[test]
fn words_that_belong_to_no_flag_are_ignored_with_a_notice() {
    let line = "memcached|-p|-1||-m|512Mi|>>|/var/log/cache.log|2>&1|-v|2";
    let program = run_as("memlark", &line.split('|').collect::<Vec<_>>());
    assert_eq!(program.connect().stat("limit_maxbytes"), 512 * MIB as u64);
    program.await_log(r#"no flag: "memcached" "" ">>" "/var/log/cache.log" "2>&1" "2""#);
}

#[test]
fn the_short_form_works_among_other_words_and_overrides_a_file() {
    let taken = TcpListener::bind("127.0.0.1:0").unwrap();
    let files = Scratch::new();
    let file = files.write(
        "flags",
        format!("-p {}", taken.local_addr().unwrap().port()),
    );
    let program = Program::run(&format!("--config {file} 127.0.0.1 -1 > log 2>&1"), &[]);
    program.connect().play("");
}

#[test]
fn values_are_read_as_memcached_reads_them() {
    for (flags, settings) in [
        ("-m 1228.8", "maxbytes=1287651328"),
        (
            "-m 1.5Gi -I 2Mi",
            "maxbytes=1610612736 item_size_max=2097152",
        ),
        ("-t 2.5 -c 100,", "num_threads=2 maxconns=100"),
        (
            "-b 0 -U off -D ::",
            "tcp_backlog=0 udpport=0 stat_key_prefix=:",
        ),
        (
            "--con=9 --t 3 --verbose=2",
            "maxconns=9 num_threads=3 verbosity=1",
        ),
        ("--ex idle_timeout=60s,ssl_key=,", "idle_timeout=60"),
        ("-l ,127.0.0.1:-1;, --listen=", "inter=127.0.0.1:-1"),
    ] {
        let server = TestServer::new(flags);
        server.connect().stats("settings").expect(settings);
    }
}

#[test]
fn the_ignored_end_of_a_value_is_named() {
    let program = Program::serve("-m 64.5 -c 10k -o idle_timeout=5m --pidfile= --user=");
    for notice in [
        r#"".5" in the value of -m"#,
        r#""k" in the value of -c"#,
        r#""m" in the value of -o idle_timeout"#,
    ] {
        program.await_log(notice);
    }
}

#[test]
fn more_memory_than_can_be_had_is_taken_as_the_most() {
    let program = Program::serve("-m 1073741824 -b -5 --unix-mask=");
    assert_eq!(program.connect().stat("limit_maxbytes"), 3 << 40);
    program.await_log("-m is in MiB, and is taken as 3145728");
}

#[test]
#[cfg(target_os = "linux")]
fn two_names_may_share_an_address() {
    use socket2::{Domain, Socket, Type};

    // A port that is bound and not listened on is kept from other tests, and not from the server.
    let kept = Socket::new(Domain::IPV4, Type::STREAM, None).unwrap();
    kept.set_reuse_address(true).unwrap();
    let any_port = std::net::SocketAddr::from(([127, 0, 0, 1], 0));
    kept.bind(&any_port.into()).unwrap();
    let port = kept.local_addr().unwrap().as_socket().unwrap().port();
    let server = TestServer::new(&format!("-p {port} -l 127.0.0.1,localhost"));
    server.connect().play("");
}

#[test]
fn probes_are_logged_only_from_the_second_v() {
    for (flags, is_logged) in [("-v", false), ("-vv", true)] {
        let program = Program::serve(flags);
        let mut observer = program.connect();
        drop(program.connect());
        // The kubelet ends its probes with a reset.
        let mut reset = program.connect();
        reset.play("");
        (SockRef::from(&*reset.stream()).set_linger(Some(Duration::ZERO))).unwrap();
        drop(reset);
        observer.await_stat("total_connections", 3);
        observer.await_stat("curr_connections", 1);
        let log = program.read("stderr");
        for event in ["conn_new", "conn_close", "failed"] {
            assert_eq!(log.contains(event), is_logged, "{log}");
        }
    }
}

#[test]
fn under_memcacheds_name_its_version_comes_first() {
    for (name, words) in [
        ("memcached", &["-V"][..]),
        ("/usr/bin/memcached", &["-h"]),
        ("./memcached", &["-m", "8", "--help"]),
        ("memlark", &["memcached", "--version"]),
    ] {
        let mut program = run_as(name, words);
        assert!(program.wait().success());
        let output = program.read("stdout");
        let lines: Vec<_> = output.lines().collect();
        assert_eq!(lines[0], "memcached 1.6.45");
        assert_contains(lines[1], concat!("Memlark ", env!("CARGO_PKG_VERSION")));
    }
}

#[test]
fn the_environment_gives_the_address_only_if_the_flags_give_none() {
    let program = Program::run("-p -1", &[("MEMLARK_LISTEN", "127.0.0.1,")]);
    program
        .connect()
        .stats("settings")
        .expect("inter=127.0.0.1");

    let broken = [("MEMLARK_LISTEN", "a:b")];
    for flags in ["-p -1 -l 127.0.0.1", "127.0.0.1 -1", "-s socket"] {
        Program::run(flags, &broken).await_log("is listening on");
    }
    Program::run("-p -1", &broken).await_log("MEMLARK_LISTEN a:b: expected");
    Program::run("-p -1 --listen=", &broken).await_log("loopback only");
    Program::run("-p -1", &[("MEMLARK_LISTEN", "")]).await_log("loopback only");
}

#[test]
fn a_check_starts_nothing_and_writes_nothing() {
    let taken = TcpListener::bind("127.0.0.1:0").unwrap();
    let port = taken.local_addr().unwrap().port();
    let mut program = Program::serve(&format!("--check -p {port} -d -P pid -e saved -f 2"));
    assert_eq!(program.wait().code(), Some(0));
    assert_contains(&program.read("stdout"), "valid");
    assert_contains(&program.read("stderr"), "-f has no effect");
    assert_eq!(program.files.root().read_dir().unwrap().count(), 2);
}

#[test]
fn a_check_finds_faults_in_the_flags_and_their_files() {
    let files = Scratch::new();
    let file = files.write("file", "nonsense\n");
    for (flags, cause) in [
        ("-m lots".into(), "lots"),
        (format!("--config {file}"), "line 1"),
        (format!("-Y {file}"), "line 1"),
        (format!("-Z -o ssl_chain_cert={file}"), "PEM"),
        (format!("--data-dir {file}/data"), "not a directory"),
        ("-e absent/saved".into(), "does not exist"),
        ("-s absent/socket".into(), "does not exist"),
    ] {
        let mut program = Program::serve(&format!("--check {flags}"));
        assert_eq!(program.wait().code(), Some(64), "{flags}");
        assert_contains(&program.read("stderr"), cause);
    }
}

fn assert_is_notified(manager: &UnixDatagram, name: &str) {
    manager.set_read_timeout(Some(PATIENCE)).unwrap();
    let await_state = |state: &str| loop {
        let mut message = [0; 256];
        let len = manager.recv(&mut message).unwrap();
        if String::from_utf8_lossy(&message[..len]).contains(state) {
            break;
        }
    };
    let program = Program::run("127.0.0.1 -1", &[("NOTIFY_SOCKET", name)]);
    await_state("READY=1");
    program.connect().play("");
    program.signal(Signal::TERM);
    await_state("STOPPING=1");
}

#[test]
fn a_service_manager_is_notified_at_a_path() {
    let files = Scratch::new();
    let path = files.path("notify");
    assert_is_notified(&UnixDatagram::bind(&path).unwrap(), &path);
}

#[test]
#[cfg(target_os = "linux")]
fn a_service_manager_is_notified_at_an_abstract_name() {
    use std::os::linux::net::SocketAddrExt;
    use std::os::unix::net::SocketAddr;

    let name = format!("memlark/test/{}", std::process::id());
    let manager = UnixDatagram::bind_addr(&SocketAddr::from_abstract_name(&name).unwrap());
    assert_is_notified(&manager.unwrap(), &format!("@{name}"));
}
