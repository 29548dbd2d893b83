//! What the sessions of one worker have in common.

use std::os::fd::RawFd;
use std::sync::Arc;
use std::task::Waker;

use super::context::{Context, Controls, TurnLimits};
use super::output::Output;
use super::requests::Session;
use crate::cache::Cache;
use crate::config::{Protocol, Settings};
use crate::counters::{Sampler, Statistics, WorkerCounters};
use crate::persist::Journal;
use crate::watch::Watchers;

/// Makes sessions and their contexts. Its fields are private, so `net` reaches nothing through it.
pub(crate) struct Handler<'a> {
    settings: &'a Settings,
    cache: &'a Cache,
    journal: Option<&'a Journal>,
    statistics: &'a Statistics,
    watchers: &'a Arc<Watchers>,
    controls: &'a Controls,
    counters: &'a WorkerCounters,
    sampler: Sampler,
}

impl<'a> Handler<'a> {
    pub(crate) fn new(
        worker: usize,
        settings: &'a Settings,
        cache: &'a Cache,
        journal: Option<&'a Journal>,
        statistics: &'a Statistics,
        watchers: &'a Arc<Watchers>,
        controls: &'a Controls,
    ) -> Self {
        Self {
            settings,
            cache,
            journal,
            statistics,
            watchers,
            controls,
            counters: statistics.counters.of_worker(worker),
            sampler: Sampler::new(worker as u64),
        }
    }

    pub(crate) fn session(&self, protocol: Protocol) -> Session {
        Session::new(protocol, self.settings.auth.is_required(), false)
    }

    pub(crate) fn datagram_session(&self, protocol: Protocol) -> Session {
        Session::new(protocol, self.settings.auth.is_required(), true)
    }

    /// The context for one turn of the connection `id`.
    #[inline]
    pub(crate) fn context<'t>(
        &'t self,
        id: RawFd,
        output: &'t mut Output,
        limits: TurnLimits,
        waker: &'t dyn Fn() -> Waker,
    ) -> Context<'t> {
        Context {
            settings: self.settings,
            cache: self.cache,
            journal: self.journal,
            spill: self.controls.spill.as_deref(),
            statistics: self.statistics,
            watchers: self.watchers,
            controls: self.controls,
            counters: self.counters,
            sampler: &self.sampler,
            output,
            limits,
            id,
            waker,
            wake_at: None,
            now: 0,
            flushed: 0,
            hidden: None,
            uploaded: None,
            reads: None,
            longest_value: 0,
        }
    }
}
