//! Mixed applications: the hit ratio of each kind of traffic, when several share a full cache.

mod applications;
mod exchange;
mod mix;

use std::io::BufReader;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::Result;

use super::{MIB, Runner, Workload};
use crate::figures::{Figures, Metric};
use crate::server::{Program, Server};
pub(super) use applications::{Command, Kind, Request};
pub(super) use exchange::exchange;
pub(super) use mix::Mix;

const MEMORY_MIB: usize = 64;

/// The number decides the applications, with their sizes, rates and lifetimes.
pub(crate) struct Mixed(pub(crate) u64);

impl Workload for Mixed {
    fn prepare<'a>(&'a self, program: &'a Program) -> Result<Runner<'a>> {
        Ok(Box::new(|round| {
            let mix = Mix::new(self.0, round.seed, MEMORY_MIB * MIB);
            measure(&program.start(MEMORY_MIB)?, mix)
        }))
    }
}

/// A turn takes a second. Lifetimes are in real time, and so is memcached's moving of slabs.
fn measure(server: &Server, mut mix: Mix) -> Result<Figures> {
    let (mut stream, start) = (BufReader::new(server.connect()?), Instant::now());
    while let Some(batch) = mix.next_batch() {
        exchange(&mut stream, batch, |it, was_found| {
            mix.answer(it, was_found)
        })?;
        thread::sleep(Duration::from_secs_f64(mix.turn()).saturating_sub(start.elapsed()));
    }
    let scores = mix.scores.iter();
    let ratio = |hits: u64, requests: u64| hits as f64 / requests as f64;
    let mut figures: Figures = (scores.clone())
        .map(|(&kind, it)| (Metric::HitRatioOf(title(kind)), ratio(it.hits, it.requests)))
        .collect();
    let hits = scores.clone().map(|(_, it)| it.hits).sum();
    let requests = scores.map(|(_, it)| it.requests).sum();
    figures.insert(Metric::HitRatio, ratio(hits, requests));
    Ok(figures)
}

fn title(kind: Kind) -> &'static str {
    match kind {
        Kind::Pages => "Pages",
        Kind::Sessions => "Sessions",
        Kind::Locks => "Locks",
        Kind::Counters => "Counters",
        Kind::Duplicates => "Duplicates",
        Kind::Queue => "Queue",
        Kind::Scan => "Scan",
        Kind::Shifting => "Shifting",
    }
}
