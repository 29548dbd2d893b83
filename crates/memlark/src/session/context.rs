//! What a session works with for one turn.

use std::os::fd::RawFd;
use std::sync::Arc;
use std::task::Waker;
use std::time::Instant;

use memlark_protocol::StatsRequest;
use memlark_protocol::text::{Error, reply};
use memlark_store::{Attributes, Expiry, Time, Upload};

use super::flow::{Flow, PROCEED};
use super::output::Output;
use super::reads::Reads;
use crate::auth::Users;
use crate::buffers::Budget;
use crate::cache::Cache;
use crate::config::Settings;
use crate::counters::{Counter, Sampler, Statistics, WorkerCounters};
use crate::discovery::Discovery;
use crate::faults::TestMode;
use crate::housekeeper::Housekeeper;
use crate::persist::Journal;
use crate::report::{Report, Reporter};
use crate::shutdown::Shutdown;
use crate::spill::Spill;
use crate::tls::Certificates;
use crate::verbosity::Verbosity;
use crate::watch::Watchers;

/// Thirty days. A larger expiry number is a Unix time.
const LONGEST_RELATIVE: i64 = 30 * 24 * 60 * 60;

/// The parts of a server that only some requests need.
pub(crate) struct Controls {
    pub(crate) budget: Arc<Budget>,
    pub(crate) users: Option<Arc<Users>>,
    pub(crate) certificates: Option<Arc<Certificates>>,
    pub(crate) discovery: Option<Arc<Discovery>>,
    pub(crate) spill: Option<Arc<Spill>>,
    pub(crate) reporter: Arc<Reporter>,
    pub(crate) housekeeper: Arc<Housekeeper>,
    pub(crate) verbosity: Arc<Verbosity>,
    pub(crate) shutdown: Arc<Shutdown>,
    pub(crate) test_mode: Option<Arc<TestMode>>,
}

/// The state of one turn. It copies the handler's references, which saves each request an
/// indirection.
pub(crate) struct Context<'a> {
    pub(super) settings: &'a Settings,
    pub(super) cache: &'a Cache,
    pub(super) journal: Option<&'a Journal>,
    pub(super) spill: Option<&'a Spill>,
    pub(super) statistics: &'a Statistics,
    pub(super) watchers: &'a Arc<Watchers>,
    pub(super) controls: &'a Controls,
    pub(super) counters: &'a WorkerCounters,
    pub(super) sampler: &'a Sampler,

    pub(crate) output: &'a mut Output,
    pub(super) limits: TurnLimits,
    /// The number that logs know the connection by.
    pub(super) id: RawFd,
    /// Makes a waker that asks for another turn.
    pub(super) waker: &'a dyn Fn() -> Waker,
    /// Set by a request that waits, to be woken at this time at the latest.
    pub(crate) wake_at: Option<Instant>,

    /// Set by the session after the input has been read and, in test mode, the cache has been
    /// locked.
    pub(super) now: Time,
    /// How much of the output memcached would have sent already, because of an `mn`.
    pub(super) flushed: usize,
    /// An injected fault makes the keys with this prefix seem absent.
    pub(super) hidden: Option<Arc<[u8]>>,
    pub(super) uploaded: Option<Box<Uploaded>>,
    /// The session's flash reads, lent for the turn.
    pub(super) reads: Option<Box<Reads>>,
    /// The length of the longest value that this turn has been asked to store.
    pub(crate) longest_value: usize,
}

/// What the memory for connections leaves room for in one turn.
#[derive(Clone, Copy)]
pub(crate) struct TurnLimits {
    /// The turn ends once this much is waiting to be sent.
    pub(crate) output_high_water: usize,
    /// A longer write waits, because unsent replies hold too many bytes of removed items.
    pub(crate) longest_write: usize,
}

/// The value of the request that is being executed, if that was received apart from the input.
pub(super) struct Uploaded {
    pub(super) upload: Upload,
    pub(super) tail: Vec<u8>,
}

/// Whether the reply to a hit has the value.
#[derive(Clone, Copy)]
pub(super) enum WithValue {
    Yes,
    No,
    /// A client that names the item's CAS value has its value already.
    UnlessCas(u64),
}

impl WithValue {
    #[inline]
    pub(super) fn holds_for(self, attributes: &Attributes) -> bool {
        match self {
            Self::Yes => true,
            Self::No => false,
            Self::UnlessCas(cas) => cas != attributes.cas,
        }
    }
}

impl Context<'_> {
    #[inline]
    pub(super) fn is_output_full(&self) -> bool {
        self.output.len() >= self.limits.output_high_water
    }

    /// Replies with one line of text.
    #[inline(always)]
    pub(super) fn say(&mut self, line: &str) -> Flow {
        reply::line(&mut self.output.bytes, line);
        PROCEED
    }

    /// Answers a text request that is malformed or unknown.
    #[cold]
    pub(super) fn reject(&mut self, error: Error) -> Flow {
        self.counters.count(Counter::BadRequests);
        self.say(error.0)
    }

    #[inline]
    pub(super) fn expiry(&self, exptime: i64) -> Expiry {
        match exptime {
            ..=LONGEST_RELATIVE => Expiry::from_exptime(exptime, self.now),
            time => Expiry::from_exptime(time.saturating_add_unsigned(self.set_back()), self.now),
        }
    }

    /// By how many seconds a test has put the clients' Unix time behind the store's.
    #[cold]
    pub(super) fn set_back(&self) -> u64 {
        let test_mode = self.controls.test_mode.as_ref();
        test_mode.map_or(0, |it| it.group.set_back())
    }

    /// The statistics that are asked for, with the time as clients know it.
    pub(super) fn report(&self, request: StatsRequest) -> Option<Report> {
        let mut report = self.controls.reporter.report(request)?;
        if let Some(test_mode) = &self.controls.test_mode {
            test_mode.group.correct_time(&mut report.0);
        }
        Some(report)
    }
}
