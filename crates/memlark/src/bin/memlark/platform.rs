//! The system calls that differ between Linux and other Unix systems.

use std::io;

#[cfg(target_os = "linux")]
pub(crate) fn allow_core_dumps() -> io::Result<()> {
    use rustix::process::{DumpableBehavior, set_dumpable_behavior};

    Ok(set_dumpable_behavior(DumpableBehavior::Dumpable)?)
}

#[cfg(not(target_os = "linux"))]
pub(crate) fn allow_core_dumps() -> io::Result<()> {
    Ok(())
}

/// Leaves all supplementary groups.
#[cfg(not(target_vendor = "apple"))]
pub(crate) fn drop_groups() -> nix::Result<()> {
    match nix::unistd::setgroups(&[]) {
        // A user namespace may forbid this, and then has no groups to drop.
        Err(nix::Error::EPERM) => Ok(()),
        result => result,
    }
}

#[cfg(target_vendor = "apple")]
pub(crate) fn drop_groups() -> nix::Result<()> {
    Ok(())
}

/// Keeps memory from being swapped out once it is used. Returns a warning if it cannot.
#[cfg(target_os = "linux")]
pub(crate) fn lock_memory() -> Option<String> {
    use rustix::mm::{MlockAllFlags, mlockall};
    use rustix::process::{Resource, geteuid, getrlimit};

    // Under a limit, locking future memory would succeed now and make the cache fail as it fills.
    if getrlimit(Resource::Memlock).current.is_some() && !geteuid().is_root() {
        return Some("-k has no effect: it needs an unlimited `ulimit -l`".into());
    }
    let locked = mlockall(MlockAllFlags::CURRENT | MlockAllFlags::FUTURE | MlockAllFlags::ONFAULT);
    locked
        .err()
        .map(|error| format!("-k has no effect: {error}"))
}

#[cfg(not(target_os = "linux"))]
pub(crate) fn lock_memory() -> Option<String> {
    Some("-k has no effect on this system".into())
}
