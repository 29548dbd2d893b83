//! Speed: operations per second of server CPU time, on uniformly random keys.

use std::iter;
use std::time::Duration;

use anyhow::Result;
use rand::{Rng, SeedableRng, rngs::SmallRng};
use rand_distr::Exp;

use super::{HOUR, Round, Runner, Workload, items_to_overfill, timed};
use crate::client::Client;
use crate::cores::Core;
use crate::figures::Figures;
use crate::item::Item;
use crate::load::Load;
use crate::server::{Program, Server};
use crate::wire::{Batch, Protocol};

#[derive(Clone, Copy)]
pub(crate) enum Setup {
    Plain,
    Tls,
    Journal,
}

pub(crate) struct Speed {
    pub(crate) protocol: Protocol,
    pub(crate) setup: Setup,
    pub(crate) connections: usize,
    /// Requests written at once; the next are sent when all of these are answered.
    pub(crate) depth: usize,
    pub(crate) keys_per_get: usize,
    pub(crate) set_percent: u32,
    pub(crate) keys: u64,
    pub(crate) value_len: usize,
    pub(crate) memory_mib: usize,
}

impl Workload for Speed {
    fn prepare<'a>(&'a self, program: &'a Program) -> Result<Runner<'a>> {
        self.prepare_at(program, None)
    }
}

impl Speed {
    /// `rate` is the batches a second of an open loop, which arrive at random.
    pub(super) fn prepare_at<'a>(
        &'a self,
        program: &'a Program,
        rate: Option<f64>,
    ) -> Result<Runner<'a>> {
        let server = match self.setup {
            Setup::Plain => program.start_pinned(self.memory_mib)?,
            Setup::Tls => program.start_pinned_with_tls(self.memory_mib)?,
            Setup::Journal => program.start_pinned_with_journal(self.memory_mib)?,
        };
        // Every key, or where they cannot all fit, enough that the cache is evicting already.
        let loaded = self
            .keys
            .min(items_to_overfill(self.memory_mib, self.value_len));
        let items = (0..loaded).map(|id| Item::new(id, self.value_len));
        Core::Generator.run(|| Client::over(server.connect()?, HOUR).set_all(items))?;
        server.await_idle()?;
        Ok(Box::new(move |round| {
            Core::Generator.run(|| self.measure(&server, round, rate))
        }))
    }

    pub(super) fn measure(
        &self,
        server: &Server,
        round: Round,
        rate: Option<f64>,
    ) -> Result<Figures> {
        let batches = iter::repeat_with(|| Batch::new(self.protocol, HOUR)).take(self.connections);
        let mut load = Load::connect(server, batches)?;
        let mut fill = self.requests(round.seed);
        let mut rng = SmallRng::seed_from_u64(!round.seed);
        let poisson = rate.map(Exp::new).transpose()?;
        let mut gaps = poisson.map(|gap| move || Duration::from_secs_f64(rng.sample(gap)));
        timed(server, round.duration, |duration| {
            load.run(duration, gaps.as_mut(), &mut fill)
        })
    }

    /// An endless source that adds `depth` requests to each batch that it is given.
    fn requests(&self, seed: u64) -> impl FnMut(&mut Batch) {
        let mut rng = SmallRng::seed_from_u64(seed);
        let mut wanted = Vec::with_capacity(self.keys_per_get);
        move |batch| {
            for _ in 0..self.depth {
                let is_set = rng.random_range(0..100) < self.set_percent;
                let mut random_item = || Item::new(rng.random_range(0..self.keys), self.value_len);
                if is_set {
                    batch.set(&random_item());
                } else {
                    wanted.clear();
                    wanted.resize_with(self.keys_per_get, random_item);
                    batch.get_many(&wanted);
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_batch_has_the_depth_and_the_mix_asked_for() {
        let speed = Speed {
            protocol: Protocol::Text,
            setup: Setup::Plain,
            connections: 1,
            depth: 10_000,
            keys_per_get: 3,
            set_percent: 10,
            keys: 100,
            value_len: 0,
            memory_mib: 1,
        };
        let mut batch = Batch::new(speed.protocol, HOUR);
        speed.requests(1)(&mut batch);

        let request = str::from_utf8(batch.request()).unwrap();
        let commands = |name| request.lines().filter(move |line| line.starts_with(name));
        let sets = commands("set ").count();
        assert!((900..1100).contains(&sets), "{sets} sets");
        assert_eq!(commands("get ").count(), speed.depth - sets);
        assert!(commands("get ").all(|get| get.split(' ').skip(1).count() == 3));
    }
}
