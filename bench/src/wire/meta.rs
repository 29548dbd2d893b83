//! The meta protocol: `ms` and `mg`. Only workloads that always hit use it, so a miss is wrong.

use super::cursor::{Cursor, Fault};
use super::{Outcome, append, append_number, text};
use crate::item::Item;

pub(super) fn write_set(out: &mut Vec<u8>, item: &Item, ttl: u32) {
    let [padding, digits] = item.key();
    append(out, &[b"ms ", padding, digits, b" "]);
    append_number(out, item.value_len);
    out.extend_from_slice(b" T");
    append_number(out, ttl);
    text::write_data_block(out, item);
}

pub(super) fn write_get(out: &mut Vec<u8>, item: &Item) {
    let [padding, digits] = item.key();
    append(out, &[b"mg ", padding, digits, b" k v\r\n"]);
}

pub(super) fn check_set(reply: &mut Cursor) -> Result<Outcome, Fault> {
    reply.expect(&[b"HD\r\n"])?;
    Ok(Outcome::Served)
}

pub(super) fn check_get(reply: &mut Cursor, item: &Item) -> Result<Outcome, Fault> {
    let [padding, digits] = item.key();
    reply.expect(&[b"VA "])?;
    reply.expect_number(item.value_len)?;
    reply.expect(&[b" k", padding, digits])?;
    text::check_data_block(reply, item)
}
