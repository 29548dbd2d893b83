//! Dropping the value of a refused request as it arrives.
//!
//! The refusal is sent only after the value's end. A proxy shares one connection among its clients,
//! and would take an earlier reply for that of another request.

use super::output::Output;

pub(super) struct Discarding {
    /// The bytes that are still to come.
    left: usize,
    refusal: Vec<u8>,
}

impl Discarding {
    /// Holds back the output from `reply_start` on, until `len` bytes have been dropped.
    #[cold]
    pub(super) fn begin(len: usize, reply_start: usize, output: &mut Output) -> Box<Self> {
        let refusal = output.bytes.split_off(reply_start);
        Box::new(Self { left: len, refusal })
    }

    /// Returns true once it is over. `is_last` says that no more input will come.
    #[cold]
    pub(super) fn advance(
        &mut self,
        input: &mut &[u8],
        is_last: bool,
        output: &mut Output,
    ) -> bool {
        let len = self.left.min(input.len());
        (self.left, *input) = (self.left - len, &input[len..]);
        let is_over = self.left == 0 || is_last;
        if is_over {
            output.bytes.append(&mut self.refusal);
        }
        is_over
    }
}
