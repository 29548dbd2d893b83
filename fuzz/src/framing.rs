//! What any parser owes a connection, whatever its grammar.

use std::fmt::Debug;

use memlark_protocol::{Data, Frame, Limits, MAX_KEY_LEN, Need, Parsed};

/// Low enough for short inputs to pass them.
pub const LIMITS: Limits = Limits {
    value_len: 40,
    keys_line_len: 3000,
};

/// Shows `check` each request in `input`, with its bytes. A request must be the same whatever
/// follows it, and a parser that has a part of one must ask for more, but not for more than that.
pub fn for_each_request<'a, R: Debug + PartialEq>(
    mut input: &'a [u8],
    parse: impl Fn(&'a [u8]) -> Parsed<R>,
    is_hopeless: impl Fn(&R) -> bool,
    check: impl Fn(&Frame<R>, &'a [u8]),
) {
    loop {
        let frame = match parse(input) {
            Ok(frame) if is_hopeless(&frame.request) => return,
            Ok(frame) => frame,
            Err(need) => return check_need(need, input),
        };
        let bytes = &input[..frame.len];
        assert_eq!(parse(bytes).as_ref(), Ok(&frame));
        for cut in [frame.len / 2, frame.len - 1] {
            let need = parse(&bytes[..cut]).expect_err("a part of a request is no request");
            check_need(need, &bytes[..cut]);
            match need {
                Need::Bytes(len) => assert!(len <= frame.len, "it would wait for ever"),
                Need::LineEnd(_) => assert!(bytes[cut..].contains(&b'\n')),
            }
        }
        check(&frame, bytes);
        input = input.get(frame.len + frame.skip..).unwrap_or_default();
    }
}

fn check_need(need: Need, input: &[u8]) {
    let (len, most) = match need {
        Need::Bytes(len) => (len, Limits::LINE_LEN + LIMITS.value_len + 2),
        Need::LineEnd(len) => {
            assert!(!input.contains(&b'\n'), "it has the line end");
            (len, LIMITS.keys_line_len)
        }
    };
    assert!(len > input.len(), "it has what it asks for");
    assert!(len <= most, "it would buffer {len} bytes");
}

/// The store takes no other.
pub fn check_key(key: &[u8]) {
    assert!((1..=MAX_KEY_LEN).contains(&key.len()), "{key:?}");
}

/// `data` is the `len` bytes at the start of `rest`, unless that is over the limit.
pub fn check_data(data: Data<'_>, len: usize, rest: &[u8]) {
    match len > LIMITS.value_len {
        true => assert_eq!((data, rest), (Data::TooLarge(len), &[][..])),
        false => assert_eq!(data, Data::Bytes(&rest[..len])),
    }
}
