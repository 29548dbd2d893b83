//! The parsers give the same requests however their input is split, and never panic.

mod seed;

use std::fmt::Debug;

use memlark_protocol::{Limits, Need, Parsed, binary, text};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;

const LIMITS: Limits = Limits {
    value_len: 40,
    keys_line_len: 5000,
};

/// A parser's result with the request described, so that it outlives the input.
type Described = Result<(String, usize, usize), Need>;
type Parser<'a> = &'a dyn Fn(&[u8]) -> Described;

fn described<R: Debug>(parsed: Parsed<R>) -> Described {
    parsed.map(|frame| (format!("{:?}", frame.request), frame.len, frame.skip))
}

/// Feeds `input` in pieces, as a connection would: it parses again only when what the parser said
/// it needs has arrived.
fn requests(parse: Parser, input: &[u8], piece_lens: &[usize]) -> Vec<String> {
    let (mut requests, mut start, mut end) = (Vec::new(), 0, 0);
    let mut need = Need::Bytes(1);
    for piece_len in piece_lens.iter().cycle() {
        end = input.len().min(end + piece_len);
        while let Some(buffered) = input.get(start..end) {
            let is_worth_parsing = match need {
                Need::Bytes(len) => buffered.len() >= len,
                Need::LineEnd(len) => buffered.len() >= len || buffered.contains(&b'\n'),
            };
            if !is_worth_parsing {
                break;
            }
            match parse(buffered) {
                Err(next) => {
                    assert_ne!(next, need, "the parser asked for what it has");
                    need = next;
                }
                Ok((request, len, skip)) => {
                    let is_last = request.contains("Hopeless");
                    requests.push(request);
                    if is_last {
                        return requests;
                    }
                    assert!((1..=buffered.len()).contains(&len));
                    (start, need) = (start + len + skip, Need::Bytes(1));
                }
            }
        }
        if end == input.len() {
            break;
        }
    }
    requests
}

fn text_request() -> impl Strategy<Value = Vec<u8>> {
    let verbs: Vec<_> = "get gets gat gats set add replace append prepend cas delete incr decr \
        touch mg ms md ma me mn stats flush_all verbosity lru_crawler slabs lru watch bogus \
        stat GET Set INCR APPEND MS"
        .split(' ')
        .collect();
    let words: Vec<_> = "k 0 1 3 3 41 -1 4294967296 noreply v b YQ== T5 N0 MA Oop q cachedump  \t"
        .split(' ')
        .collect();
    let word = prop_oneof![
        60 => select(words).prop_map(Vec::from),
        2 => vec(any::<u8>(), 0..5),
        1 => select(&[250, 251, 2100][..]).prop_map(|len| vec![b'k'; len]),
    ];
    let end = select(&["\r\n", "\r\n", "\n", "\r\nabc\r\n"][..]);
    let soup = (select(verbs), vec(word, 0..7), end).prop_map(|(verb, words, end)| {
        [[vec![verb.into()], words].concat().join(&b' '), end.into()].concat()
    });
    let line = select(&["set k 1 2", "ms k", "append k", "PREPEND k"][..]);
    let data_end = select(&["\r\n", "\r\n", "\n", "\r"][..]);
    let storage = (line, vec(any::<u8>(), 0..50), data_end).prop_map(|(line, value, end)| {
        [
            format!("{line} {}\r\n", value.len()).into(),
            value,
            end.into(),
        ]
        .concat()
    });
    prop_oneof![3 => soup, 1 => storage]
}

fn variant() -> impl Strategy<Value = text::Variant> {
    const MISSING: &[&[&[&str]]] = &[&[], &[&["mg", "ms", "gat"], &["gets", "cas", "append"]]];
    any::<(bool, bool)>().prop_flat_map(|(noreply, lenient)| {
        select(MISSING).prop_map(move |missing| text::Variant {
            missing,
            noreply,
            lenient,
        })
    })
}

fn binary_request() -> impl Strategy<Value = Vec<u8>> {
    let well_formed = prop_oneof![
        (
            select(&[0x00, 0x04, 0x0d, 0x10][..]),
            Just(0),
            1..9_u8,
            Just(0)
        ),
        (select(&[0x01, 0x12, 0x30][..]), Just(8), 1..9_u8, 0..50_u8),
        (select(&[0x0e, 0x21][..]), Just(0), 1..9_u8, 0..50_u8),
        (select(&[0x05, 0x16][..]), Just(20), 1..9_u8, Just(0)),
        (select(&[0x1c, 0x24][..]), Just(4), 1..9_u8, Just(0)),
        (select(&[0x08, 0x0a][..]), Just(0), Just(0), Just(0)),
    ];
    let parts = prop_oneof![30 => well_formed, 1 => (0..0x25_u8, 0..21_u8, 0..9_u8, 0..9_u8)];
    let packet =
        (parts, vec(any::<u8>(), 100)).prop_map(|((opcode, extras, key, value), noise)| {
            let body = extras + key + value;
            let header = [0x80, opcode, 0, key, extras, 0, 0, 0, 0, 0, 0, body];
            [&header, &noise[..12 + usize::from(body)]].concat()
        });
    prop_oneof![100 => packet, 1 => vec(any::<u8>(), 0..30)]
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 2000,
        rng_seed: RngSeed::Fixed(seed::seed(3)),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn text_is_read_alike_in_any_pieces(
        input in vec(text_request(), 1..20),
        piece_lens in vec(1..40_usize, 1..8),
    ) {
        let (parse, input): (Parser, _) = (&|it| described(text::parse(it, &LIMITS)), input.concat());
        prop_assert_eq!(requests(parse, &input, &piece_lens), requests(parse, &input, &[input.len()]));
    }

    #[test]
    fn old_and_lenient_text_is_read_alike_in_any_pieces(
        variant in variant(),
        input in vec(text_request(), 1..20),
        piece_lens in vec(1..40_usize, 1..8),
    ) {
        let (parse, input): (Parser, _) = (&|it| described(variant.parse(it, &LIMITS)), input.concat());
        prop_assert_eq!(requests(parse, &input, &piece_lens), requests(parse, &input, &[input.len()]));
    }

    #[test]
    fn a_variant_with_no_differences_is_the_current_grammar(input in text_request()) {
        let variant = text::Variant { missing: &[], noreply: true, lenient: false };
        prop_assert_eq!(described(variant.parse(&input, &LIMITS)), described(text::parse(&input, &LIMITS)));
    }

    #[test]
    fn binary_is_read_alike_in_any_pieces(
        input in vec(binary_request(), 1..20),
        piece_lens in vec(1..40_usize, 1..8),
    ) {
        let (parse, input): (Parser, _) = (&|it| described(binary::parse(it, &LIMITS)), input.concat());
        prop_assert_eq!(requests(parse, &input, &piece_lens), requests(parse, &input, &[input.len()]));
    }
}
