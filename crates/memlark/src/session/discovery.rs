//! `config get cluster`, by which clients of ElastiCache and Memorystore find the nodes.

use memlark_protocol::Words;
use memlark_protocol::binary::{self, Reply, Status};
use memlark_protocol::text::{Error, reply};

use super::context::Context;
use super::flow::{Flow, PROCEED};

/// ElastiCache's binary `config get`, for which `cluster` is the only key.
pub(super) const OPCODE: u8 = 0x60;

pub(super) fn is_command(verb: &[u8], words: Words<'_>) -> bool {
    verb == b"config" && words.eq([&b"get"[..], b"cluster"])
}

#[cold]
pub(super) fn answer_text(context: &mut Context<'_>) -> Flow {
    let Some(discovery) = &context.controls.discovery else {
        return context.say(Error::UNKNOWN.0);
    };
    let (listing, out) = (discovery.listing(), &mut context.output.bytes);
    reply::line(out, &format!("CONFIG cluster 0 {}", listing.len()));
    reply::line(out, &listing);
    context.say("END")
}

#[cold]
pub(super) fn answer_binary(request: &binary::Request<'_>, context: &mut Context<'_>) -> Flow {
    let out = &mut context.output.bytes;
    match &context.controls.discovery {
        None => Reply::write_status(out, request, Status::UnknownCommand),
        Some(discovery) => Reply {
            flags: Some(0),
            ..Reply::default()
        }
        .write(out, request, discovery.listing().as_bytes()),
    }
    PROCEED
}
