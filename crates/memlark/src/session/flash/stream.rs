//! Sending a long value a part at a time, so that a client which does not read holds only a part.
//!
//! The value has been read whole and checked before its reply begins. Each part is then read again,
//! and sent only if it is the same.

use std::mem;

use memlark_flash::Pin;
use memlark_store::Place;

use crate::counters::Counter;
use crate::session::{Allowance, CloseReason, Context, Flow, Next, OUTPUT_HIGH_WATER, Output};
use crate::spill::{Spill, Wanted};

const BLOCK_LEN: usize = Wanted::SHORT;

/// While connections have memory to spare, a value up to this long is sent whole, and a longer one
/// several blocks at a time.
const LONGEST_WHOLE: usize = 2 << 20;
const BLOCKS_PER_TURN: usize = 16;

pub(super) struct Stream {
    key: Box<[u8]>,
    place: Place,
    _pin: Pin,
    /// The CRC of each block.
    checks: Vec<u32>,
    sent: usize,
    /// How long the output was after the reply, until the stream has taken over.
    reply_end: Option<usize>,
    /// What follows the value.
    rest: Vec<u8>,
}

fn is_tight(allowance: Allowance) -> bool {
    allowance.output_high_water < OUTPUT_HIGH_WATER
}

impl Stream {
    pub(super) fn is_needed(place: Place, allowance: Allowance) -> bool {
        place.value_len()
            > if is_tight(allowance) {
                BLOCK_LEN
            } else {
                LONGEST_WHOLE
            }
    }

    /// `output` has just been given the reply, without the value's bytes.
    pub(super) fn new(key: &[u8], place: Place, value: &[u8], pin: Pin, output: &Output) -> Self {
        Self {
            key: key.into(),
            place,
            _pin: pin,
            checks: value.chunks(BLOCK_LEN).map(crc32fast::hash).collect(),
            sent: 0,
            reply_end: Some(output.bytes.len()),
            rest: Vec::new(),
        }
    }

    pub(super) fn size(&self) -> usize {
        size_of_val(&*self.checks) + self.key.len() + self.rest.len()
    }

    /// At the end of the turn in which it began, takes what is to follow the value out of `output`,
    /// and returns true. That includes the last `line_end` bytes of the reply.
    pub(super) fn take_over(&mut self, output: &mut Output, line_end: usize) -> bool {
        let Some(reply_end) = self.reply_end.take() else {
            return false;
        };
        self.rest = output.bytes.split_off(reply_end - line_end);
        true
    }

    pub(super) fn is_over(&self) -> bool {
        self.sent == self.place.value_len()
    }

    /// Adds the next part to the output. It takes a turn of its own.
    pub(super) fn resume(&mut self, spill: &Spill, context: &mut Context<'_>) -> Flow {
        let blocks = if is_tight(context.allowance) {
            1
        } else {
            BLOCKS_PER_TURN
        };
        let len = (blocks * BLOCK_LEN).min(self.place.value_len() - self.sent);
        let wanted = Wanted {
            key: &self.key,
            place: self.place,
            part: Some((self.sent, len)),
        };
        let Some(result) = context.read(spill, wanted) else {
            return Flow::Break(Next::Wait);
        };
        let is_same = |part: &[u8]| {
            let checks = part.chunks(BLOCK_LEN).map(crc32fast::hash);
            checks
                .zip(&self.checks[self.sent / BLOCK_LEN..])
                .all(|(now, &before)| now == before)
        };
        let Some(part) = result.ok().filter(|it| is_same(it.bytes())) else {
            // The reply has begun, so it is too late for a miss.
            context.counters.count(Counter::FlashAborts);
            return Flow::Break(Next::Close(CloseReason::Error));
        };
        context.output.bytes.extend_from_slice(part.bytes());
        self.sent += len;
        if self.is_over() {
            context.output.bytes.append(&mut mem::take(&mut self.rest));
        }
        Flow::Break(Next::Continue)
    }
}
