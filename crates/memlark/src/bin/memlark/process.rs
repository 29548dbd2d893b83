//! The process's limits and identity.

use memlark::ProcessOptions;
use nix::unistd::{self, User};
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

use crate::Failure;

/// Raises limits while that is still allowed, then gives up root. Returns what to warn of.
pub(crate) fn prepare(options: &ProcessOptions) -> Result<Vec<String>, Failure> {
    let mut warnings = Vec::new();
    let wanted = options.open_files;
    if let Some(limit) = raise(Resource::Nofile, Some(wanted)).filter(|&limit| limit < wanted) {
        warnings.push(format!(
            "-c needs {wanted} open files, but the limit is {limit}"
        ));
    }
    if options.core_dumps && raise(Resource::Core, None) == Some(0) {
        return Err("-r: core dumps are forbidden by the hard limit".into());
    }
    if options.lock_memory {
        raise(Resource::Memlock, None);
    }
    match &options.user {
        _ if !unistd::geteuid().is_root() => {}
        Some(name) => become_user(name).map_err(|error| format!("-u {name}: {error}"))?,
        None => warnings.push("running as root; use -u to name a user to run as".into()),
    }
    // A change of user turns core dumps off.
    #[cfg(target_os = "linux")]
    if options.core_dumps {
        rustix::process::set_dumpable_behavior(rustix::process::DumpableBehavior::Dumpable)?;
    }
    Ok(warnings)
}

/// Raises a limit as far towards `wanted` as is allowed, and returns it. `None` is no limit.
fn raise(resource: Resource, wanted: Option<u64>) -> Option<u64> {
    let is_enough = |limit: Option<u64>| limit.unwrap_or(u64::MAX) >= wanted.unwrap_or(u64::MAX);
    let Rlimit { current, maximum } = getrlimit(resource);
    if !is_enough(current) {
        let needed = if is_enough(maximum) { maximum } else { wanted };
        let _ = setrlimit(
            resource,
            Rlimit {
                current: wanted,
                maximum: needed,
            },
        )
        .or_else(|_| {
            setrlimit(
                resource,
                Rlimit {
                    current: maximum,
                    maximum,
                },
            )
        });
    }
    getrlimit(resource).current
}

fn become_user(name: &str) -> Result<(), Failure> {
    let user = User::from_name(name)?.ok_or("no such user")?;
    // A user namespace may forbid this, and then has no groups to drop.
    #[cfg(not(target_vendor = "apple"))]
    match unistd::setgroups(&[]) {
        Ok(()) | Err(nix::Error::EPERM) => {}
        Err(error) => return Err(error.into()),
    }
    unistd::setgid(user.gid)?;
    Ok(unistd::setuid(user.uid)?)
}

/// Keeps memory from being swapped out once it is used. Returns a warning if it cannot.
#[cfg(target_os = "linux")]
pub(crate) fn lock_memory() -> Option<String> {
    use rustix::mm::{MlockAllFlags, mlockall};

    // Under a limit, locking future memory would succeed now and make the cache fail as it fills.
    if getrlimit(Resource::Memlock).current.is_some() && !unistd::geteuid().is_root() {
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
