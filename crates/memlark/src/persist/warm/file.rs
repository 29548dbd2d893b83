//! The file of `-e`. It is a snapshot while no server runs, and a short *marker* while one does.
//! Each change between the two is atomic.
//!
//! Where possible, a new file is renamed over the old one. A file that is a mount point, or is in a
//! directory that cannot be written, is overwritten instead. The atomic step is then a write to its
//! first sector: a marker ends with its first frame, and becomes a snapshot once its header says
//! so.

use std::fs::{self, File, Permissions};
use std::io::{self, ErrorKind, Seek, SeekFrom, Write};
use std::os::unix::fs::{FileExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use rustix::fs::{Access, access};

use crate::error::{Context, Error};
use crate::persist::files::{self, Lock, OWNER_ONLY};
use crate::persist::frame::{self, Kind};
use crate::persist::record::Record;

/// As many as Linux follows.
const MOST_LINKS: usize = 40;

pub(super) struct WarmFile {
    path: PathBuf,
    _lock: Option<Lock>,
    /// The file itself, locked, once it is known that it cannot be replaced.
    fixed: OnceLock<(File, Lock)>,
    /// 0 while the file is as it was found.
    marker_len: AtomicU64,
}

impl WarmFile {
    pub(super) fn lock(path: &Path) -> Result<Self, Error> {
        let path = follow_links(path);
        let is_fixed = path.is_file() && access(files::parent(&path), Access::WRITE_OK).is_err();
        let lock = (!is_fixed).then(|| files::lock(&files::with_suffix(&path, ".lock"), &path));
        let file = Self {
            _lock: lock.transpose()?,
            path,
            fixed: OnceLock::new(),
            marker_len: AtomicU64::new(0),
        };
        if is_fixed {
            file.fix()?;
        }
        Ok(file)
    }

    pub(super) fn path(&self) -> &Path {
        &self.path
    }

    /// Switches to overwriting the file in place. The lock is on the file itself, since other
    /// containers may mount it under other directories.
    fn fix(&self) -> Result<&File, Error> {
        let opened = File::options().write(true).open(&self.path);
        let file = opened.context(format!(
            "cannot replace or overwrite {}",
            self.path.display()
        ))?;
        let lock = files::lock(&self.path, &self.path)?;
        Ok(&self.fixed.get_or_init(|| (file, lock)).0)
    }

    pub(super) fn is_marked(&self) -> bool {
        self.marker_len.load(Relaxed) > 0
    }

    /// Turns the file into a marker with these records. A reader that has the snapshot open can
    /// still read all but its start.
    pub(super) fn mark_running(&self, records: &[Record<'_>]) -> io::Result<()> {
        let mut marker = frame::header(Kind::Running);
        frame::write_records(&mut marker, records)?;
        let file = match self.fixed.get() {
            Some((file, _)) => file,
            None => match files::put_in_place(&self.path, |mut file| file.write_all(&marker)) {
                Ok(_) => {
                    self.marker_len.store(marker.len() as u64, Relaxed);
                    return files::sync_parent(&self.path);
                }
                Err(error) if forbids_replacing(&error) && self.path.is_file() => {
                    self.fix().map_err(io::Error::other)?
                }
                Err(error) => return Err(error),
            },
        };
        // This may fail if the file has another owner, whose choice of permissions then stands.
        let _ = file.set_permissions(Permissions::from_mode(OWNER_ONLY));
        file.write_all_at(&marker, 0)?;
        self.marker_len.store(marker.len() as u64, Relaxed);
        file.sync_data()
    }

    /// Frees what is left of a snapshot behind the marker. That part is never read, so a failure
    /// does no harm.
    pub(super) fn trim(&self) {
        if let Some((file, _)) = self.fixed.get() {
            let _ = file.set_len(self.marker_len.load(Relaxed));
        }
    }

    /// Makes the marker a snapshot, with the frames that `fill` writes. If that fails, it stays a
    /// marker.
    pub(super) fn write_snapshot(
        &self,
        fill: impl FnOnce(&File) -> io::Result<()>,
    ) -> io::Result<()> {
        let header = frame::header(Kind::Snapshot);
        let Some(mut file) = self.fixed.get().map(|(file, _)| file) else {
            let fill = |mut file: &File| file.write_all(&header).and_then(|()| fill(file));
            return files::replace(&self.path, fill).map(drop);
        };
        file.set_len(self.marker_len.load(Relaxed))?;
        file.seek(SeekFrom::End(0))?;
        let filled = fill(file).and_then(|()| file.sync_all());
        filled.inspect_err(|_| self.trim())?;
        file.write_all_at(&header, 0)?;
        file.sync_data()
    }
}

/// Saving replaces the file, which must not replace a link to it, even if it does not exist yet.
fn follow_links(path: &Path) -> PathBuf {
    let mut path = path.to_owned();
    for _ in 0..MOST_LINKS {
        match fs::read_link(&path) {
            Ok(target) => path = files::parent(&path).join(target),
            Err(_) => break,
        }
    }
    path
}

fn forbids_replacing(error: &io::Error) -> bool {
    use ErrorKind::{CrossesDevices, PermissionDenied, ReadOnlyFilesystem, ResourceBusy};
    matches!(
        error.kind(),
        ResourceBusy | CrossesDevices | PermissionDenied | ReadOnlyFilesystem
    )
}
