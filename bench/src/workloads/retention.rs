//! Retention: three patterns of use in which an eviction policy can drop the wrong items.

use std::ops::{Range, RangeInclusive};

use anyhow::Result;
use rand::{Rng, SeedableRng, rngs::SmallRng};

use super::{MIB, Runner, Workload, items_in, items_to_overfill, on_new_server};
use crate::client::{BATCH_LEN, Client};
use crate::figures::{Figures, Metric};
use crate::item::{Item, KEY_LEN};
use crate::server::Program;

const MEMORY_MIB: usize = 64;
const SMALL_VALUE_LEN: usize = 100;

pub(crate) enum Retention {
    SizeShift,
    Churn,
    LateRead,
}

impl Workload for Retention {
    fn prepare<'a>(&'a self, program: &'a Program) -> Result<Runner<'a>> {
        Ok(Box::new(move |round| {
            on_new_server(program, MEMORY_MIB, |client| {
                let share = match self {
                    Self::SizeShift => size_shift(client),
                    Self::Churn => churn(client, round.seed),
                    Self::LateRead => late_read(client),
                }?;
                Ok(Figures::from([(Metric::ShareKept, share)]))
            })
        }))
    }
}

/// A cache full of small unread values has to make room for larger ones.
fn size_shift(client: &mut Client) -> Result<f64> {
    const LARGE_VALUE_LEN: usize = 4096;

    let old = 0..items_to_overfill(MEMORY_MIB, SMALL_VALUE_LEN);
    let new = old.end..old.end + items_in(32 * MIB, LARGE_VALUE_LEN);
    client.set_all(items(old, SMALL_VALUE_LEN))?;
    client.set_all(items(new.clone(), LARGE_VALUE_LEN))?;
    share_kept(client, new, LARGE_VALUE_LEN)
}

/// The live items fit throughout, so the dead bytes that rewrites leave must not push any out.
fn churn(client: &mut Client, seed: u64) -> Result<f64> {
    const REWRITTEN_KEYS: u64 = 1000;
    const REWRITE_LENS: RangeInclusive<usize> = 100..=4000;

    let unread = 0..items_in(24 * MIB, SMALL_VALUE_LEN);
    client.set_all(items(unread.clone(), SMALL_VALUE_LEN))?;

    let mut rng = SmallRng::seed_from_u64(seed);
    let mut written = 0;
    let rewrites = (unread.end..unread.end + REWRITTEN_KEYS)
        .cycle()
        .map(|id| Item::new(id, rng.random_range(REWRITE_LENS)))
        .take_while(|item| {
            written += KEY_LEN + item.value_len;
            written <= 300 * MIB
        });
    client.set_all(rewrites)?;
    share_kept(client, unread, SMALL_VALUE_LEN)
}

/// Each item is read once, long after it was written, as a login token is.
fn late_read(client: &mut Client) -> Result<f64> {
    const WRITES: u64 = 900_000;
    const DELAY: u64 = 60_000;
    const VALUE_LEN: usize = 300;
    const LAST_THIRD: u64 = WRITES / 3;

    let batch_from = |first| items(first..first + BATCH_LEN as u64, VALUE_LEN);
    let mut late_hits = 0;
    for first in (0..WRITES).step_by(BATCH_LEN) {
        client.set_all(batch_from(first))?;
        if first >= DELAY {
            let hits = client.count_hits(batch_from(first - DELAY))?;
            if first >= WRITES - LAST_THIRD {
                late_hits += hits;
            }
        }
    }
    Ok(late_hits as f64 / LAST_THIRD as f64)
}

fn items(ids: Range<u64>, value_len: usize) -> impl Iterator<Item = Item> {
    ids.map(move |id| Item::new(id, value_len))
}

fn share_kept(client: &mut Client, ids: Range<u64>, value_len: usize) -> Result<f64> {
    let written = ids.end - ids.start;
    Ok(client.count_hits(items(ids, value_len))? as f64 / written as f64)
}
