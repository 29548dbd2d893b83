//! `stats usage`, a slice in each turn.

use memlark_protocol::percent_decode;
use memlark_protocol::text::reply;

use super::client::{Client, NEEDS_CONNECTION, Task};
use super::context::Context;
use super::dump::SLICES_PER_TURN;
use super::flow::{Flow, Next};
use crate::report::UsageWalk;

#[cold]
pub(super) fn begin(client: &mut Client, prefix: &[u8], context: &mut Context<'_>) -> Flow {
    if !context.settings.allow_dump {
        return context.say("CLIENT_ERROR stats usage not allowed");
    }
    if client.is_datagram {
        return context.say(NEEDS_CONNECTION);
    }
    let walk = UsageWalk::new(&percent_decode(prefix));
    client.begin(walk)
}

impl Task for UsageWalk {
    fn reply_size(&self) -> usize {
        self.size()
    }

    fn resume(&mut self, context: &mut Context<'_>) -> Flow {
        // Half as many slices as a dump takes, since finding a key's shape is slower than listing it.
        if (0..SLICES_PER_TURN / 2).all(|_| self.slice(context.cache, context.now)) {
            return Flow::Break(Next::Continue);
        }
        for (name, value) in self.usage(context.cache, context.statistics).to_stats() {
            reply::stat(&mut context.output.bytes, &name, &value);
        }
        context.say("END")
    }
}
