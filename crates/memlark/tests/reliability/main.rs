//! The promises of `docs/reliability.md`, apart from the figures, which `bench/` measures.

mod buffers;
mod connections;
mod limits;
mod linearizability;
mod links;
mod panics;
#[allow(dead_code, unused_imports, reason = "other tests use the rest")]
#[path = "../server/support/mod.rs"]
mod support;
#[cfg(target_os = "linux")]
mod system_memory;
mod transfers;
mod updates;

use std::thread;

/// Runs `work` on this many threads at once, each with its number.
fn in_parallel<T: Send>(threads: usize, work: impl Fn(usize) -> T + Sync) -> Vec<T> {
    thread::scope(|scope| {
        let work = &work;
        let running: Vec<_> = (0..threads).map(|n| scope.spawn(move || work(n))).collect();
        running.into_iter().map(|it| it.join().unwrap()).collect()
    })
}

/// Lowers a limit of a running server.
#[cfg(target_os = "linux")]
fn cap(program: &support::Program, resource: rustix::process::Resource, most: u64) {
    use rustix::process::{Pid, Rlimit, prlimit};

    let (current, maximum) = (Some(most), Some(most));
    let pid = Pid::from_raw(program.id() as i32).unwrap();
    prlimit(Some(pid), resource, Rlimit { current, maximum }).unwrap();
}
