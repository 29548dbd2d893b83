//! Writing a file so that a failure leaves the old one as it was.

use std::fmt;
use std::fs::{self, File};
use std::io::{self, ErrorKind, IsTerminal, Write};
use std::os::fd::AsFd;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::OpenOptionsExt;
use std::path::{self, Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use tempfile::{NamedTempFile, TempPath};

use crate::interrupt::{self, Tidying};

pub(super) struct Destination {
    file: File,
    /// A stream has none.
    replacement: Option<Replacement>,
}

struct Replacement {
    /// It is removed on drop, or before a signal ends the process.
    temporary: TempPath,
    _tidying: Tidying,
    path: PathBuf,
}

/// The one failure that comes after the old file has been replaced.
#[derive(Debug)]
pub(crate) struct Unsynced;

impl fmt::Display for Unsynced {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("it is complete, but its folder cannot be synced to disk")
    }
}

impl Destination {
    pub(super) fn standard_output() -> Result<Self> {
        let stdout = io::stdout().as_fd().try_clone_to_owned();
        Ok(Self::stream(stdout.context("standard output")?.into()))
    }

    fn stream(file: File) -> Self {
        let replacement = None;
        Self { file, replacement }
    }

    /// A new file is its owner's alone, since caches hold sessions. A replaced one keeps its mode.
    pub(super) fn at(path: &Path) -> Result<Self> {
        let (path, permissions) = match fs::metadata(path) {
            // Through any symbolic link, which stays.
            Ok(old) if old.is_file() => (fs::canonicalize(path)?, Some(old.permissions())),
            Ok(old) if old.is_dir() => bail!("it is a folder; name a file in it"),
            // A pipe or a device must not be renamed over.
            Ok(_) => return Ok(Self::stream(File::options().write(true).open(path)?)),
            Err(error) if error.kind() == ErrorKind::NotFound => (path::absolute(path)?, None),
            Err(error) => return Err(error.into()),
        };
        let is_folder = path.as_os_str().as_bytes().ends_with(b"/");
        ensure!(!is_folder, "a file's name cannot end in /");
        let folder = folder_of(&path);
        ensure!(
            folder.is_dir(),
            "the folder {} does not exist",
            folder.display()
        );
        let (temporary, _tidying) = temporary_in(folder)
            .with_context(|| format!("cannot create a file in {}", folder.display()))?;
        let (file, temporary) = temporary.into_parts();
        permissions.map_or(Ok(()), |it| file.set_permissions(it))?;
        let replacement = Some(Replacement {
            temporary,
            _tidying,
            path,
        });
        Ok(Self { file, replacement })
    }

    pub(super) fn is_terminal(&self) -> bool {
        self.file.is_terminal()
    }

    pub(super) fn is_replacement(&self) -> bool {
        self.replacement.is_some()
    }

    pub(super) fn commit(self) -> Result<()> {
        let Some(Replacement {
            temporary,
            _tidying,
            path,
        }) = self.replacement
        else {
            return Ok(());
        };
        self.file.sync_all()?;
        interrupt::check()?;
        temporary.persist(&path).map_err(io::Error::from)?;
        (File::open(folder_of(&path)).and_then(|it| it.sync_all())).context(Unsynced)
    }
}

fn temporary_in(folder: &Path) -> io::Result<(NamedTempFile, Tidying)> {
    // Opened here, because `tempfile_in` would put the temporary name into any error.
    let open = |path: &Path| {
        File::options()
            .write(true)
            .create_new(true)
            .mode(0o600)
            .open(path)
    };
    interrupt::guard(
        || {
            tempfile::Builder::new()
                .prefix(".memlark-dump-")
                .make_in(folder, open)
        },
        |temporary| {
            let path = temporary.path().to_owned();
            move || drop(fs::remove_file(path))
        },
    )
}

fn folder_of(absolute: &Path) -> &Path {
    absolute.parent().unwrap_or(absolute)
}

impl Write for Destination {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.flush()
    }
}
