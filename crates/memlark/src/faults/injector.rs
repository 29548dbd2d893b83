//! The faults that are in force, and which of them a request suffers.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use fastrand::Rng;
use parking_lot::Mutex;

use super::{Fault, FaultKind, Request};

const MOST_FAULTS: usize = 1000;

#[derive(Default)]
pub(crate) struct Injector {
    faults: Mutex<Vec<(Fault, Rng)>>,
    resets: AtomicU64,
}

/// What a fault does to one request.
pub(crate) struct Injection {
    pub(crate) kind: FaultKind,
    pub(crate) prefix: Arc<[u8]>,
    pub(crate) delay: Duration,
    pub(crate) message: Option<Arc<str>>,
    /// How many resets there had been when it struck.
    resets: u64,
}

impl Injector {
    pub(super) fn injection_for(&self, request: &Request) -> Option<Injection> {
        let mut faults = self.faults.lock();
        let position = faults.iter_mut().position(|(fault, random)| {
            fault.matches(request)
                && !fault.lets_pass()
                && fault.chance.is_none_or(|chance| random.f64() < chance)
        })?;
        let (fault, _) = &mut faults[position];
        let injection = Injection {
            kind: fault.kind,
            prefix: Arc::clone(&fault.prefix),
            delay: fault.delay,
            message: fault.message.clone(),
            resets: self.resets.load(Relaxed),
        };
        fault.count = fault.count.map(|count| count - 1);
        if fault.count == Some(0) {
            drop(faults.remove(position));
        }
        Some(injection)
    }

    pub(crate) fn was_reset_since(&self, injection: &Injection) -> bool {
        self.resets.load(Relaxed) != injection.resets
    }

    pub(crate) fn add(&self, fault: Fault) -> Result<(), String> {
        fault.check()?;
        let mut faults = self.faults.lock();
        if faults.len() >= MOST_FAULTS {
            return Err(format!("there are {MOST_FAULTS} faults already"));
        }
        let random = Rng::with_seed(fault.seed.unwrap_or(0));
        faults.push((fault, random));
        Ok(())
    }

    pub(crate) fn list(&self) -> Vec<Fault> {
        self.faults
            .lock()
            .iter()
            .map(|(fault, _)| fault.clone())
            .collect()
    }

    pub(crate) fn clear(&self) {
        self.faults.lock().clear();
    }

    /// Removes all faults, and calls off the requests that they are delaying.
    pub(super) fn reset(&self) {
        self.resets.fetch_add(1, Relaxed);
        self.clear();
    }
}
