//! What a session needs of a protocol. `text` and `binary` each provide it.

use memlark_protocol::{Data, Limits, Parsed};
use memlark_store::{Key, Store};

use super::client::Client;
use super::context::Context;
use super::failure::Failure;
use super::flow::Flow;
use crate::config::Dialect;
use crate::faults;

/// How many requests, or keys of one request, are prefetched together. A processor can have about
/// this many cache misses under way.
pub(super) const BATCH: usize = 32;

pub(super) trait WireProtocol {
    type Request<'a>;

    fn parse<'a>(input: &'a [u8], limits: &Limits, dialect: &Dialect) -> Parsed<Self::Request<'a>>;

    /// The same, for a client that has yet to log in.
    fn parse_before_login<'a>(
        input: &'a [u8],
        limits: &Limits,
        dialect: &Dialect,
    ) -> Parsed<Self::Request<'a>> {
        Self::parse(input, limits, dialect)
    }

    /// The request's key if it has just one, to hash and prefetch ahead of time.
    fn key<'a>(request: &Self::Request<'a>) -> Option<&'a [u8]>;

    /// Whether it is likely to need the value that its key has.
    fn reads_value(request: &Self::Request<'_>) -> bool;

    /// The value, if the request stores one.
    fn data<'r, 'a>(request: &'r mut Self::Request<'a>) -> Option<&'r mut Data<'a>>;

    /// For a value that was received apart: how much of the input `after` it belongs to the
    /// request, once that has arrived. The request becomes invalid if that is the wrong ending.
    fn check_ending(
        request: &mut Self::Request<'_>,
        after: &[u8],
        dialect: &Dialect,
    ) -> Option<usize>;

    /// `key` is the request's key, hashed.
    fn execute(
        client: &mut Client,
        request: &Self::Request<'_>,
        key: Option<Key<'_>>,
        context: &mut Context<'_>,
    ) -> Flow;

    /// For the request log and for faults. `None` for the commands that control those.
    fn summarize(request: &Self::Request<'_>) -> Option<faults::Request>;

    /// The length of the value that the request would leave, if it can change anything.
    fn change_len(request: &Self::Request<'_>, store: &Store) -> Option<usize>;

    /// Writes the reply for a request that an injected fault has failed.
    fn report_failure(request: &Self::Request<'_>, failure: Failure<'_>, context: &mut Context<'_>);

    /// For the log: the request that `frame` holds, and the start of its reply.
    fn describe(request: &Self::Request<'_>, frame: &[u8], reply: &[u8]) -> (String, String);
}
