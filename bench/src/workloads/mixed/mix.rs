//! Several applications that share one cache.

use std::collections::BTreeMap;
use std::mem;

use rand::distr::weighted::WeightedIndex;
use rand::{Rng, SeedableRng, rngs::SmallRng};

use super::applications::{Application, Kind, Request};

const TURNS: f64 = 12.0;
/// The turns before these only warm the cache.
const SCORED_TURNS: f64 = 8.0;

/// Requests go out in batches, each a small part of a turn.
const BATCHES_PER_TURN: f64 = 2000.0;

#[derive(Clone, Copy, Default)]
pub(crate) struct Score {
    pub(crate) hits: u64,
    pub(crate) requests: u64,
}

pub(crate) struct Mix {
    pub(crate) applications: Vec<Application>,
    choice: WeightedIndex<f64>,
    rng: SmallRng,
    acts: u64,
    follow_ups: Vec<Request>,
    pub(crate) scores: BTreeMap<Kind, Score>,
}

impl Mix {
    /// `shape` decides the applications, and `seed` their requests.
    pub(crate) fn new(shape: u64, seed: u64, memory: usize) -> Self {
        let mut rng = SmallRng::seed_from_u64(shape);
        let always = [Kind::Pages, Kind::Scan, Kind::Queue][shape as usize % 3];
        let weights = Kind::ALL.map(|kind| {
            let is_present = kind == always || rng.random_bool(0.6);
            f64::from(kind.is_bulky() && is_present) * rng.random_range(0.1..1.0)
        });
        let total: f64 = weights.iter().sum();
        let applications: Vec<_> = (Kind::ALL.into_iter().zip(weights))
            .filter(|&(kind, weight)| weight > 0.0 || !kind.is_bulky())
            .map(|(kind, weight)| Application::draw(kind, weight / total, memory as f64, &mut rng))
            .collect();
        let rates = applications.iter().map(|it| it.rate);
        Self {
            choice: WeightedIndex::new(rates).expect("the rates are positive"),
            applications,
            rng: SmallRng::seed_from_u64(seed),
            acts: 0,
            follow_ups: Vec::new(),
            scores: BTreeMap::new(),
        }
    }

    /// How many turns have passed.
    pub(crate) fn turn(&self) -> f64 {
        self.acts as f64 / self.choice.total_weight()
    }

    pub(crate) fn next_batch(&mut self) -> Option<Vec<Request>> {
        let mut batch = mem::take(&mut self.follow_ups);
        let end = self.turn() + 1.0 / BATCHES_PER_TURN;
        while self.turn() < end {
            self.acts += 1;
            let application = &mut self.applications[self.rng.sample(&self.choice)];
            application.act(&mut self.rng, |request| batch.push(request));
        }
        (end < TURNS).then_some(batch)
    }

    /// Takes note of whether a request's key had an item.
    pub(crate) fn answer(&mut self, request: Request, was_found: bool) {
        self.follow_ups.extend(request.follow_up(was_found));
        if request.is_scored && self.turn() > TURNS - SCORED_TURNS {
            let score = self.scores.entry(request.kind).or_default();
            score.hits += u64::from(was_found);
            score.requests += 1;
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::super::applications::Command;
    use super::*;

    /// Runs a mix against a cache that never forgets.
    fn run(shape: u64, seed: u64) -> (Vec<Request>, Mix) {
        let (mut mix, mut held, mut all) = (Mix::new(shape, seed, 1 << 20), HashSet::new(), vec![]);
        while let Some(batch) = mix.next_batch() {
            for request in batch {
                let was_found = match request.command {
                    Command::Get | Command::Incr => held.contains(&request.key),
                    Command::Set | Command::Add => !held.insert(request.key),
                    Command::Delete => held.remove(&request.key),
                };
                mix.answer(request, was_found);
                all.push(request);
            }
        }
        (all, mix)
    }

    #[test]
    fn the_seeds_decide_the_requests() {
        let requests = run(1, 1).0;
        assert!(requests == run(1, 1).0);
        assert!(requests != run(1, 2).0 && requests != run(2, 1).0);
    }

    #[test]
    fn only_pages_miss_in_a_cache_that_never_forgets() {
        for shape in 1..=6 {
            let scores = run(shape, 1).1.scores;
            assert!(scores.len() >= 3);
            for (kind, Score { hits, requests }) in scores {
                let is_cold_at_times = matches!(kind, Kind::Pages | Kind::Shifting);
                assert_eq!(hits < requests, is_cold_at_times, "{kind:?} in {shape}");
            }
        }
    }
}
