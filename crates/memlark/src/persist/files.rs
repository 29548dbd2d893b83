//! Files that only their owner can read, that appear complete or not at all, and that one server at
//! a time can use.

use std::fs::{self, File, TryLockError};
use std::io::{self, ErrorKind};
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};

use crate::error::{Context, Error};

/// Cached values are as private as anything that an application has.
pub(super) const OWNER_ONLY: u32 = 0o600;

pub(super) const UNFINISHED_SUFFIX: &str = ".tmp";

pub(super) fn with_suffix(path: &Path, suffix: &str) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(suffix);
    name.into()
}

/// Held until it is dropped or the process ends.
pub(super) struct Lock(File);

impl Drop for Lock {
    /// Closing is not enough: a child that another thread is spawning has the file open too.
    fn drop(&mut self) {
        let _ = self.0.unlock();
    }
}

/// Locks `path`, which is the lock file for `guarded`.
pub(super) fn lock(path: &Path, guarded: &Path) -> Result<Lock, Error> {
    let what = format!("cannot lock {}", path.display());
    let file = File::options()
        .create(true)
        .append(true)
        .mode(OWNER_ONLY)
        .open(path)
        .context(&what)?;
    match file.try_lock() {
        Ok(()) => Ok(Lock(file)),
        Err(TryLockError::WouldBlock) => Err(Error::new(format!(
            "{} is in use by another server",
            guarded.display()
        ))),
        Err(TryLockError::Error(error)) => Err(error).context(what),
    }
}

/// Has `fill` write a file under another name, and then renames it to `path` and syncs the
/// directory. If anything fails, what was at `path` stays. The file is returned open for appending.
pub(super) fn replace(path: &Path, fill: impl FnOnce(&File) -> io::Result<()>) -> io::Result<File> {
    let file = put_in_place(path, fill)?;
    sync_parent(path).map(|()| file)
}

/// Like [`replace`], but a power cut may still undo it.
pub(super) fn put_in_place(
    path: &Path,
    fill: impl FnOnce(&File) -> io::Result<()>,
) -> io::Result<File> {
    let unfinished = with_suffix(path, UNFINISHED_SUFFIX);
    let _ = fs::remove_file(&unfinished);
    let file = File::options()
        .create_new(true)
        .append(true)
        .mode(OWNER_ONLY)
        .open(&unfinished)?;
    let written = fill(&file).and_then(|()| file.sync_all());
    written
        .and_then(|()| fs::rename(&unfinished, path))
        .inspect_err(|_| {
            let _ = fs::remove_file(&unfinished);
        })?;
    Ok(file)
}

pub(super) fn parent(path: &Path) -> &Path {
    let parent = path.parent().filter(|it| !it.as_os_str().is_empty());
    parent.unwrap_or(Path::new("."))
}

/// A new name survives a power cut only once its directory has been synced. Where directories
/// cannot be synced or opened, as on some network file systems, there is no more that can be done.
pub(super) fn sync_parent(path: &Path) -> io::Result<()> {
    use ErrorKind::{InvalidInput, PermissionDenied, Unsupported};
    match File::open(parent(path)).and_then(|directory| directory.sync_all()) {
        Err(error) if matches!(error.kind(), InvalidInput | Unsupported | PermissionDenied) => {
            Ok(())
        }
        result => result,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_lock_ends_with_its_owner_though_a_child_has_the_file_open() {
        let directory = tempfile::tempdir().unwrap();
        let path = directory.path().join("lock");
        let held = lock(&path, &path).unwrap();
        let _inherited = held.0.try_clone().unwrap();
        assert!(lock(&path, &path).is_err());
        drop(held);
        assert!(lock(&path, &path).is_ok());
    }
}
