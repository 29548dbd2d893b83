//! Passes over all items, for answers that the store keeps no index for.
//!
//! Each request advances its pass by one step. If the pass is not complete, the reply has the
//! results so far and an id to resume with. So a pass that nobody waits for costs nothing more.

use std::collections::VecDeque;
use std::hash::{BuildHasher, RandomState};
use std::time::{Duration, Instant};

use hyper::StatusCode;
use memlark_store::Time;
use serde_json::Value;
use tokio::sync::Mutex;
use tokio::time::sleep;

use super::Site;
use super::query::Query;
use super::reply::Reply;
use crate::cache::Cache;

/// A pass alternates this much work with this much sleep, so it takes at most half of a core from
/// the workers.
const BURST: Duration = Duration::from_millis(1);

/// Beyond this many unfinished passes, the one that has waited longest is dropped.
const MOST_UNFINISHED: usize = 16;

pub(super) trait Pass: Sized {
    /// Few enough that a request is answered well within a second.
    const ITEMS_PER_STEP: u64;

    fn begin(query: Query<'_>) -> Result<Self, Reply>;

    /// Looks at the next few items. Returns false once the pass is complete.
    fn slice(&mut self, cache: &Cache, now: Time) -> bool;

    fn examined(&self) -> u64;

    /// The results so far, as a JSON object.
    fn describe(&self, site: &Site) -> Value;
}

/// The unfinished passes of one kind, each with its id.
pub(super) struct Passes<P>(Mutex<VecDeque<(u64, P)>>);

impl<P: Pass> Passes<P> {
    pub(super) fn new() -> Self {
        Self(Mutex::default())
    }

    pub(super) async fn page(&self, site: &Site, query: Query<'_>) -> Result<Reply, Reply> {
        let _turn = site.pass_turn.lock().await;
        let mut unfinished = self.0.lock().await;
        let (id, mut pass) = match query.number("resume")? {
            None => (new_id(), P::begin(query)?),
            Some(id) => {
                let place = unfinished.iter().position(|&(it, _)| it == id);
                let gone =
                    || Reply::line(StatusCode::GONE, "that search has ended; start it again");
                place
                    .and_then(|place| unfinished.remove(place))
                    .ok_or_else(gone)?
            }
        };
        let has_more = step(&mut pass, &site.cache).await;
        let mut description = pass.describe(site);
        description["examined"] = pass.examined().into();
        description["resume"] = has_more.then_some(id).into();
        unfinished.extend(has_more.then_some((id, pass)));
        if unfinished.len() > MOST_UNFINISHED {
            unfinished.pop_front();
        }
        Ok(Reply::json(&description))
    }
}

/// Random, so that an id from before a restart does not resume an unrelated pass.
fn new_id() -> u64 {
    // JavaScript's numbers have only 53 bits.
    RandomState::new().hash_one(()) >> 11
}

/// Returns false once the pass is complete.
async fn step<P: Pass>(pass: &mut P, cache: &Cache) -> bool {
    let (goal, mut rested) = (pass.examined() + P::ITEMS_PER_STEP, Instant::now());
    while pass.examined() < goal {
        let has_more = {
            let _alone = cache.exclusively();
            pass.slice(cache, cache.clock.now())
        };
        if !has_more {
            return false;
        }
        if rested.elapsed() >= BURST {
            sleep(BURST).await;
            rested = Instant::now();
        }
    }
    true
}
