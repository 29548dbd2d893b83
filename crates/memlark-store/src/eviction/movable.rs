//! Which values leave for flash.
//!
//! Values that flash would accept wait in the movable queue, and go round it while they are in use.
//! Room is made there first, since moving a value evicts nothing. The item's key and header stay in
//! memory and join probation like any small item, so flash does not affect the other queues or
//! their promises.

use std::sync::atomic::Ordering::Relaxed;

use super::Policy;
use crate::log::Queue;

/// Movable values keep 1/16 of the memory however many keys there are, so hot ones stay off flash.
const SHARE_DIVISOR: usize = 16;

impl Policy {
    pub(super) fn moves_before_evicting(&self) -> bool {
        self.queue_bytes[Queue::Movable].load(Relaxed) > self.memory.limit() / SHARE_DIVISOR
    }
}
