//! The process's limits and identity.

use memlark::ProcessOptions;
use nix::unistd::{self, User};
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

use crate::{Failure, platform};

/// Raises limits while that is still allowed, then gives up root. Returns what to warn of.
pub(crate) fn prepare(options: &ProcessOptions) -> Result<Vec<String>, Failure> {
    let mut warnings = Vec::new();
    platform::share_heaps(options.threads);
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
    if options.core_dumps {
        platform::allow_core_dumps()?;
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
    platform::drop_groups(user.gid)?;
    unistd::setgid(user.gid)?;
    Ok(unistd::setuid(user.uid)?)
}
