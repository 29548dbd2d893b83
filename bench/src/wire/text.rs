//! The text protocol: `set` and `get`.

use super::cursor::{Cursor, Fault};
use super::{Outcome, append, append_number};
use crate::item::Item;

const END: &[u8] = b"END\r\n";

pub(super) fn write_set(out: &mut Vec<u8>, item: &Item, ttl: u32) {
    out.extend_from_slice(b"set ");
    append(out, &item.key());
    out.extend_from_slice(b" 0 ");
    append_number(out, ttl);
    out.push(b' ');
    append_number(out, item.value_len);
    write_data_block(out, item);
}

/// Ends the command line and adds the value.
pub(super) fn write_data_block(out: &mut Vec<u8>, item: &Item) {
    let [stamp, noise] = item.value();
    append(out, &[b"\r\n", stamp, noise, b"\r\n"]);
}

pub(super) fn write_get(out: &mut Vec<u8>, items: &[Item]) {
    out.extend_from_slice(b"get");
    for item in items {
        out.push(b' ');
        append(out, &item.key());
    }
    out.extend_from_slice(b"\r\n");
}

pub(super) fn check_set(reply: &mut Cursor) -> Result<Outcome, Fault> {
    if reply.accept(&[b"STORED\r\n"])? {
        return Ok(Outcome::Served);
    }
    reply.expect(&[b"SERVER_ERROR out of memory storing object\r\n"])?;
    Ok(Outcome::Refused)
}

/// Values come in the order asked for, so anything else in this place means a miss. If it is not
/// a later key's value either, [`check_end`] rejects it.
pub(super) fn check_get(reply: &mut Cursor, item: &Item) -> Result<Outcome, Fault> {
    let [padding, digits] = item.key();
    if !reply.accept(&[b"VALUE ", padding, digits])? {
        return Ok(Outcome::Missed);
    }
    reply.expect(&[b" 0 "])?;
    reply.expect_number(item.value_len)?;
    check_data_block(reply, item)
}

pub(super) fn check_data_block(reply: &mut Cursor, item: &Item) -> Result<Outcome, Fault> {
    reply.expect(&[b"\r\n"])?;
    reply.expect_value(item)?;
    reply.expect(&[b"\r\n"])?;
    Ok(Outcome::Served)
}

pub(super) fn check_end(reply: &mut Cursor) -> Result<(), Fault> {
    reply.expect(&[END])
}
