//! `stats hotkeys`.

use crate::support::packet::{op, packet};
use crate::support::{Client, start, start_with_stopped_clock};

/// Each key with its requests and bytes, the busiest first.
#[track_caller]
fn ranking(client: &mut Client, measure: &str) -> Vec<(String, u64, u64)> {
    let stats = client.stats("hotkeys");
    let row = |rank| {
        let name = |figure| format!("{measure}:{rank}:{figure}");
        let key = stats.0.get(&name("key"))?.clone();
        Some((
            key,
            stats.number(&name("requests")),
            stats.number(&name("bytes")),
        ))
    };
    (1..).map_while(row).collect()
}

#[test]
fn light_traffic_is_counted_exactly() {
    let (_server, mut client) = start("");
    client.set("big", &[b'x'; 1000]);
    client.expect_value("big", &[b'x'; 1000]);
    client.play(
        "touch big 0           => TOUCHED
         set n 0 0 1|1         => STORED
         incr n 1              => 2
         mg n v                => VA 1|2
         get n absent          => VALUE n 0 1|2|END
         delete n              => DELETED",
    );
    let (n, big) = (("n".into(), 5, 3), ("big".into(), 3, 2000));
    let by_requests = [n.clone(), big.clone(), ("absent".into(), 1, 0)];
    assert_eq!(ranking(&mut client, "by_requests"), by_requests);
    assert_eq!(ranking(&mut client, "by_bytes"), [big, n]);
}

#[test]
fn heavy_traffic_is_estimated_and_no_key_is_busy_by_chance() {
    let (_server, mut client) = start("-t 1");
    let request = |n| format!("mg hot v q\r\nmg cold{n} v q\r\n");
    client.send((0..100_000).map(request).collect::<String>());
    client.play("");
    let ranking = ranking(&mut client, "by_requests");
    let (key, requests, _) = &ranking[0];
    assert!(
        key == "hot" && (85_000..115_000).contains(requests),
        "{ranking:?}"
    );
    assert!(ranking[1..].iter().all(|row| row.1 == 1), "{ranking:?}");
}

#[test]
fn twenty_keys_are_listed_and_none_can_break_a_line() {
    let (_server, mut client) = start("");
    client.fill("k", 30, 1, 0);
    client.play("ms YSBiDQpFTkQl 2 b|xx => HD");
    let ranking = ranking(&mut client, "by_bytes");
    assert_eq!((ranking.len(), &*ranking[0].0), (20, "a%20b%0D%0AEND%25"));
}

#[test]
fn requests_are_forgotten_after_a_minute_or_a_reset() {
    let (_server, mut client) = start_with_stopped_clock("");
    client.play("mg k|debugtime 30 => EN|OK");
    assert_eq!(ranking(&mut client, "by_requests").len(), 1);
    assert_eq!(client.stats("hotkeys").number("window_seconds") / 31, 1);
    client.play("debugtime 30 => OK");
    assert_eq!(ranking(&mut client, "by_requests"), []);
    client.play(
        "mg k|stats reset => EN|RESET
         debugtime 4      => OK
         stats hotkeys    => STAT window_seconds 5|END",
    );
}

#[test]
fn binary_clients_are_counted_and_can_ask() {
    let (server, _client) = start("");
    let mut binary = server.connect();
    binary.call(&packet(op::GET, "k"));
    assert_eq!(
        binary.call(&packet(op::STAT, "hotkeys")).key,
        b"window_seconds"
    );
    let first = binary.packet();
    assert_eq!(
        (&*first.key, &*first.value),
        (&b"by_requests:1:key"[..], &b"k"[..])
    );
}

#[test]
fn it_is_refused_with_the_other_listings() {
    let (server, mut client) = start("-X");
    client.play("mg k|stats hotkeys => EN|CLIENT_ERROR stats hotkeys not allowed");
    assert_ne!(
        server.connect().call(&packet(op::STAT, "hotkeys")).status,
        0
    );
}
