//! Child processes that end with this one, whether it finishes, fails or is interrupted.

use std::collections::BTreeMap;
use std::process::{self, Child, Command, ExitStatus};
use std::{io, thread};

use parking_lot::Mutex;
use rustix::process::{Pid, Signal, kill_process};
use signal_hook::consts::{SIGHUP, SIGINT, SIGQUIT, SIGTERM};
use signal_hook::iterator::Signals;

/// Running children by process id, where the signal thread can reach them.
static CHILDREN: Mutex<BTreeMap<u32, Child>> = Mutex::new(BTreeMap::new());

/// Killed when dropped.
pub(crate) struct Process {
    pub(crate) id: u32,
}

impl Process {
    pub(crate) fn spawn(command: &mut Command) -> io::Result<Self> {
        // Locked first, so that no signal is handled between the start and the entry.
        let mut children = CHILDREN.lock();
        let child = command.spawn()?;
        let id = child.id();
        children.insert(id, child);
        Ok(Self { id })
    }

    /// Asks it to stop cleanly.
    pub(crate) fn terminate(&self) -> io::Result<()> {
        let children = CHILDREN.lock();
        Ok(kill_process(
            Pid::from_child(&children[&self.id]),
            Signal::TERM,
        )?)
    }

    pub(crate) fn exit_status(&self) -> Option<ExitStatus> {
        CHILDREN.lock().get_mut(&self.id)?.try_wait().ok()?
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        if let Some(child) = CHILDREN.lock().remove(&self.id).as_mut() {
            kill(child);
        }
    }
}

pub(crate) fn kill_children_on_signal() -> io::Result<()> {
    let mut signals = Signals::new([SIGHUP, SIGINT, SIGQUIT, SIGTERM])?;
    thread::spawn(move || {
        if let Some(signal) = signals.forever().next() {
            let mut children = CHILDREN.lock();
            children.values_mut().for_each(kill);
            process::exit(128 + signal);
        }
    });
    Ok(())
}

fn kill(child: &mut Child) {
    // An error means that the child is gone already.
    let _ = child.kill().and_then(|()| child.wait());
}
