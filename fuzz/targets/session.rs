//! Whole sessions against the store. An input is served twice, at once and in small pieces, and
//! must give the same well-formed replies and leave the same items.
//!
//! Its first byte picks the flags, and its second the length of the pieces. In the rest, `<new>`
//! starts another connection, `<tick>` lets time pass, and `<page>` stands for 4,099 bytes.

#![no_main]

use std::sync::LazyLock;

use libfuzzer_sys::fuzz_target;
use memlark::Config;
use memlark::fuzzing::Cache;
use memlark_fuzz::contents::{Contents, checked_contents};
use memlark_fuzz::split;
use memlark_store::{Set, Time};

const PASSWORDS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/seeds/config/passwords");
const FLAGS: [&str; 10] = [
    "",
    "-R 2 -D : -vv",
    "-M",
    "-C",
    "--lenient",
    "--emulate 1.2.0",
    "--emulate 1.2.6",
    "--emulate 1.4.39",
    "--test-mode",
    "-S -Y",
];
static CONFIGS: LazyLock<[Config; FLAGS.len()]> = LazyLock::new(|| {
    FLAGS.map(|flags| {
        let words = "memlark -m 1 -I 16k -t 1".split(' ');
        let words = words.chain(flags.split_whitespace());
        Config::from_args(words.chain(flags.ends_with("-Y").then_some(PASSWORDS))).unwrap()
    })
});

/// Later than the system's clock, and the same in every run.
const START: Time = 4_000_000_000;

/// A first byte from this on has the cache start full.
const FULL: u8 = 240;

fuzz_target!(|input: &[u8]| {
    let &[choice, piece_len, ref script @ ..] = input else {
        return;
    };
    let script = split(script, "<page>").join(&[b'x'; 4099][..]);
    let whole = run(choice, &script, usize::MAX);
    // Injected faults garble replies on purpose, and `reset` brings back the system's time.
    if FLAGS[usize::from(choice) % FLAGS.len()] == "--test-mode" {
        return;
    }
    let piece_len = (usize::from(piece_len) % 32 + 1).max(script.len() / 100);
    let in_pieces = run(choice, &script, piece_len);
    let replies = [&whole, &in_pieces].map(|(replies, _)| {
        let each = replies.iter().map(|it| lasting_replies(it));
        each.collect::<Vec<_>>()
    });
    // These are refused if earlier replies are unsent, which does depend on the pieces.
    let lower_case = script.to_ascii_lowercase();
    let has = |word| split(&lower_case, word).len() > 1;
    if !has("watch") && !has("lru_crawler") {
        assert_eq!(replies[0], replies[1]);
        assert!(whole.1 == in_pieces.1, "the items differ");
    }
});

/// What each connection was sent, and what the cache holds in the end.
fn run(choice: u8, script: &[u8], piece_len: usize) -> (Vec<Vec<u8>>, Contents) {
    let cache = Cache::open(&CONFIGS[usize::from(choice) % FLAGS.len()]).unwrap();
    let store = cache.store();
    cache.advance_to(START);
    for key in (0..=255).filter(|_| choice >= FULL) {
        let _ = store.set(store.key(&[key]), START, &Set::of(&[b'f'; 4000]));
    }
    let serve = |bytes| {
        let mut connection = cache.connect(piece_len);
        for (ticks, bytes) in split(bytes, "<tick>").into_iter().enumerate() {
            if ticks > 0 {
                cache.advance_to(cache.now() + 5);
            }
            let pieces = bytes.chunks(piece_len);
            pieces.for_each(|piece| connection.receive(piece));
        }
        connection.replies
    };
    let replies = split(script, "<new>").into_iter().map(serve).collect();
    (replies, checked_contents(&cache))
}

/// Cuts a connection's replies apart as a client would, and leaves out the statistics.
fn lasting_replies(mut bytes: &[u8]) -> Vec<&[u8]> {
    let (is_binary, mut replies) = (bytes.starts_with(&[0x81]), Vec::new());
    while !bytes.is_empty() {
        let len = if is_binary { packet_len } else { text_len }(bytes);
        let reply = bytes.split_off(..len).expect("a reply is cut short");
        if !reply.starts_with(b"STAT ") && !reply.starts_with(&[0x81, 0x10]) {
            replies.push(reply);
        }
    }
    replies
}

fn packet_len(bytes: &[u8]) -> usize {
    let key_len = u16::from_be_bytes([bytes[2], bytes[3]]);
    let body_len = u32::from_be_bytes([bytes[8], bytes[9], bytes[10], bytes[11]]);
    assert_eq!((bytes[0], bytes[5]), (0x81, 0));
    assert!(u32::from(key_len) + u32::from(bytes[4]) <= body_len);
    24 + body_len as usize
}

fn text_len(bytes: &[u8]) -> usize {
    let line_len = memchr::memchr(b'\n', bytes).expect("a line has no end") + 1;
    let line = String::from_utf8_lossy(&bytes[..line_len]);
    if line.starts_with("key=") || line.starts_with("ts=") {
        return line_len;
    }
    let words: Vec<_> = line.strip_suffix("\r\n").expect(&line).split(' ').collect();
    let value_len = match words[..] {
        ["VALUE", _, _, len] | ["VALUE", _, _, len, _] | ["VA", len, ..] => len,
        ["mg" | "Error", ..] => return line_len,
        _ => {
            let is_status = |c| matches!(c, 'A'..='Z' | '_' | ':' | '0'..='9');
            assert!(words[0].chars().all(is_status), "{line}");
            assert!(!["", "VALUE"].contains(&words[0]), "{line}");
            return line_len;
        }
    };
    let len = line_len + value_len.parse::<usize>().unwrap() + 2;
    assert!(bytes[..len].ends_with(b"\r\n"), "{line}");
    len
}
