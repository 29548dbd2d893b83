//! Writing a file so that a failure leaves the old one as it was.

use std::fs::{self, File};
use std::io::{self, ErrorKind, IsTerminal, Write};
use std::os::fd::AsFd;
use std::path::{self, Path, PathBuf};

use tempfile::TempPath;

pub(super) struct Destination {
    file: File,
    /// The temporary name, which is removed on drop, and the real one. A stream has neither.
    names: Option<(TempPath, PathBuf)>,
}

impl Destination {
    pub(super) fn standard_output() -> io::Result<Self> {
        let file = io::stdout().as_fd().try_clone_to_owned()?.into();
        Ok(Self { file, names: None })
    }

    /// A new file is its owner's alone, since caches hold sessions. A replaced one keeps its mode.
    pub(super) fn at(path: &Path) -> io::Result<Self> {
        let (path, permissions) = match fs::metadata(path) {
            // Through any symbolic link, which stays.
            Ok(old) if old.is_file() => (fs::canonicalize(path)?, Some(old.permissions())),
            // A pipe or a device must not be renamed over.
            Ok(_) => {
                let file = File::options().write(true).open(path)?;
                return Ok(Self { file, names: None });
            }
            Err(error) if error.kind() == ErrorKind::NotFound => (path::absolute(path)?, None),
            Err(error) => return Err(error),
        };
        let (file, temporary) = (tempfile::Builder::new().prefix(".memlark-dump-"))
            .tempfile_in(folder_of(&path))
            .map_err(|error| io::Error::from(error.kind()))?
            .into_parts();
        permissions.map_or(Ok(()), |it| file.set_permissions(it))?;
        let names = Some((temporary, path));
        Ok(Self { file, names })
    }

    pub(super) fn is_terminal(&self) -> bool {
        self.file.is_terminal()
    }

    pub(super) fn commit(self) -> io::Result<()> {
        let Some((temporary, path)) = self.names else {
            return Ok(());
        };
        self.file.sync_all()?;
        temporary.persist(&path)?;
        File::open(folder_of(&path))?.sync_all()
    }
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
