//! Going into the background.

#![allow(unsafe_code)]

use std::fs::File;
use std::io::{self, PipeWriter, Read, Write};

use nix::sys::wait::{WaitStatus, waitpid};
use nix::unistd::ForkResult;

use crate::{FAILED, Failure};

/// The background process's pipe to its parent, which waits to hear that the start succeeded.
pub(crate) struct Background(PipeWriter);

/// Returns only in the background process. The parent exits once the server is listening or has
/// failed, and its exit status tells a start script which.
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
    /// Lets go of the terminal, and lets the parent exit.
    pub(crate) fn detach(mut self, keep_log: bool) -> io::Result<()> {
        let null = File::options().read(true).write(true).open("/dev/null")?;
        rustix::stdio::dup2_stdin(&null)?;
        rustix::stdio::dup2_stdout(&null)?;
        if !keep_log {
            rustix::stdio::dup2_stderr(&null)?;
        }
        // The parent may have gone, which is no reason to stop.
        let _ = self.0.write_all(&[0]);
        Ok(())
    }
}
