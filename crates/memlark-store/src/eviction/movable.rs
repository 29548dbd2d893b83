//! Which values leave for flash.
//!
//! Those that can wait in a queue of their own, and go round it while they are in use. Room is made
//! there first, which evicts nothing. What is left of a moved item joins probation like any small
//! item, so the other queues and their promises are as they are without flash.

use std::sync::atomic::Ordering::Relaxed;

use super::Policy;
use crate::log::Queue;

/// Values keep this part of the memory however many keys there are, for those most in use.
const SHARE_DIVISOR: usize = 16;

impl Policy {
    pub(super) fn moves_before_evicting(&self) -> bool {
        self.queue_bytes[Queue::Movable].load(Relaxed) > self.memory.limit() / SHARE_DIVISOR
    }
}
