//! What a server in test mode keeps: its faults and its request log.

use std::collections::VecDeque;
use std::os::fd::RawFd;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use fastrand::Rng;
use parking_lot::Mutex;

use super::{Fault, FaultKind, Request};
use crate::state::State;

const MOST_FAULTS: usize = 1000;

/// The log drops its oldest requests beyond either of these.
const MOST_REQUESTS: usize = 10_000;
const MOST_REQUEST_BYTES: usize = 8 << 20;

#[derive(Default)]
pub(crate) struct Harness {
    faults: Mutex<Vec<(Fault, Rng)>>,
    log: Mutex<Log>,
    resets: AtomicU64,
}

#[derive(Default)]
struct Log {
    requests: VecDeque<Request>,
    bytes: usize,
}

/// What a fault does to one request.
pub(crate) struct Strike {
    pub(crate) kind: FaultKind,
    pub(crate) prefix: Arc<[u8]>,
    pub(crate) delay: Duration,
    /// How many resets there had been when it struck.
    resets: u64,
}

impl Harness {
    /// Logs a request, and gives the oldest fault that strikes it, if any does.
    pub(crate) fn receive(&self, mut request: Request, connection: RawFd) -> Option<Strike> {
        request.connection = connection.unsigned_abs();
        let strike = self.strike(&request);
        let mut log = self.log.lock();
        log.bytes += request.size();
        log.requests.push_back(request);
        while log.requests.len() > MOST_REQUESTS || log.bytes > MOST_REQUEST_BYTES {
            log.bytes -= log
                .requests
                .pop_front()
                .map_or(log.bytes, |oldest| oldest.size());
        }
        strike
    }

    fn strike(&self, request: &Request) -> Option<Strike> {
        let mut faults = self.faults.lock();
        let position = faults.iter_mut().position(|(fault, random)| {
            fault.matches(request) && fault.chance.is_none_or(|chance| random.f64() < chance)
        })?;
        let (fault, _) = &mut faults[position];
        let strike = Strike {
            kind: fault.kind,
            prefix: Arc::clone(&fault.prefix),
            delay: fault.delay,
            resets: self.resets.load(Relaxed),
        };
        fault.count = fault.count.map(|count| count - 1);
        if fault.count == Some(0) {
            drop(faults.remove(position));
        }
        Some(strike)
    }

    pub(crate) fn was_reset_since(&self, strike: &Strike) -> bool {
        self.resets.load(Relaxed) != strike.resets
    }

    pub(super) fn inject(&self, fault: Fault) -> Result<(), String> {
        fault.check()?;
        let mut faults = self.faults.lock();
        if faults.len() >= MOST_FAULTS {
            return Err(format!("there are {MOST_FAULTS} faults already"));
        }
        let random = Rng::with_seed(fault.seed.unwrap_or(0));
        faults.push((fault, random));
        Ok(())
    }

    pub(super) fn faults(&self) -> Vec<Fault> {
        self.faults
            .lock()
            .iter()
            .map(|(fault, _)| fault.clone())
            .collect()
    }

    pub(super) fn clear_faults(&self) {
        self.faults.lock().clear();
    }

    pub(super) fn requests(&self) -> Vec<Request> {
        self.log.lock().requests.iter().cloned().collect()
    }

    pub(super) fn clear_requests(&self) {
        *self.log.lock() = Log::default();
    }

    /// Makes the server as it was at its start, but for its connections. The caller must be
    /// [alone](State::exclusively) in it.
    pub(super) fn reset(&self, state: &State) {
        let config = &state.config;
        state.store.set_memory_limit(config.memory_limit);
        state.store.clear(state.clock.now());
        state.clock.reset(config);
        crate::stats::reset(state);
        state
            .prefixes
            .set_enabled(config.prefix_delimiter.is_some());
        state.set_verbosity(config.verbosity.into());
        self.resets.fetch_add(1, Relaxed);
        self.clear_faults();
        self.clear_requests();
    }
}
