//! Repeated `append` to one key, from empty to just under a megabyte.

use std::time::{Duration, Instant};

use anyhow::Result;

use super::{HOUR, Round, Runner, Workload, timed};
use crate::client::Client;
use crate::cores::Core;
use crate::load::Tally;
use crate::server::Program;

const MEMORY_MIB: usize = 256;
const PART_LEN: usize = 1000;
const PARTS: usize = 1000;

pub(crate) struct Append;

impl Workload for Append {
    fn prepare<'a>(&'a self, program: &'a Program) -> Result<Runner<'a>> {
        let server = program.start_pinned(MEMORY_MIB)?;
        Ok(Box::new(move |round: Round| {
            let mut client = Client::connect(server.address, HOUR)?;
            let load = |duration| append_for(duration, &mut client);
            Core::Generator.run(|| timed(&server, round.duration, load))
        }))
    }
}

fn append_for(duration: Duration, client: &mut Client) -> Result<Tally> {
    let append = format!("append log 0 0 {PART_LEN}\r\n{}", "x".repeat(PART_LEN));
    let mut tally = Tally::new()?;
    let deadline = Instant::now() + duration;
    while Instant::now() < deadline {
        client.command("set log 0 0 0\r\n", "STORED")?;
        for _ in 0..PARTS {
            let start = Instant::now();
            client.command(&append, "STORED")?;
            tally.record_latency(start, 1);
        }
        client.command("mg log s", &format!("HD s{}", PARTS * PART_LEN))?;
        tally.operations += PARTS as u64;
    }
    Ok(tally)
}
