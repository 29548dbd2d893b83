//! Misses: the miss ratio of a look-aside client whose keys follow a Zipf distribution.

use anyhow::Result;
use rand::{Rng, SeedableRng, rngs::SmallRng};
use rand_distr::{LogNormal, Zipf};

use super::{Runner, Workload, on_new_server};
use crate::client::{BATCH_LEN, Client};
use crate::figures::{Figures, Metric};
use crate::item::Item;
use crate::server::Program;

const MEMORY_MIB: usize = 32;
const REQUESTS: usize = 6_000_000;
/// The spread of the log-normal value sizes.
const SIGMA: f64 = 0.5;

pub(crate) struct Misses {
    pub(crate) key_len: usize,
    pub(crate) mean_value_len: f64,
    pub(crate) exponent: f64,
    pub(crate) keys: u32,
}

impl Workload for Misses {
    fn prepare<'a>(&'a self, program: &'a Program) -> Result<Runner<'a>> {
        Ok(Box::new(|round| {
            on_new_server(program, MEMORY_MIB, |client| {
                self.measure(client, round.seed)
            })
        }))
    }
}

impl Misses {
    fn measure(&self, client: &mut Client, seed: u64) -> Result<Figures> {
        let mut requests = self.requests(seed)?;
        let half = REQUESTS / 2;
        // The first half only warms the cache.
        look_aside(client, &mut requests, half)?;
        let misses = look_aside(client, &mut requests, half)?;
        Ok(Figures::from([(
            Metric::MissRatio,
            misses as f64 / half as f64,
        )]))
    }

    fn requests(&self, seed: u64) -> Result<impl Iterator<Item = Item>> {
        let ranks = SmallRng::seed_from_u64(seed)
            .sample_iter(Zipf::new(f64::from(self.keys), self.exponent)?);
        let item_of_rank = self.items()?;
        Ok(ranks.map(move |rank| item_of_rank(rank as u64)))
    }

    /// Seeding each draw with the rank gives a key the same value size every time.
    fn items(&self) -> Result<impl Fn(u64) -> Item> {
        // A log-normal's mean is exp(mu + sigma² / 2).
        let sizes = LogNormal::new(self.mean_value_len.ln() - SIGMA * SIGMA / 2.0, SIGMA)?;
        Ok(move |rank| {
            let value_len = SmallRng::seed_from_u64(rank).sample(sizes).round();
            Item::with_key_len(rank, self.key_len, value_len as usize)
        })
    }
}

/// Gets the next `count` requests in batches, sets what missed, and returns the number of misses.
fn look_aside(
    client: &mut Client,
    requests: &mut impl Iterator<Item = Item>,
    count: usize,
) -> Result<usize> {
    let mut misses = 0;
    for _ in 0..count / BATCH_LEN {
        let wanted: Vec<Item> = requests.take(BATCH_LEN).collect();
        let missed = client.get_missing(&wanted)?.to_vec();
        misses += missed.len();
        client.set_all(missed)?;
    }
    Ok(misses)
}

#[cfg(test)]
mod tests {
    use std::collections::HashMap;

    use super::*;

    const SHAPE: Misses = Misses {
        key_len: 42,
        mean_value_len: 273.0,
        exponent: 1.0,
        keys: 1000,
    };

    fn sample(seed: u64) -> Vec<Item> {
        SHAPE.requests(seed).unwrap().take(50_000).collect()
    }

    #[test]
    fn value_sizes_have_the_mean_asked_for() {
        let items = (0..100_000).map(SHAPE.items().unwrap());
        let mean = items.map(|item| item.value_len).sum::<usize>() as f64 / 100_000.0;
        assert!((mean - SHAPE.mean_value_len).abs() < 2.0, "mean {mean}");
    }

    #[test]
    fn a_key_keeps_its_value_size() {
        let mut sizes = HashMap::new();
        for item in [sample(1), sample(2)].concat() {
            let first = *sizes.entry(item.key().concat()).or_insert(item.value_len);
            assert_eq!(item.value_len, first);
        }
    }

    #[test]
    fn the_seed_decides_the_requests() {
        assert!(sample(1) == sample(1));
        assert!(sample(1) != sample(2));
    }

    #[test]
    fn at_exponent_one_the_first_rank_is_twice_as_popular_as_the_second() {
        let requests = sample(1);
        let [first, second] = [1, 2]
            .map(SHAPE.items().unwrap())
            .map(|wanted| requests.iter().filter(|&&item| item == wanted).count() as f64);
        assert!((first / second - 2.0).abs() < 0.15, "{first} to {second}");
    }
}
