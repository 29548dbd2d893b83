//! Right replies pass however they are split, and wrong ones do not.

use std::ops::Range;

use super::{Batch, Protocol};
use crate::item::Item;

const PROTOCOLS: [Protocol; 3] = [Protocol::Text, Protocol::Meta, Protocol::Binary];
/// Where the CAS fields lie in the binary reply of [`set_then_get`].
const CAS_FIELDS: [Range<usize>; 2] = [16..24, 40..48];

fn text_value(item: &Item) -> Vec<u8> {
    let (key, value) = (item.key().concat(), item.value().concat());
    [b"VALUE ", &key[..], b" 0 12\r\n", &value, b"\r\n"].concat()
}

/// A batch that sets and gets one item, and the right reply to it.
fn set_then_get(protocol: Protocol) -> (Batch, Vec<u8>) {
    let item = Item::new(1, 12);
    let mut batch = Batch::new(protocol, 60);
    batch.set(&item);
    batch.get(&item);

    let (key, value) = (item.key().concat(), item.value().concat());
    let reply = match protocol {
        Protocol::Text => [b"STORED\r\n", &text_value(&item)[..], b"END\r\n"].concat(),
        Protocol::Meta => [b"HD\r\nVA 12 k", &key[..], b"\r\n", &value, b"\r\n"].concat(),
        Protocol::Binary => {
            let stored = b"\x81\x01\0\0\0\0\0\0\0\0\0\0\0\0\0\0some CAS";
            let found = b"\x81\x0c\0\x14\x04\0\0\0\0\0\0\x24\0\0\0\0some CAS\0\0\0\0";
            [&stored[..], found, &key, &value].concat()
        }
    };
    (batch, reply)
}

#[test]
fn a_right_reply_passes_when_split_at_any_byte() {
    for protocol in PROTOCOLS {
        for split in 0..set_then_get(protocol).1.len() {
            let (mut batch, reply) = set_then_get(protocol);
            let mut head = &reply[..split];
            let early = batch.check(&mut head).unwrap();
            assert!(!batch.is_answered());
            let late = batch.check(&mut &reply[split - head.len()..]).unwrap();
            assert!(batch.is_answered());
            assert_eq!(
                (early + late, batch.served),
                (2, 2),
                "{protocol:?}, split at {split}"
            );
        }
    }
}

#[test]
fn any_changed_byte_is_caught() {
    for protocol in PROTOCOLS {
        for place in 0..set_then_get(protocol).1.len() {
            let (mut batch, mut reply) = set_then_get(protocol);
            reply[place] ^= 1;
            let is_cas =
                protocol == Protocol::Binary && CAS_FIELDS.iter().any(|cas| cas.contains(&place));
            assert_eq!(
                batch.check(&mut &reply[..]).is_ok(),
                is_cas,
                "{protocol:?}, byte {place}"
            );
        }
    }
}

#[test]
fn a_surplus_byte_is_caught() {
    for protocol in PROTOCOLS {
        let (mut batch, mut reply) = set_then_get(protocol);
        reply.push(b'\n');
        assert!(batch.check(&mut &reply[..]).is_err(), "{protocol:?}");
    }
}

#[test]
fn a_multi_get_names_the_keys_that_missed() {
    let items = [0, 1, 2, 3].map(|id| Item::new(id, 12));
    let mut batch = Batch::new(Protocol::Text, 60);
    batch.get_many(&items);
    let reply = [&text_value(&items[1])[..], b"END\r\n"].concat();
    assert_eq!(batch.check(&mut &reply[..]).unwrap(), 1);
    assert_eq!(batch.served, 1);
    assert_eq!(batch.missed, [items[0], items[2], items[3]]);
}

#[test]
fn a_refused_set_is_answered_but_not_served() {
    let mut batch = Batch::new(Protocol::Text, 60);
    batch.set(&Item::new(1, 12));
    let mut reply = &b"SERVER_ERROR out of memory storing object\r\n"[..];
    assert_eq!(batch.check(&mut reply).unwrap(), 1);
    assert_eq!(batch.served, 0);
}
