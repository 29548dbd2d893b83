//! Logging in: `-Y` for text and `-S` for binary.

use hmac::{Hmac, KeyInit, Mac};
use md5::Md5;
use rustix::process::Signal;

use crate::support::packet::{AUTH_FAILURE, Packet, counter, op, packet, storage};
use crate::support::{Client, Program, Scratch, TestServer, assert_contains};

const FAILURE: &str = "CLIENT_ERROR authentication failure";

fn start(users: &str, flags: &str) -> TestServer {
    let files = Scratch::new();
    TestServer::new(&format!("-Y {} {flags}", files.write("users", users)))
}

fn log_in(client: &mut Client, credentials: &str) -> String {
    client.try_set("auth", credentials.as_bytes())
}

fn plain(message: &str) -> Packet {
    packet(op::SASL_AUTH, "PLAIN").value(message)
}

/// Starts a mechanism with no message, and returns the server's challenge.
fn challenge(client: &mut Client, mechanism: &str) -> Vec<u8> {
    let reply = client.call(&packet(op::SASL_AUTH, mechanism));
    assert_eq!(reply.status, 0x21, "{reply:?}");
    reply.value
}

fn cram_md5(challenge: &[u8], name: &str, password: &str) -> Packet {
    let hmac = Hmac::<Md5>::new_from_slice(password.as_bytes()).unwrap();
    let digest = hmac.chain_update(challenge).finalize().into_bytes();
    let digest: String = digest.iter().map(|byte| format!("{byte:02x}")).collect();
    packet(op::SASL_STEP, "CRAM-MD5").value(format!("{name} {digest}"))
}

/// A server for both protocols with one item, and a text client that has logged in.
fn start_with_secret() -> (TestServer, Client) {
    let server = start("ada:secret\n", "-S -A --test-mode");
    let mut owner = server.connect();
    assert_eq!(log_in(&mut owner, "ada secret"), "STORED");
    owner.play("ms k 1 E9|1 => HD");
    (server, owner)
}

#[track_caller]
fn assert_untouched(owner: &mut Client) {
    owner.play("mg k h c t v => VA 1 h0 c9 t-1|1");
    owner
        .stats("")
        .expect("total_items=1 cmd_flush=0 log_watchers=0");
}

#[test]
fn only_the_whole_name_and_password_log_in() {
    let server = start("ada:secret\nbob:two words\n", "");
    let mut client = server.connect();
    for wrong in [
        "ada secre",
        "ada secrets",
        "ada two words",
        "Ada secret",
        "ada ",
        " ",
    ] {
        assert_eq!(log_in(&mut client, wrong), FAILURE, "{wrong:?}");
    }
    assert_eq!(
        log_in(&mut client, "ada"),
        "CLIENT_ERROR bad authentication token format"
    );
    client.play("set a 0 0 13|bob two words|get a => STORED|END");
    client.stats("").expect("auth_cmds=7 auth_errors=6");
}

#[test]
fn a_login_ignores_all_but_its_data() {
    let server = start("ada:secret\n", "");
    for line in [
        "set _ _ _ 10",
        "set k -1 99999999999999999999 10",
        "set  k  4294967296  never  10 ",
        "set k 0 0 10 noreply",
        "set k 0 0 10 and more words",
        &format!("set {} 0 0 10", "k".repeat(300)),
    ] {
        let mut client = server.connect();
        assert_eq!(client.ask(&format!("{line}\r\nada public")), FAILURE);
        assert_eq!(client.ask(&format!("{line}\r\nada secret")), "STORED");
        client.play("set _ _ _ 1|x => CLIENT_ERROR bad command line format");
        client.stats("").expect("total_items=0");
    }
    for line in ["set _ _ 10", "set _ _ _ _"] {
        assert_eq!(server.connect().ask(line), "CLIENT_ERROR unauthenticated");
    }
}

#[test]
fn a_comment_is_no_user() {
    let server = start("# users\nada:#secret # too\n#bob:old\n", "-S");
    let mut client = server.connect();
    for wrong in ["#bob old", "bob old", "ada #secret"] {
        assert_eq!(log_in(&mut client, wrong), FAILURE, "{wrong:?}");
    }
    assert_eq!(log_in(&mut client, "ada #secret # too"), "STORED");
    server.connect().fails(plain("\0#bob\0old"), AUTH_FAILURE);
}

#[test]
fn making_a_comment_of_the_last_user_locks_them_out() {
    let files = Scratch::new();
    let flags = format!("-Y {}", files.write("users", "bob:old\n"));
    let program = Program::serve(&flags);
    assert_eq!(log_in(&mut program.connect(), "bob old"), "STORED");
    files.write("users", "#bob:old\n");
    program.signal(Signal::HUP);
    program.await_log("reloaded the password");
    assert_eq!(log_in(&mut program.connect(), "bob old"), FAILURE);
    assert_contains(&TestServer::refusal(&flags), "it has no users");
}

#[test]
fn no_text_command_works_before_logging_in() {
    let (server, mut owner) = start_with_secret();
    let mut client = server.connect();
    let requests = "get k; gets k; gat 1 k; touch k 1; delete k; incr k 1; decr k 1; flush_all
        add n 0 0 1|x; replace k 0 0 1|x; append k 0 0 1|x; prepend k 0 0 1|x; cas k 0 0 1 9|x
        mg k v; ms k 1|x; md k; ma k; me k; mn; stats; stats reset; stats cachedump 1 0; version
        stats usage; stats sizing; stats hotkeys; peek on
        lru_crawler metadump all; watch; cache_memlimit 8; verbosity 2; debugtime 9; shutdown";
    for request in requests.split([';', '\n']) {
        let reply = client.ask(&request.trim().replace('|', "\r\n"));
        assert_eq!(reply, "CLIENT_ERROR unauthenticated", "{request}");
    }
    assert_eq!(client.try_set("k", b"a b"), FAILURE);
    assert_eq!(
        client.try_set("k", &vec![b'x'; 2_000_000]),
        "CLIENT_ERROR auth token too long"
    );
    assert_untouched(&mut owner);
}

#[test]
fn no_binary_command_works_before_logging_in() {
    let (server, mut owner) = start_with_secret();
    for request in [
        packet(op::GET, "k"),
        packet(op::GETKQ, "k"),
        packet(op::GAT, "k").word(1),
        packet(op::TOUCH, "k").word(1),
        storage(op::SET, "k", "x"),
        storage(op::ADDQ, "n", "x"),
        packet(op::APPEND, "k").value("x"),
        packet(op::DELETE, "k"),
        counter(op::INCR, "k", 1, 0, 0),
        packet(op::FLUSH, ""),
        packet(op::STAT, ""),
        packet(op::NOOP, ""),
    ] {
        let mut client = server.connect();
        client.fails(plain("\0ada\0wrong"), AUTH_FAILURE);
        client.fails(request, AUTH_FAILURE);
        client.expect_closed();
    }
    assert_untouched(&mut owner);
}

#[test]
fn sasl_plain_logs_in() {
    let (server, _) = start_with_secret();
    let mut client = server.connect();
    client.succeeds(packet(op::VERSION, ""));
    let mechanisms = client.succeeds(packet(op::SASL_LIST, "")).value;
    assert_eq!(mechanisms, b"CRAM-MD5 PLAIN");
    for wrong in [
        "ada",
        "ada\0secret",
        "\0ada\0",
        "\0ada\0secret\0",
        "ada\0bob\0secret",
    ] {
        client.fails(plain(wrong), AUTH_FAILURE);
    }
    client.fails(
        packet(op::SASL_AUTH, "CRAM-MD5").value("\0ada\0secret"),
        AUTH_FAILURE,
    );
    client.fails(packet(op::SASL_STEP, "PLAIN").value("x"), AUTH_FAILURE);
    for right in ["\0ada\0secret", "ada\0ada\0secret"] {
        let mut client = server.connect();
        assert_eq!(client.succeeds(plain(right)).value, b"Authenticated");
        assert_eq!(client.succeeds(packet(op::GET, "k")).value, b"1");
    }
}

#[test]
fn sasl_plain_can_send_its_message_in_a_second_step() {
    let (server, _) = start_with_secret();
    let mut client = server.connect();
    assert_eq!(challenge(&mut client, "plain"), b"");
    client.succeeds(packet(op::SASL_STEP, "plain").value("\0ada\0secret"));
    assert_eq!(client.succeeds(packet(op::GET, "k")).value, b"1");
}

#[test]
fn a_cram_md5_challenge_is_good_for_one_answer_on_one_connection() {
    let (server, mut owner) = start_with_secret();
    let (mut client, mut other) = (server.connect(), server.connect());
    for (name, password) in [("ada", "secre"), ("ada", ""), ("bob", "secret")] {
        let asked = challenge(&mut client, "CRAM-MD5");
        client.fails(cram_md5(&asked, name, password), AUTH_FAILURE);
        client.fails(cram_md5(&asked, "ada", "secret"), AUTH_FAILURE);
    }
    let answer = cram_md5(&challenge(&mut client, "CRAM-MD5"), "ada", "secret");
    challenge(&mut other, "CRAM-MD5");
    other.fails(answer.clone(), AUTH_FAILURE);
    assert_eq!(client.succeeds(answer).value, b"Authenticated");
    assert_eq!(client.succeeds(packet(op::GET, "k")).value, b"1");
    owner.stats("").expect("auth_cmds=9 auth_errors=7");

    challenge(&mut other, "CRAM-MD5");
    other.fails(packet(op::GET, "k"), AUTH_FAILURE);
    other.expect_closed();
}

#[test]
fn fields_may_follow_a_sasl_password() {
    let uname = rustix::system::uname();
    let host = uname.nodename().to_str().unwrap();
    let users = format!(
        "ada@{host}:secret:::::::\nbob@far:pass:1000:Bob\ncy:old:::::::\ndi:a:b\ned@far::x\n"
    );
    let server = start(&users, "-S");
    for (name, password, is_accepted) in [
        ("ada", "secret", true),
        (&format!("ada@{host}"), "secret", true),
        ("ada", "secret:::::::", true),
        ("ada", "secre", false),
        ("ada@far", "secret", false),
        ("bob@far", "pass", true),
        ("bob@far", "1000", false),
        ("bob", "pass", false),
        ("cy", "old", true),
        ("di", "a:b", true),
        ("di", "a", false),
        ("ed@far", ":x", true),
        ("ed@far", "", false),
    ] {
        let mut client = server.connect();
        let by_digest = cram_md5(&challenge(&mut client, "CRAM-MD5"), name, password);
        for login in [by_digest, plain(&format!("\0{name}\0{password}"))] {
            let status = client.call(&login).status;
            assert_eq!(status == 0, is_accepted, "{name} {password} {login:?}");
        }
    }
    // memcached's -Y knows no fields.
    assert_eq!(log_in(&mut server.connect(), "bob@far pass"), FAILURE);
}

#[test]
fn a_password_file_alone_leaves_no_way_in_by_binary_or_udp() {
    let files = Scratch::new();
    let flags = format!("-Y {}", files.write("users", "ada:secret"));
    let server = TestServer::new(&flags);
    let mut client = server.connect();
    client.send(packet(op::NOOP, "").bytes());
    assert_eq!(client.line(), "CLIENT_ERROR unauthenticated");
    for (more, cause) in [
        ("-U -1", "UDP"),
        ("-B binary", "-S"),
        ("-l proto[binary]:127.0.0.1", "-S"),
    ] {
        assert_contains(&TestServer::refusal(&format!("{flags} {more}")), cause);
    }
}

#[test]
fn sasl_alone_takes_its_users_from_the_environment_and_serves_no_text() {
    let files = Scratch::new();
    let users = files.write("users", "ada:secret\n");
    let program = Program::run("-l 127.0.0.1 -p -1 -S", &[("MEMCACHED_SASL_PWDB", &users)]);
    program.connect().succeeds(plain("\0ada\0secret"));
    let mut client = program.connect();
    client.send("stats\r\n");
    client.expect_closed();
}

#[test]
fn a_password_file_works_however_it_was_saved() {
    for users in [
        "ada:a:b\r\nbob:c\r\n",
        "\u{feff}ada:a:b\nbob:c\n",
        "\nada:a:b\n\n  \nbob:c\n\n",
        "ada:a:b\nbob:c",
    ] {
        let server = start(users, "");
        for credentials in ["ada a:b", "bob c"] {
            assert_eq!(
                log_in(&mut server.connect(), credentials),
                "STORED",
                "{users:?}"
            );
        }
    }
}

#[test]
fn a_broken_password_file_is_refused_without_being_quoted() {
    let files = Scratch::new();
    for (users, cause) in [
        ("a:b\n\nhunter2\n", "line 3"),
        ("a:\n", "line 1"),
        ("", "no users"),
    ] {
        let refusal = TestServer::refusal(&format!("-Y {}", files.write("users", users)));
        assert_contains(&refusal, cause);
        assert!(!refusal.contains("hunter2"), "{refusal}");
    }
}

#[test]
fn sighup_reloads_the_users_unless_the_file_is_broken() {
    let files = Scratch::new();
    let program = Program::serve(&format!("-vv -Y {}", files.write("users", "ada:hunter1\n")));
    let mut early = program.connect();
    assert_eq!(log_in(&mut early, "ada hunter1"), "STORED");
    for (users, log) in [
        ("ada:hunter2\n", "reloaded the"),
        ("hunter3\n", "not reloaded"),
    ] {
        files.write("users", users);
        program.signal(Signal::HUP);
        program.await_log(log);
        let mut client = program.connect();
        assert_eq!(log_in(&mut client, "ada hunter1"), FAILURE);
        assert_eq!(log_in(&mut client, "ada hunter2"), "STORED");
    }
    early.play("get k => END");
    assert!(!program.read("stderr").contains("hunter"));
}
