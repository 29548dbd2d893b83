//! Hits, misses and evictions by the shape of their key, for `stats usage`. A shape is a key with
//! `*` for the parts that vary: `user:17:cart` has the shape `user:*:cart`.

use std::collections::BTreeMap;
use std::mem;

use memlark_protocol::usage::{Tally, write_shape};
use parking_lot::Mutex;

/// When there are this many shapes, some of the rarest are merged.
const MOST_SHAPES: usize = 2048;

#[derive(Clone, Copy)]
pub(crate) enum ShapeEvent {
    Hit,
    Miss,
    Eviction,
}

/// A count for each [`ShapeEvent`].
type Counts = [u64; 3];

#[derive(Default)]
pub(crate) struct Shapes(Mutex<Table>);

struct Table {
    counts: BTreeMap<Box<[u8]>, Shape>,
    shape: Vec<u8>,
    random: fastrand::Rng,
}

#[derive(Clone, Copy, Default)]
struct Shape {
    counts: Counts,
    /// The events of this very shape, without those of shapes that were merged into it. It decides
    /// which shapes are rare, so that one which recurs is not lost among many that never do.
    own_events: u64,
}

impl Default for Table {
    fn default() -> Self {
        Self {
            counts: BTreeMap::new(),
            shape: Vec::new(),
            random: fastrand::Rng::with_seed(0),
        }
    }
}

impl Shapes {
    /// Counts a sample that stands for `weight` events.
    pub(crate) fn count(&self, key: &[u8], event: ShapeEvent, weight: u64) {
        let table = &mut *self.0.lock();
        write_shape(&mut table.shape, key);
        let add = |shape: &mut Shape| {
            shape.counts[event as usize] += weight;
            shape.own_events += weight;
        };
        if let Some(shape) = table.counts.get_mut(&*table.shape) {
            return add(shape);
        }
        if table.counts.len() >= MOST_SHAPES {
            table.merge_rare();
        }
        add(table.counts.entry(table.shape[..].into()).or_default());
    }

    /// Each shape's counts, scaled so that they add up to the true `totals`.
    pub(crate) fn tallies(&self, totals: Counts) -> Vec<(Box<[u8]>, Tally)> {
        let counts = self.0.lock().counts.clone();
        let sampled = counts.values().map(|it| it.counts).fold([0; 3], sum);
        // Running sums are rounded, since separately rounded counts would not add up to the total.
        let scaled = |so_far: Counts| -> Counts {
            let product = |at: usize| u128::from(so_far[at]) * u128::from(totals[at]);
            std::array::from_fn(|at| (product(at) / u128::from(sampled[at].max(1))) as u64)
        };
        let mut so_far = [0; 3];
        let tally = |(shape, Shape { counts, .. })| {
            let before = scaled(so_far);
            so_far = sum(so_far, counts);
            let [hits, misses, evictions] =
                std::array::from_fn(|at| scaled(so_far)[at] - before[at]);
            let tally = Tally {
                hits,
                misses,
                evictions,
                ..Tally::default()
            };
            (shape, tally)
        };
        let tallies = counts.into_iter().map(tally);
        tallies.filter(|it| it.1 != Tally::default()).collect()
    }

    pub(super) fn clear(&self) {
        self.0.lock().counts.clear();
    }
}

impl Table {
    /// Merges the pairs of rare shapes that start most alike, so that their counts stay under the
    /// same prefix. The merged pair takes one of the two names at random, weighted by their counts.
    fn merge_rare(&mut self) {
        let weight = |counts: &Counts| counts.iter().sum::<u64>();
        let mut all: Vec<_> = mem::take(&mut self.counts).into_iter().collect();
        let most = nth_of(all.iter().map(|it| it.1.own_events), all.len() / 4 * 3);
        let rare: Vec<_> = (0..all.len())
            .filter(|&at| all[at].1.own_events <= most)
            .collect();
        let likeness = |pair: &[usize]| {
            let bytes = all[pair[0]].0.iter().zip(&all[pair[1]].0);
            bytes.take_while(|(a, b)| a == b).count()
        };
        let likenesses: Vec<_> = rare.windows(2).map(likeness).collect();
        let least = nth_of(likenesses.iter().copied(), likenesses.len() / 2);
        let mut pairs = rare.windows(2).zip(likenesses);
        while let Some((pair, _)) = pairs.find(|&(_, likeness)| likeness >= least) {
            let (first, second) = (
                mem::take(&mut all[pair[0]].1.counts),
                mem::take(&mut all[pair[1]].1.counts),
            );
            let both = sum(first, second);
            let keeper = usize::from(self.random.u64(..weight(&both)) >= weight(&first));
            all[pair[keeper]].1.counts = both;
            pairs.next();
        }
        self.counts = all
            .into_iter()
            .filter(|it| weight(&it.1.counts) > 0)
            .collect();
    }
}

fn sum(a: Counts, b: Counts) -> Counts {
    std::array::from_fn(|at| a[at] + b[at])
}

/// The value that would be at index `rank` if the values were sorted.
fn nth_of<T: Ord + Copy>(values: impl Iterator<Item = T>, rank: usize) -> T {
    *values.collect::<Vec<_>>().select_nth_unstable(rank).1
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn counts_stay_under_their_prefixes_however_many_shapes_there_are() {
        let (shapes, mut random) = (Shapes::default(), fastrand::Rng::with_seed(1));
        for n in 0..100_000 {
            let name: String = (0..8).map(|_| random.char('g'..='z')).collect();
            let (key, event) = match n % 1000 {
                0 => (format!("lock:{n}"), ShapeEvent::Miss),
                1..500 => (format!("user:{name}"), ShapeEvent::Hit),
                _ => (format!("{name}:{n}"), ShapeEvent::Eviction),
            };
            shapes.count(key.as_bytes(), event, 1);
        }
        let tallies = shapes.tallies([2 * 49_900, 100, 50_000]);
        assert!(tallies.len() <= MOST_SHAPES);
        let under = |prefix: &'static str| {
            let is_under = move |it: &&(Box<[u8]>, Tally)| it.0.starts_with(prefix.as_bytes());
            tallies.iter().filter(is_under).map(|it| it.1)
        };
        assert_eq!(under("lock:").map(|it| it.misses).sum::<u64>(), 100);
        // A merge at the edge of a prefix can move a few counts across it.
        let hits: u64 = under("user:").map(|it| it.hits).sum();
        assert!(hits.abs_diff(2 * 49_900) < 1000, "{hits}");
        assert_eq!(under("").map(|it| it.evictions).sum::<u64>(), 50_000);
    }
}
