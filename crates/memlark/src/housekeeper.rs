//! The thread that tidies the store in the background.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::thread;
use std::time::Duration;

use crate::alarm::Alarm;
use crate::state::State;

/// Items expire on whole seconds, so there is nothing new to find more often.
const INTERVAL: Duration = Duration::from_secs(1);

/// How other threads ask for the housekeeper.
#[derive(Default)]
pub(crate) struct Chores {
    alarm: Alarm,
    crawl_wanted: AtomicBool,
    crawling: AtomicBool,
    crawls: AtomicU64,
}

impl Chores {
    /// Has the next round start now.
    pub(crate) fn hurry(&self) {
        self.alarm.ring();
    }

    /// Has every item that can expire looked at.
    pub(crate) fn crawl(&self) {
        self.crawl_wanted.store(true, Relaxed);
        self.crawls.fetch_add(1, Relaxed);
        self.hurry();
    }

    pub(crate) fn is_crawling(&self) -> bool {
        self.crawl_wanted.load(Relaxed) || self.crawling.load(Relaxed)
    }

    pub(crate) fn crawls(&self) -> u64 {
        self.crawls.load(Relaxed)
    }
}

fn tidy(state: &State) -> bool {
    let _alone = state.exclusively();
    state.store.tidy(state.clock.now())
}

pub(crate) fn run(state: &State) {
    let chores = &state.chores;
    while !state.lifecycle.is_stopping() {
        chores.alarm.wait(INTERVAL);
        if chores.crawl_wanted.load(Relaxed) {
            chores.crawling.store(true, Relaxed);
            chores.crawl_wanted.store(false, Relaxed);
            let _alone = state.exclusively();
            state.store.sweep_soon(state.clock.now());
        }
        while !state.lifecycle.is_stopping() && tidy(state) {
            thread::yield_now();
        }
        chores.crawling.store(false, Relaxed);
    }
}
