//! What a server costs with nothing to do: empty, and with many connections that are quiet.

use std::io::{Read, Write};
use std::thread;
use std::time::Duration;

use anyhow::{Result, ensure};
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

use super::{MIB, Runner, Workload};
use crate::figures::{Figures, Metric};
use crate::procfs;
use crate::server::{Program, Server};

const CONNECTIONS: usize = 10_000;
const QUIET_TIME: Duration = Duration::from_secs(2);

/// A connection that has been in use may cost more than a new one.
const REQUESTS_EACH: usize = 12;

pub(crate) struct Idle;

impl Workload for Idle {
    fn prepare<'a>(&'a self, program: &'a Program) -> Result<Runner<'a>> {
        let files = getrlimit(Resource::Nofile);
        setrlimit(
            Resource::Nofile,
            Rlimit {
                current: files.maximum,
                ..files
            },
        )?;
        let limit = (CONNECTIONS + 100).to_string();
        Ok(Box::new(move |_| {
            measure(&program.start_with(64, &["-c", &limit])?)
        }))
    }
}

fn measure(server: &Server) -> Result<Figures> {
    let id = server.process.id;
    server.await_idle()?;
    let empty = procfs::resident_mib(id)?;
    let connect = |_| {
        let (mut stream, mut reply) = (server.connect()?, [0; 5]);
        for _ in 0..REQUESTS_EACH {
            stream.write_all(b"get absent\r\n")?;
            stream.read_exact(&mut reply)?;
            ensure!(&reply == b"END\r\n", "a connection was refused");
        }
        Ok(stream)
    };
    let _streams = (0..CONNECTIONS).map(connect).collect::<Result<Vec<_>>>()?;
    server.await_idle()?;
    let before = procfs::cpu_time(id)?;
    thread::sleep(QUIET_TIME);
    let cpu = procfs::cpu_time(id)? - before;
    let growth = (procfs::resident_mib(id)? - empty) * MIB as f64;
    Ok(Figures::from([
        (Metric::EmptyResident, empty),
        (Metric::BytesPerConnection, growth / CONNECTIONS as f64),
        (Metric::IdleCpu, cpu.div_duration_f64(QUIET_TIME)),
    ]))
}
