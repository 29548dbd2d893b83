//! The header of each datagram.
//!
//! ```text
//! | request id 2 | sequence number 2 | datagram count 2 | zero 2 |
//! ```

/// The length of the header.
pub const HEADER_LEN: usize = 8;

/// The most of a reply that one datagram carries: 1,400 bytes with the header, as in memcached.
pub const PAYLOAD_LEN: usize = 1392;

/// The id and the contents of a request. One that spans datagrams is not served.
pub fn parse(datagram: &[u8]) -> Option<(u16, &[u8])> {
    match datagram.split_first_chunk::<HEADER_LEN>()? {
        (&[high, low, _, _, 0, 1, _, _], payload) => {
            Some((u16::from_be_bytes([high, low]), payload))
        }
        _ => None,
    }
}

/// Cuts a reply into datagrams, each a header and a payload. `None` if it needs more of them than
/// a header can count.
pub fn datagrams(id: u16, reply: &[u8]) -> Option<impl Iterator<Item = ([u8; HEADER_LEN], &[u8])>> {
    let count = u16::try_from(reply.len().div_ceil(PAYLOAD_LEN)).ok()?;
    let header = move |sequence: u16| {
        (u64::from(id) << 48 | u64::from(sequence) << 32 | u64::from(count) << 16).to_be_bytes()
    };
    Some((0..count).map(header).zip(reply.chunks(PAYLOAD_LEN)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_request_is_one_datagram() {
        assert_eq!(
            parse(b"\x01\x02\0\0\0\x01\0\0get"),
            Some((258, &b"get"[..]))
        );
        assert_eq!(parse(b"\x01\x02\0\0\0\x02\0\0get"), None);
        assert_eq!(parse(b"\x01\x02\0\0\0\x01\0"), None);
    }

    #[test]
    fn a_reply_is_numbered() {
        let parts: Vec<_> = datagrams(258, &[7; PAYLOAD_LEN + 1]).unwrap().collect();
        assert_eq!(parts[0], ([1, 2, 0, 0, 0, 2, 0, 0], &[7; PAYLOAD_LEN][..]));
        assert_eq!(parts[1..], [([1, 2, 0, 1, 0, 2, 0, 0], &[7][..])]);
    }
}
