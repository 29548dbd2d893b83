//! The text protocol's `get` and its kin, whose many keys may take several turns.

use std::sync::Arc;

use arrayvec::ArrayVec;
use memlark_protocol::Words;
use memlark_protocol::text::{Retrieval, reply};
use memlark_store::{Get, Key, Value};

use super::client::{Client, Task};
use super::context::{Context, WithValue};
use super::flow::{Awaited, Flow, Next, PROCEED};
use super::output::Output;
use super::wire::BATCH;
use super::{flash, items};

/// A `get` of more keys than this lets other connections have a turn in between.
const KEYS_PER_TURN: usize = 4096;

#[inline]
pub(super) fn get_many(
    client: &mut Client,
    retrieval: Retrieval<'_>,
    context: &mut Context<'_>,
) -> Flow {
    let Retrieval {
        mut keys,
        with_cas,
        touch,
    } = retrieval;
    let get = Get {
        touch: touch.map(|exptime| context.expiry(exptime)),
        ..Get::default()
    };
    match answer(&mut keys, &get, with_cas, context) {
        PROCEED => PROCEED,
        Flow::Break(_) => client.begin(UnfinishedGet {
            keys: keys.rest().to_vec(),
            done: 0,
            hidden: context.hidden.clone(),
            get,
            with_cas,
        }),
    }
}

/// Kept out of line: within its large callers, the compiler turns each short copy into a call.
#[inline(never)]
fn write_hit(output: &mut Output, key: &[u8], flags: u32, cas: Option<u64>, value: Value<'_>) {
    reply::value_line(&mut output.bytes, key, flags, value.len(), cas);
    output.push_value(value);
    reply::line_end(&mut output.bytes);
}

/// Out of line for the same reason as `write_hit`.
#[inline(never)]
pub(super) fn end_values(context: &mut Context<'_>) -> Flow {
    context.say("END")
}

#[inline(always)]
pub(super) fn get_one(key: Key<'_>, get: &Get, with_cas: bool, context: &mut Context<'_>) -> Flow {
    items::get(
        key,
        get,
        WithValue::Yes,
        #[inline(always)]
        |output, hit| {
            let (value, attributes) = (hit.item.value, &hit.item.attributes);
            let cas = with_cas.then_some(attributes.cas);
            write_hit(output, key.bytes(), attributes.flags, cas, value);
        },
        context,
    )?;
    PROCEED
}

/// Answers for `keys` and ends the reply, or breaks off with `keys` at those that are left.
fn answer(keys: &mut Words<'_>, get: &Get, with_cas: bool, context: &mut Context<'_>) -> Flow {
    let store = &context.cache.store;
    for _ in 0..KEYS_PER_TURN / BATCH {
        let mut ahead = *keys;
        let batch: ArrayVec<_, BATCH> = ahead
            .by_ref()
            .take(BATCH)
            .map(|key| store.key(key))
            .collect();
        store.prefetch(&batch);
        for (done, &key) in batch.iter().enumerate() {
            let flow = match context.is_output_full() {
                true => Flow::Break(Next::Continue),
                false => get_one(key, get, with_cas, context),
            };
            if let Flow::Break(next) = flow {
                if next == Next::Wait(Awaited::Value) {
                    flash::read_ahead(batch[done + 1..].iter().copied(), context);
                }
                keys.take(done).for_each(drop);
                return flow;
            }
        }
        if !batch.is_full() {
            return end_values(context);
        }
        *keys = ahead;
    }
    Flow::Break(Next::Continue)
}

/// A `get` that has been broken off, for its client to read or for others to be served.
struct UnfinishedGet {
    keys: Vec<u8>,
    /// The bytes of `keys` that have been answered for.
    done: usize,
    get: Get,
    with_cas: bool,
    hidden: Option<Arc<[u8]>>,
}

impl Task for UnfinishedGet {
    fn request_size(&self) -> usize {
        self.keys.len()
    }

    fn resume(&mut self, context: &mut Context<'_>) -> Flow {
        let mut keys = Words::new(&self.keys[self.done..]);
        context.hidden = self.hidden.take();
        let flow = answer(&mut keys, &self.get, self.with_cas, context);
        self.hidden = context.hidden.take();
        self.done = self.keys.len() - keys.rest().len();
        flow
    }
}
