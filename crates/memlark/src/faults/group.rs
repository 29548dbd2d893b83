//! The servers that share a clock: the nodes of a test cluster, or one server alone.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Weak};
use std::time::Duration;

use parking_lot::Mutex;

use super::TestMode;
use crate::clock::Clock;

pub(crate) struct Group {
    clock: Arc<Clock>,
    /// A store's time must never go back. So when a test sets an earlier time, the clock stays, and
    /// the Unix time that clients see and send is this many seconds behind it.
    set_back: AtomicU64,
    members: Mutex<Vec<Weak<TestMode>>>,
}

impl Group {
    pub(crate) fn new(clock: Arc<Clock>) -> Self {
        Self {
            clock,
            set_back: AtomicU64::new(0),
            members: Mutex::default(),
        }
    }

    pub(super) fn add(&self, member: &Arc<TestMode>) {
        let mut members = self.members.lock();
        members.retain(|member| member.strong_count() > 0);
        members.push(Arc::downgrade(member));
    }

    pub(super) fn members(&self) -> Vec<Arc<TestMode>> {
        let members = self.members.lock();
        members.iter().filter_map(Weak::upgrade).collect()
    }

    pub(super) fn has_several(&self) -> bool {
        self.members().len() > 1
    }

    /// By how many seconds the Unix time is behind the stores' time.
    pub(crate) fn set_back(&self) -> u64 {
        self.set_back.load(Relaxed)
    }

    pub(crate) fn unix_time(&self) -> Duration {
        let set_back = Duration::from_secs(self.set_back());
        self.clock.precisely().saturating_sub(set_back)
    }

    /// Replaces the stores' time in a list of statistics by the Unix time that clients see.
    pub(crate) fn correct_time(&self, statistics: &mut [(String, String)]) {
        if let Some((_, time)) = statistics.iter_mut().find(|(name, _)| name == "time") {
            *time = self.unix_time().as_secs().to_string();
        }
    }

    /// Setting a later time advances the clock. Setting an earlier time does not change any item's
    /// remaining time to live. The caller must have the caches
    /// [exclusively](crate::cache::Cache::exclusively).
    pub(crate) fn set_unix_time(&self, time: Duration) {
        let now = self.unix_time();
        let back = now.saturating_sub(time);
        let seconds = back.as_secs() + u64::from(back.subsec_nanos() > 0);
        self.set_back.fetch_add(seconds, Relaxed);
        let overshoot = Duration::from_secs(seconds) - back;
        self.clock.advance(time.saturating_sub(now) + overshoot);
    }

    /// Resets every member, and the clock. The caller must have the caches exclusively.
    pub(crate) fn reset(&self) {
        let members = self.members();
        members.iter().for_each(|member| member.drop_items());
        if let Some(member) = members.first() {
            self.clock.reset(&member.settings);
        }
        self.set_back.store(0, Relaxed);
        members.iter().for_each(|member| member.drop_the_rest());
    }
}
