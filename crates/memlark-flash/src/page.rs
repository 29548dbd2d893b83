//! What is known of one page.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Acquire, Release};

use parking_lot::Mutex;

use crate::Address;
use crate::layout::{MARGIN, Position};

pub(crate) struct Page {
    pub(crate) position: Position,
    /// The page number in its entries' checks. Only a stray's differs from its own.
    pub(crate) checked_as: usize,
    /// For a stray, the page of the ring that has its position once it has been emptied.
    pub(crate) heir: Option<usize>,
    pub(crate) usage: Mutex<Usage>,
    /// The page has been written to the file up to this address. The rest is in the backlog.
    written: AtomicU64,
    pins: Arc<()>,
}

#[derive(Clone, Copy, Default)]
pub(crate) struct Usage {
    pub(crate) generation: u16,
    /// Higher for a page that was opened later, and 0 for one that is free.
    pub(crate) number: u64,
    /// The bytes of all the page's entries, live or dead.
    pub(crate) filled: usize,
    pub(crate) live_bytes: usize,
    pub(crate) live_values: usize,
}

impl Usage {
    pub(crate) fn holds(&self, address: Address) -> bool {
        self.number != 0 && self.generation == address.generation()
    }

    pub(crate) fn end(&self) -> usize {
        MARGIN + self.filled
    }
}

/// Keeps an emptied page from being reused while a reader needs it. If too many pages are pinned,
/// those that were emptied first are reused anyway.
pub struct Pin(#[expect(dead_code, reason = "it is counted")] Arc<()>);

impl Page {
    pub(crate) fn new(position: Position, checked_as: usize, heir: Option<usize>) -> Self {
        Self {
            position,
            checked_as,
            heir,
            usage: Mutex::default(),
            written: AtomicU64::new(0),
            pins: Arc::default(),
        }
    }

    pub(crate) fn is_free(&self) -> bool {
        self.usage.lock().number == 0
    }

    pub(crate) fn written(&self) -> Address {
        Address(self.written.load(Acquire))
    }

    pub(crate) fn set_written(&self, address: Address) {
        self.written.store(address.0, Release);
    }

    pub(crate) fn pin(&self) -> Pin {
        Pin(Arc::clone(&self.pins))
    }

    pub(crate) fn is_pinned(&self) -> bool {
        Arc::strong_count(&self.pins) > 1
    }
}
