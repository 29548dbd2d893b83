//! The system calls that differ between Linux and other Unix systems.

use std::io;

use nix::unistd::Gid;

#[cfg(target_os = "linux")]
pub(crate) fn allow_core_dumps() -> io::Result<()> {
    use rustix::process::{DumpableBehavior, set_dumpable_behavior};

    Ok(set_dumpable_behavior(DumpableBehavior::Dumpable)?)
}

#[cfg(not(target_os = "linux"))]
pub(crate) fn allow_core_dumps() -> io::Result<()> {
    Ok(())
}

/// Drops root's supplementary groups, before the process changes to its new group.
#[cfg(not(target_vendor = "apple"))]
pub(crate) fn drop_groups(_: Gid) -> nix::Result<()> {
    match nix::unistd::setgroups(&[]) {
        // A user namespace may forbid this, and then has no groups to drop.
        Err(nix::Error::EPERM) => Ok(()),
        result => result,
    }
}

/// On this system the first group in the list is the effective group, so an empty list would mean
/// group 0. `nix` and `rustix` do not offer the call on this system.
#[cfg(target_vendor = "apple")]
#[expect(unsafe_code)]
pub(crate) fn drop_groups(new: Gid) -> nix::Result<()> {
    let groups = [new.as_raw()];
    // SAFETY: the call only reads one group from the pointer, and `groups` has one.
    nix::Error::result(unsafe { nix::libc::setgroups(1, groups.as_ptr()) }).map(drop)
}

/// Keeps memory from being swapped out once it is used. Returns a warning if it cannot.
#[cfg(target_os = "linux")]
pub(crate) fn lock_memory() -> Option<String> {
    use rustix::io::Errno;
    use rustix::mm::{MlockAllFlags, mlockall, munlockall};
    use rustix::process::{Resource, getrlimit};

    // Under a limit, locking future memory succeeds now and makes allocations fail later. The limit
    // can apply even to root, as in a container, so this tests it by allocating that much.
    let is_limited = || {
        getrlimit(Resource::Memlock).current.is_some_and(|limit| {
            let mut probe = Vec::<u8>::new();
            let is_refused = probe.try_reserve_exact(limit as usize).is_err();
            std::hint::black_box(probe);
            is_refused
        })
    };
    match mlockall(MlockAllFlags::CURRENT | MlockAllFlags::FUTURE | MlockAllFlags::ONFAULT) {
        Ok(()) if !is_limited() => None,
        Ok(()) | Err(Errno::NOMEM | Errno::PERM) => {
            let _ = munlockall();
            Some("-k has no effect: it needs an unlimited `ulimit -l`, or CAP_IPC_LOCK".into())
        }
        Err(error) => Some(format!("-k has no effect: {error}")),
    }
}

#[cfg(not(target_os = "linux"))]
pub(crate) fn lock_memory() -> Option<String> {
    Some("-k has no effect on this system".into())
}

/// Makes every eight workers share one of glibc's heaps. To be called before any thread starts.
///
/// Each long value has a little memory in the heap of the thread that stored it, and what is freed
/// there serves no other heap. With one for each worker, as by default, every heap would in time
/// grow to the most that its worker has ever stored.
#[cfg(all(target_os = "linux", target_env = "gnu"))]
#[expect(unsafe_code)]
pub(crate) fn share_heaps(workers: usize) {
    const WORKERS_PER_HEAP: usize = 8;

    if std::env::var_os("MALLOC_ARENA_MAX").is_none() {
        let heaps = workers.div_ceil(WORKERS_PER_HEAP).try_into();
        // SAFETY: the call takes no pointer, and no other thread is allocating.
        unsafe { nix::libc::mallopt(nix::libc::M_ARENA_MAX, heaps.unwrap_or(i32::MAX)) };
    }
}

#[cfg(not(all(target_os = "linux", target_env = "gnu")))]
pub(crate) fn share_heaps(_: usize) {}
