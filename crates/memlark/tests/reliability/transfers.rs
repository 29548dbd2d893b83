//! Long values on their way in and out, with clients that are slow, stopped or many.

use std::time::Duration;
use std::{io, thread};

use crate::in_parallel;
use crate::links::{AnyClient, Link, Protocol};
use crate::support::{MIB, TestServer, eventually, noise};

const BYTES: &str = "memlark_buffer_bytes";
const DROPPED: &str = "memlark_dropped_transfers";
const WAITING: &str = "memlark_buffer_waiters";

/// Sends each piece once the server has read the one before, or at least has had the chance to.
fn send_apart<'a>(
    client: &mut AnyClient,
    observer: &mut AnyClient,
    pieces: impl IntoIterator<Item = &'a [u8]>,
) {
    for piece in pieces {
        client.send(piece);
        (0..3).for_each(|_| observer.play(""));
    }
}

/// Clients that send as much of the first `sent` bytes of an upload as their sockets take.
fn stall(link: &Link, count: usize, len: usize, sent: usize) -> Vec<AnyClient> {
    let value = vec![b'x'; len];
    let stall = |n: usize| {
        let (mut client, socket) = link.connect_with_socket();
        socket.set_nonblocking(true).unwrap();
        let request = Protocol::ALL[n % 3].set("stalled", &value);
        let failure = client.try_send(&request[..sent]).err().map(|it| it.kind());
        assert!(matches!(failure, None | Some(io::ErrorKind::WouldBlock)));
        client
    };
    (0..count).map(stall).collect()
}

#[test]
fn a_value_is_the_same_wherever_its_request_is_cut() {
    Link::each("-t 1", |link| {
        let mut observer = link.connect();
        for protocol in Protocol::ALL {
            let mut client = link.connect();
            for len in [16_384, 20_479, 20_481, 70_000, 300_000] {
                let (value, next) = (noise(len, len), protocol.set("next", b"v"));
                let request = protocol.set("k", &value);
                let end = request.len();
                let requests = [request, next.clone()].concat();
                for cut in [5, 40, 4200, end - 4097, end - 3, end - 2, end - 1, end + 1] {
                    // Enough short requests to be moved to the ring, where there is one.
                    for _ in 0..10 {
                        client.send(&next);
                        protocol.expect_stored(&mut client);
                    }
                    let (first, rest) = requests.split_at(cut);
                    let (second, third) = rest.split_at(1);
                    send_apart(&mut client, &mut observer, [first, second, third]);
                    (0..2).for_each(|_| protocol.expect_stored(&mut client));
                    observer.expect_value("k", &value);
                    observer.play("delete k => DELETED");
                }
            }
        }
        observer.await_stat(BYTES, 0);
    });
}

#[test]
fn a_value_that_arrives_in_pieces_is_answered_like_any_other() {
    let value = noise(0, 50_000);
    Link::each("-t 1 -I 120k --lenient", |link| {
        let (mut client, mut observer) = (link.connect(), link.connect());
        for (line, ending, reply) in [
            ("replace k 0 0 50000", "\r\n", "NOT_STORED"),
            (
                "set k 0 0 50000",
                "XYmn\r\n",
                "CLIENT_ERROR bad data chunk\r\nMN",
            ),
            ("ms aw== 50000 b F7 k s", "\r\n", "HD kaw== b s50000"),
            ("ms k 50000 C999999 s", "\r\n", "EX s50000"),
            ("add k 0 0 50000 noreply", "\r\nmn\r\n", "MN"),
            ("append k 50000", "\n", "STORED"),
            ("prepend k 0 0 50000", "\r\n", "NOT_STORED"),
        ] {
            let line = format!("{line}\r\n");
            let pieces = [line.as_bytes(), &value[..30_000], &value[30_000..]];
            let pieces = pieces.into_iter().chain(ending.as_bytes().chunks(1));
            send_apart(&mut client, &mut observer, pieces);
            client.expect("", format!("{reply}\r\n"));
        }
        let reply = [b"VA 100000 f7\r\n", &value[..], &value, b"\r\n"].concat();
        client.expect("mg k v f\r\n", reply);
    });
}

#[test]
fn an_upload_takes_memory_for_what_has_arrived_and_keeps_nobody_waiting() {
    Link::each("-m 128", |link| {
        let mut client = link.connect();
        let slow = stall(link, 55, 1_000_000, 100_000);
        eventually("it has all arrived", || client.stat(BYTES) > 55 * 95_000);
        client.set("other", &noise(0, 500_000));
        let stats = client.stats("");
        stats.expect("memlark_buffer_waiters=0 memlark_dropped_transfers=0");
        assert!(stats.number(BYTES) < 55 * 150_000);
        drop(slow);
        client.await_stat(BYTES, 0);
    });
}

#[test]
fn stalled_uploads_leave_most_items_and_delay_no_short_request() {
    Link::each("-m 8", |link| {
        for (len, sent) in [(1_000_000, 200_000), (50_000, 49_999)] {
            let (mut client, mut writer) = (link.connect(), link.connect());
            client.fill("k", 10_000, 1000, 0);
            let items = client.stat("curr_items");
            let stalled = stall(link, 100, len, sent);
            eventually("some wait", || client.stat(WAITING) > 0);

            let value = noise(0, 40_000);
            let request = Protocol::Text.set("short", &value);
            send_apart(&mut writer, &mut client, request.chunks(9000));
            Protocol::Text.expect_stored(&mut writer);
            let keys = format!("get{} short\r\n", " absent".repeat(5000));
            send_apart(&mut writer, &mut client, keys.as_bytes().chunks(9000));
            writer.expect_item("short", &value);

            let stats = client.stats("");
            assert!(stats.number("curr_items") >= items * 9 / 10);
            assert!(stats.number(WAITING) + stats.number(DROPPED) > 0);
            // The latest quarter of what was written.
            client.play("mg k8000 => HD\nmg stalled => EN");
            drop((stalled, writer));
            client.await_stat(BYTES, 0);
        }
    });
}

#[test]
fn uploads_that_need_many_times_the_memory_all_finish() {
    for flags in ["-m 8 -I 4m", "-m 8 -I 4m -M"] {
        Link::each(flags, |link| {
            in_parallel(12, |n| {
                let (mut client, protocol) = (link.connect(), Protocol::ALL[n % 3]);
                client.send(protocol.set("k", &vec![b'v'; (n + 1) * MIB / 4]));
                protocol.expect_stored(&mut client);
            });
            link.connect().await_stat(BYTES, 0);
        });
    }
}

#[test]
fn crawling_uploads_make_way_and_a_slow_one_is_kept() {
    Link::each("-m 64", |link| {
        let (mut observer, mut slow, value) = (link.connect(), link.connect(), noise(0, MIB));
        let request = Protocol::Text.set("slow", &value);
        thread::scope(|scope| {
            scope.spawn(|| {
                for part in request.chunks(30_000) {
                    slow.send(part);
                    thread::sleep(Duration::from_millis(100));
                }
                Protocol::Text.expect_stored(&mut slow);
            });
            let mut crawlers = stall(link, 48, MIB, 200_000);
            let other = scope.spawn(|| link.connect().set("other", &value));
            eventually("some are dropped, and the other is stored", || {
                crawlers.iter_mut().for_each(|it| drop(it.try_send(b"x")));
                thread::sleep(Duration::from_millis(50));
                other.is_finished() && observer.stat(DROPPED) > 0
            });
        });
        observer.expect_value("slow", &value);
    });
}

#[test]
fn a_stalled_upload_is_kept_while_nobody_waits() {
    Link::each("-m 64", |link| {
        let (mut client, request) = (link.connect(), Protocol::Text.set("k", &noise(0, MIB)));
        client.send(&request[..900_000]);
        thread::sleep(Duration::from_millis(2600));
        client.expect(&request[900_000..], "STORED\r\n");
    });
}

#[test]
fn a_reader_that_stops_makes_way_for_writes_and_a_slow_one_is_kept() {
    Link::each("-m 16 -I 8m", |link| {
        let (mut observer, value) = (link.connect(), noise(0, 8 * MIB));
        let [mut slow, _first, _second] = ["slow", "a", "b"].map(|key| {
            let (mut client, socket) = link.connect_with_socket();
            let socket = socket2::SockRef::from(&socket);
            socket.set_recv_buffer_size(64 << 10).unwrap();
            observer.set(key, &value);
            client.expect(format!("mg {key} v\r\n"), format!("VA {}\r\n", value.len()));
            observer.play(&format!("delete {key} => DELETED"));
            client
        });
        let mut rest = &value[..];
        thread::scope(|scope| {
            scope.spawn(|| link.connect().fill("new", 20, MIB, 0));
            eventually("one is dropped", || {
                slow.expect("", rest.split_off(..30_000).unwrap());
                thread::sleep(Duration::from_millis(100));
                observer.stat(DROPPED) > 0
            });
            slow.expect("", rest);
        });
    });
}

#[test]
fn a_value_that_is_too_large_is_refused_only_after_its_end() {
    Link::each("-t 1", |link| {
        let (mut client, mut observer) = (link.connect(), link.connect());
        for protocol in Protocol::ALL {
            let (mut sender, socket) = link.connect_with_socket();
            sender.send(protocol.set("k", b"old"));
            protocol.expect_stored(&mut sender);
            let request = protocol.set("k", &vec![b'v'; 3 * MIB]);
            let (most, last) = request.split_at(request.len() - 1);
            sender.send(most);
            eventually("it is refused", || {
                client.send("mg k\r\n");
                client.line() == "EN"
            });
            (0..3).for_each(|_| observer.play(""));
            assert_eq!(rustix::io::ioctl_fionread(&socket), Ok(0), "{protocol:?}");

            sender.send([last, &protocol.set("k", b"new")].concat());
            match protocol {
                Protocol::Binary => assert_eq!(sender.packet().status, 3),
                _ => assert_eq!(sender.line(), "SERVER_ERROR object too large for cache"),
            }
            protocol.expect_stored(&mut sender);
        }
    });
}

/// A read ends at such a byte, which is no part of the stream.
#[test]
fn urgent_data_does_not_stall_a_connection() {
    Link::each("-t 1", |link| {
        let (mut client, socket) = link.connect_with_socket();
        let socket = socket2::SockRef::from(&socket);
        let value = noise(0, 30_000);
        let upload = Protocol::Text.set("k", &value);
        for round in 0..60 {
            let (before, after, reply): (&[u8], &[u8], _) = match round % 20 {
                0..16 => (b"mn\r\n", b"mn\r\n", "MN\r\nMN\r\n"),
                16 => (b"m", b"n\r\n", "MN\r\n"),
                _ => (&upload[..20_000], &upload[20_000..], "STORED\r\n"),
            };
            // So that all three parts are there for the first read.
            #[cfg(target_os = "linux")]
            socket.set_tcp_cork(true).unwrap();
            client.send(before);
            socket.send_out_of_band(b"!").unwrap();
            client.send(after);
            #[cfg(target_os = "linux")]
            socket.set_tcp_cork(false).unwrap();
            client.expect("", reply);
        }
        client.expect_value("k", &value);
    });
}

#[test]
fn a_delayed_or_failed_upload_keeps_the_connection_in_step() {
    let server = TestServer::new("--test-mode");
    let (mut client, value) = (server.connect(), noise(0, MIB));
    client.play("fault add delay cmd=set ms=20 count=1 => OK");
    client.set("k", &value);
    client.play("fault add error cmd=set count=1 => OK");
    let refusal = client.try_set("k", &noise(1, MIB));
    assert_eq!(refusal, "SERVER_ERROR injected fault");
    client.expect_value("k", &value);
    client.await_stat(BYTES, 0);
}
