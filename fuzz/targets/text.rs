//! The text and meta parsers, in each grammar, against a plain reading of the same line.

#![no_main]

use std::fmt::Debug;
use std::str::FromStr;

use libfuzzer_sys::fuzz_target;
use memlark_fuzz::framing::{LIMITS, check_data, check_key, for_each_request};
use memlark_protocol::meta::{self, Verb};
use memlark_protocol::text::{self, Command, Request, Variant};
use memlark_protocol::{Data, Frame, MAX_KEY_LEN, PercentEncoded, Readable, write_listed_key};

const CURRENT: Variant = Variant {
    missing: &[],
    noreply: true,
    lenient: false,
};
const OLD_AND_LENIENT: Variant = Variant {
    missing: &[&["gat", "me"]],
    noreply: false,
    lenient: true,
};

fuzz_target!(|input: &[u8]| {
    let is_hopeless = |request: &Request<'_>| matches!(request.command, Command::Hopeless(_));
    let strict = |input| {
        let parsed = text::parse(input, &LIMITS);
        assert_eq!(parsed, CURRENT.parse(input, &LIMITS));
        parsed
    };
    for_each_request(input, strict, is_hopeless, check);
    let lenient = |input| OLD_AND_LENIENT.parse(input, &LIMITS);
    for_each_request(input, lenient, is_hopeless, |frame, bytes| {
        assert!(!frame.request.noreply);
        if let Ok(Frame { request, .. }) = text::parse(bytes, &LIMITS)
            && matches!(request.command, Command::Store(_) | Command::Count { .. })
        {
            assert_eq!(frame.request.command, request.command);
        }
    });
    check_escaping(&input[..input.len().min(16)]);
});

fn check(frame: &Frame<Request<'_>>, bytes: &[u8]) {
    let (line, block) = bytes.split_at(bytes.iter().position(|&it| it == b'\n').unwrap() + 1);
    let line = line.strip_suffix(b"\r\n");
    let line = line.unwrap_or(&bytes[..bytes.len() - block.len() - 1]);
    let words = line.split(|&byte| byte == b' ');
    let words: Vec<_> = words.filter(|word| !word.is_empty()).collect();
    let check_block = |data: Data<'_>, len: &[u8]| {
        check_data(data, number(len), block);
        assert_eq!(block.len() + frame.skip, data.len() + 2);
    };
    let key = match frame.request.command {
        Command::Get(get) => {
            assert_eq!(get.with_cas, words[0].ends_with(b"s"));
            let touches = words[0].starts_with(b"gat");
            assert_eq!(get.touch, touches.then(|| number(words[1])));
            assert!(get.keys.eq(words[1 + usize::from(touches)..].to_vec()));
            return get.keys.for_each(check_key);
        }
        Command::Store(storage) => {
            assert_eq!(storage.flags, number(words[2]));
            assert_eq!(storage.exptime, number(words[3]));
            assert_eq!(storage.cas, (words[0] == b"cas").then(|| number(words[5])));
            check_block(storage.data, words[4]);
            storage.key
        }
        Command::Count { key, delta, .. } => {
            assert_eq!(delta, number(words[2]));
            key
        }
        Command::Touch { key, exptime } => {
            assert_eq!(exptime, number(words[2]));
            key
        }
        Command::Delete { key, .. } | Command::DeletePrefix(key) => key,
        Command::Meta(request) => {
            match request.verb {
                Verb::Set(_, data) => {
                    check_block(data, words[2]);
                    check_flags(&request.flags, &words[3..]);
                }
                _ => check_flags(&request.flags, &words[2..]),
            }
            check_key(request.key(&mut [0; MAX_KEY_LEN]));
            request.written_key
        }
        _ => return,
    };
    check_key(key);
    assert_eq!(key, words[1]);
    assert!(!frame.request.noreply || words[words.len() - 1] == b"noreply");
}

fn check_flags(flags: &meta::Flags<'_>, words: &[&[u8]]) {
    assert_eq!((0..=255).filter(|&it| flags.has(it)).count(), words.len());
    for word in words {
        let (letter, token) = (word[0], &word[1..]);
        match letter {
            b'C' | b'D' | b'E' | b'F' | b'J' => {
                assert_eq!(flags.number::<u64>(letter), Some(number(token)));
            }
            b'N' | b'R' | b'T' => assert_eq!(flags.exptime(letter), Some(number(token))),
            _ => assert!(flags.has(letter)),
        }
    }
}

fn number<T: FromStr<Err: Debug>>(word: &[u8]) -> T {
    str::from_utf8(word).unwrap().parse().unwrap()
}

/// A key stays one word in a listing, and can be had back.
fn check_escaping(key: &[u8]) {
    for shown in [PercentEncoded(key).to_string(), Readable(key).to_string()] {
        assert!(shown.bytes().all(|byte| byte.is_ascii_graphic()));
        let mut runs = shown.split('%');
        let mut decoded = Vec::from(runs.next().unwrap());
        for run in runs {
            decoded.push(u8::from_str_radix(&run[..2], 16).unwrap());
            decoded.extend(run[2..].bytes());
        }
        assert_eq!(decoded, key);
    }
    let mut listed = Vec::new();
    write_listed_key(&mut listed, key);
    assert!(!listed.iter().any(|byte| b" \r\n".contains(byte)));
}
