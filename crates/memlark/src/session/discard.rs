//! Dropping the value of a refused request as it arrives.
//!
//! The refusal is sent only after the value's end. A proxy shares one connection among its clients,
//! and would take an earlier reply for that of another request.

use super::{Context, Session};

pub(super) struct Discarding {
    /// The bytes that are still to come.
    left: usize,
    refusal: Vec<u8>,
}

impl Session {
    /// Holds back the output from `reply_start` on, until `len` bytes have been dropped.
    #[cold]
    pub(super) fn begin_discarding(
        &mut self,
        len: usize,
        reply_start: usize,
        context: &mut Context<'_>,
    ) {
        // No more of a datagram is to come.
        let is_stream = context.waker.is_some();
        let refusal = is_stream.then(|| context.output.bytes.split_off(reply_start));
        self.discarding = Some(Box::new(Discarding {
            left: len,
            refusal: refusal.unwrap_or_default(),
        }));
    }

    #[cold]
    pub(super) fn discard(&mut self, input: &mut &[u8], context: &mut Context<'_>) {
        let finished = self.discarding.take_if(|it| {
            let len = it.left.min(input.len());
            (it.left, *input) = (it.left - len, &input[len..]);
            it.left == 0
        });
        if let Some(finished) = finished {
            context.output.bytes.extend(finished.refusal);
        }
    }
}
