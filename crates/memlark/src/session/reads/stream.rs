//! Sending a long value a part at a time, so that a client which does not read holds only a part.
//!
//! The value has been read whole and checked before its reply begins. Each part is then read again,
//! and sent only if it is the same.

use memlark_flash::Pin;
use memlark_store::Place;

use crate::session::output::Output;
use crate::spill::Wanted;

const BLOCK_LEN: usize = Wanted::SHORT;

/// While connections have memory to spare, a value up to this long is sent whole, and a longer one
/// several blocks at a time.
const LONGEST_WHOLE: usize = 2 << 20;
const BLOCKS_PER_TURN: usize = 16;

pub(in crate::session) struct Stream {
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

impl Stream {
    pub(in crate::session) fn is_needed(place: Place, is_tight: bool) -> bool {
        place.value_len() > if is_tight { BLOCK_LEN } else { LONGEST_WHOLE }
    }

    /// `output` has just been given the reply, without the value's bytes.
    pub(in crate::session) fn new(
        key: &[u8],
        place: Place,
        value: &[u8],
        pin: Pin,
        output: &Output,
    ) -> Self {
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
    pub(in crate::session) fn take_over(&mut self, output: &mut Output, line_end: usize) -> bool {
        let Some(reply_end) = self.reply_end.take() else {
            return false;
        };
        self.rest = output.bytes.split_off(reply_end - line_end);
        true
    }

    pub(in crate::session) fn is_over(&self) -> bool {
        self.sent == self.place.value_len()
    }

    pub(in crate::session) fn next_part(&self, is_tight: bool) -> Wanted<'_> {
        let blocks = if is_tight { 1 } else { BLOCKS_PER_TURN };
        let len = (blocks * BLOCK_LEN).min(self.place.value_len() - self.sent);
        Wanted {
            key: &self.key,
            place: self.place,
            part: Some((self.sent, len)),
        }
    }

    /// Adds that part to the output. Returns false if it is not what it was.
    pub(in crate::session) fn send(&mut self, part: &[u8], output: &mut Output) -> bool {
        let checks = part.chunks(BLOCK_LEN).map(crc32fast::hash);
        let mut pairs = checks.zip(&self.checks[self.sent / BLOCK_LEN..]);
        if !pairs.all(|(now, &before)| now == before) {
            return false;
        }
        output.bytes.extend_from_slice(part);
        self.sent += part.len();
        if self.is_over() {
            output.bytes.append(&mut self.rest);
        }
        true
    }
}
