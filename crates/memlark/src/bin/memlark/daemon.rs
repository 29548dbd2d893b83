//! Going into the background.

#![allow(unsafe_code)]

use std::fs::File;
use std::io::{self, PipeWriter, Read, Write};

use nix::sys::wait::{WaitStatus, waitpid};
use nix::unistd::ForkResult;

use crate::{FAILED, Failure};

/// The background process, while the one that was started still waits to hear from it.
pub(crate) struct Background(PipeWriter);

/// Returns only in the background process. The other exits when that is listening or has failed,
/// so a start script learns which.
pub(crate) fn fork() -> Result<Background, Failure> {
    let (mut reader, writer) = io::pipe()?;
    // SAFETY: the process has started no other thread, so the child's state is whole.
    let ForkResult::Parent { child } = unsafe { nix::unistd::fork() }? else {
        rustix::process::setsid()?;
        return Ok(Background(writer));
    };
    drop(writer);
    std::process::exit(
        match reader
            .read_exact(&mut [0])
            .map_err(|_| waitpid(child, None))
        {
            Ok(()) => 0,
            Err(Ok(WaitStatus::Exited(_, status))) => status,
            Err(_) => FAILED.into(),
        },
    );
}

impl Background {
    /// Lets go of the terminal, and lets the first process exit.
    pub(crate) fn detach(mut self, keep_log: bool) -> io::Result<()> {
        let null = File::options().read(true).write(true).open("/dev/null")?;
        rustix::stdio::dup2_stdin(&null)?;
        rustix::stdio::dup2_stdout(&null)?;
        if !keep_log {
            rustix::stdio::dup2_stderr(&null)?;
        }
        // Nobody may be waiting any more, which is no reason to stop.
        let _ = self.0.write_all(&[0]);
        Ok(())
    }
}
