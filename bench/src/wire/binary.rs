//! The binary protocol: Set and GetK. Only workloads that always hit use it, so a miss is wrong.

use super::cursor::{Cursor, Fault};
use super::{Outcome, append};
use crate::item::Item;

const REQUEST: u8 = 0x80;
const RESPONSE: u8 = 0x81;
const SET: u8 = 0x01;
/// The get whose reply repeats the key, so that the key can be checked.
const GET_WITH_KEY: u8 = 0x0c;

const NO_FLAGS: [u8; 4] = [0; 4];
const NO_CAS: [u8; 8] = [0; 8];

/// A header up to its CAS field. Data type, status and opaque are zero.
fn header(magic: u8, opcode: u8, extras_len: usize, key_len: usize, value_len: usize) -> [u8; 16] {
    let body_len = extras_len + key_len + value_len;
    let mut header = [0; 16];
    header[0] = magic;
    header[1] = opcode;
    header[2..4].copy_from_slice(&(key_len as u16).to_be_bytes());
    header[4] = extras_len as u8;
    header[8..12].copy_from_slice(&(body_len as u32).to_be_bytes());
    header
}

pub(super) fn write_set(out: &mut Vec<u8>, item: &Item, ttl: u32) {
    let ttl = ttl.to_be_bytes();
    let header = header(
        REQUEST,
        SET,
        NO_FLAGS.len() + ttl.len(),
        item.key_len,
        item.value_len,
    );
    append(out, &[&header, &NO_CAS, &NO_FLAGS, &ttl]);
    append(out, &item.key());
    append(out, &item.value());
}

pub(super) fn write_get(out: &mut Vec<u8>, item: &Item) {
    append(
        out,
        &[&header(REQUEST, GET_WITH_KEY, 0, item.key_len, 0), &NO_CAS],
    );
    append(out, &item.key());
}

pub(super) fn check_set(reply: &mut Cursor) -> Result<Outcome, Fault> {
    check_header(reply, header(RESPONSE, SET, 0, 0, 0))?;
    Ok(Outcome::Served)
}

pub(super) fn check_get(reply: &mut Cursor, item: &Item) -> Result<Outcome, Fault> {
    let header = header(
        RESPONSE,
        GET_WITH_KEY,
        NO_FLAGS.len(),
        item.key_len,
        item.value_len,
    );
    check_header(reply, header)?;
    reply.expect(&[&NO_FLAGS])?;
    reply.expect(&item.key())?;
    reply.expect_value(item)?;
    Ok(Outcome::Served)
}

fn check_header(reply: &mut Cursor, header: [u8; 16]) -> Result<(), Fault> {
    reply.expect(&[&header])?;
    // The CAS value is the server's to choose.
    reply.take(NO_CAS.len()).map(drop)
}
