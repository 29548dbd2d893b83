//! The binary parser and the UDP frame, against a plain reading of their headers.

#![no_main]

use libfuzzer_sys::fuzz_target;
use memlark_fuzz::framing::{LIMITS, check_data, check_key, for_each_request};
use memlark_protocol::binary::{self, Command, Request};
use memlark_protocol::{Frame, udp};

fuzz_target!(|input: &[u8]| {
    for_each_request(
        input,
        |input| binary::parse(input, &LIMITS),
        |request| matches!(request.command, Command::Hopeless(_)),
        check,
    );
    check_datagram(input);
});

fn number(bytes: &[u8]) -> u64 {
    let bytes = bytes.iter();
    bytes.fold(0, |number, &byte| number << 8 | u64::from(byte))
}

fn check(frame: &Frame<Request<'_>>, bytes: &[u8]) {
    let (header, body) = bytes.split_at(24);
    let (request, body_len) = (&frame.request, number(&header[8..12]) as usize);
    assert_eq!(header[..2], [0x80, request.opcode]);
    assert_eq!(request.opaque.to_be_bytes(), header[12..16]);
    assert_eq!(body.len() + frame.skip, body_len);
    if let Command::Refused(_) = request.command {
        return assert!(!request.quiet);
    }

    let (extras, rest) = body.split_at(header[4].into());
    let (sent_key, value) = rest.split_at(number(&header[2..4]) as usize);
    let sent_cas = Some(number(&header[16..])).filter(|&cas| cas != 0);
    let exptime = |at: usize| extras.get(at..at + 4).map(|it| number(it) as i64);
    let key = match request.command {
        Command::Get { key, touch, .. } => {
            assert_eq!(touch, exptime(0));
            key
        }
        Command::Store(storage) => {
            assert_eq!(i64::from(storage.flags), exptime(0).unwrap_or(0));
            assert_eq!(storage.exptime, exptime(4).unwrap_or(0));
            assert_eq!(storage.cas, sent_cas);
            let len = body_len - extras.len() - sent_key.len();
            check_data(storage.data, len, value);
            storage.key
        }
        Command::Delete { key, cas } => {
            assert_eq!(cas, sent_cas);
            key
        }
        Command::Count {
            key,
            delta,
            create,
            cas,
            ..
        } => {
            assert_eq!((delta, cas), (number(&extras[..8]), sent_cas));
            let exptime = exptime(16).filter(|&it| it != 0xffff_ffff);
            assert_eq!(create, Some(number(&extras[8..16])).zip(exptime));
            key
        }
        Command::SaslAuth { mechanism, message } | Command::SaslStep { mechanism, message } => {
            assert_eq!(message, value);
            mechanism
        }
        Command::Flush(delay) => return assert_eq!(delay, exptime(0).unwrap_or(0)),
        Command::Noop | Command::Version | Command::Quit => return assert_eq!(body_len, 0),
        _ => return,
    };
    check_key(key);
    assert_eq!(key, sent_key);
}

/// A request's payload, sent back as a reply, can be put together again.
fn check_datagram(datagram: &[u8]) {
    let is_whole = datagram.len() >= udp::HEADER_LEN && number(&datagram[4..6]) == 1;
    assert_eq!(udp::parse(datagram).is_some(), is_whole);
    let Some((id, payload)) = udp::parse(datagram) else {
        return;
    };
    let parts: Vec<_> = udp::datagrams(id, payload).unwrap().collect();
    let mut joined = Vec::<u8>::new();
    for (sequence, (header, part)) in (0..).zip(&parts) {
        let fields = [0, 2, 4].map(|at| number(&header[at..at + 2]));
        let id = number(&datagram[..2]);
        assert_eq!(fields, [id, sequence, parts.len() as u64]);
        assert!((1..=udp::PAYLOAD_LEN).contains(&part.len()));
        joined.extend(*part);
    }
    assert_eq!(joined, datagram[udp::HEADER_LEN..]);
}
