//! One file: taking it over, its header, and reading it without waiting.
//!
//! ```text
//! header: | "MEMLARKF" | version 8 | seal 8 |
//! ```
//!
//! The *seal* shows that a file is unchanged since a clean stop. It is 0 while a server may write
//! to the file. A clean stop writes a random seal here and saves it with the keys, and the next
//! start keeps the values only if the two match.

use std::fs::{self, File, Permissions};
use std::io::{self, ErrorKind};
use std::ops::Range;
use std::os::unix::fs::{FileExt, MetadataExt, OpenOptionsExt, PermissionsExt};
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::{error, fmt};

use rustix::fs::FlockOperation::{NonBlockingLockExclusive, Unlock};
use rustix::io::Errno;

use crate::{FileSpec, memcached};

const MAGIC: [u8; 8] = *b"MEMLARKF";
const VERSION: u64 = 1;
const OWNER_ONLY: u32 = 0o600;

/// Why a file cannot be used.
#[derive(Debug)]
pub struct OpenError {
    pub(crate) path: PathBuf,
    pub(crate) cause: io::Error,
}

impl fmt::Display for OpenError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.path.display(), self.cause)
    }
}

impl error::Error for OpenError {}

pub(crate) struct Disk {
    pub(crate) file: File,
    pub(crate) spec: FileSpec,
    /// The seal found on opening, or 0 if the file had another format or version.
    pub(crate) seal: u64,
    /// The length found on opening.
    pub(crate) old_len: u64,
    is_ours: bool,
    /// Something has been written since the last sync.
    is_written: AtomicBool,
}

impl Disk {
    /// Locks the file and changes nothing in it.
    pub(crate) fn open(spec: &FileSpec) -> io::Result<Self> {
        if fs::metadata(&spec.path).is_ok_and(|it| !it.is_file()) {
            return Err(io::Error::other("it is not a regular file"));
        }
        let mut options = File::options();
        options.read(true).write(true).create(true).mode(OWNER_ONLY);
        let file = options
            .open(&spec.path)
            .map_err(|error| match error.kind() {
                ErrorKind::NotFound => io::Error::other("its folder does not exist"),
                _ => error,
            })?;
        lock(&file)?;

        let (len, mut header) = (file.metadata()?.len(), [[0; 8]; 3]);
        if len >= size_of_val(&header) as u64 {
            file.read_exact_at(header.as_flattened_mut(), 0)?;
        }
        let [magic, version, seal] = header;
        let is_ours = magic == MAGIC;
        if !is_ours && !memcached::is_blank_or_memcacheds(&file, len)? {
            let cause = "it is neither Memlark's flash file nor memcached's, and is left as it is";
            return Err(io::Error::other(cause));
        }
        let is_same = is_ours && u64::from_le_bytes(version) == VERSION;
        let disk = Self {
            file,
            spec: spec.clone(),
            seal: if is_same { u64::from_le_bytes(seal) } else { 0 },
            old_len: len,
            is_ours,
            is_written: AtomicBool::new(false),
        };
        disk.check_space().map(|()| disk)
    }

    fn check_space(&self) -> io::Result<()> {
        let system = rustix::fs::fstatvfs(&self.file)?;
        let room = system.f_bavail * system.f_frsize + self.file.metadata()?.blocks() * 512;
        // Some file systems have no figures to give.
        if system.f_blocks == 0 || room >= self.spec.len {
            return Ok(());
        }
        let (wanted, room) = (self.spec.len >> 20, room >> 20);
        let cause = format!("too little space: it needs {wanted} MiB, and its disk has {room}");
        Err(io::Error::other(cause))
    }

    /// Gives the file at least its full length, and reserves the space. It changes none of
    /// Memlark's contents.
    pub(crate) fn allocate(&self) -> io::Result<()> {
        if !self.is_ours {
            self.file.set_len(0)?;
        }
        self.check_space()?;
        let (had, len) = (self.kept_len(), self.spec.len);
        // A copy of the file may have holes. XFS, ZFS and btrfs refuse this on a disk that is nearly
        // full, and the file may well do without.
        if self.file.metadata()?.blocks() * 512 < had {
            let _ = reserve(&self.file, 0..had.min(len));
        }
        reserve(&self.file, had..len)?;
        self.file.set_len(had.max(len))
    }

    /// Gives back what [`Disk::allocate`] has added.
    pub(crate) fn undo_allocation(&self) {
        // The error that has led here is the one to report.
        let _ = self.file.set_len(self.kept_len());
    }

    fn kept_len(&self) -> u64 {
        if self.is_ours { self.old_len } else { 0 }
    }

    /// Makes the file private if that is allowed, and sets its seal to 0.
    pub(crate) fn take_over(&self) -> io::Result<()> {
        let file = &self.file;
        if file.metadata()?.mode() & 0o077 != 0 {
            // This fails if the file has another owner, whose choice of permissions then stands.
            let _ = file.set_permissions(Permissions::from_mode(OWNER_ONLY));
        }
        #[cfg(target_os = "linux")]
        {
            use rustix::fs::{Advice, OFlags, fadvise, fcntl_setfl};
            // Reading ahead would fill the page cache with the neighbours of every value.
            let _ = fadvise(file, 0, None, Advice::Random);
            // This makes each read a little cheaper. Only the file's owner may ask for it.
            let _ = fcntl_setfl(file, OFlags::NOATIME);
        }
        self.write_header(0)
    }

    pub(crate) fn is_readable_by_all(&self) -> bool {
        self.file.metadata().is_ok_and(|it| it.mode() & 0o004 != 0)
    }

    pub(crate) fn write(&self, bytes: &[u8], at: u64) -> io::Result<()> {
        self.file.write_all_at(bytes, at)?;
        self.is_written.store(true, Relaxed);
        Ok(())
    }

    /// Returns whether there was anything to sync.
    pub(crate) fn sync_if_written(&self) -> io::Result<bool> {
        match self.is_written.swap(false, Relaxed) {
            true => self.file.sync_data().map(|()| true),
            false => Ok(false),
        }
    }

    pub(crate) fn write_header(&self, seal: u64) -> io::Result<()> {
        let header = [MAGIC, VERSION.to_le_bytes(), seal.to_le_bytes()];
        self.file.write_all_at(header.as_flattened(), 0)?;
        self.file.sync_data()
    }

    /// Fills `buffer` if the page cache has all of it.
    #[cfg(target_os = "linux")]
    pub(crate) fn read_cached(&self, buffer: &mut [u8], at: u64) -> bool {
        let (len, flags) = (buffer.len(), rustix::io::ReadWriteFlags::NOWAIT);
        rustix::io::preadv2(&self.file, &mut [io::IoSliceMut::new(buffer)], at, flags) == Ok(len)
    }

    /// Only Linux can read from the page cache without the risk of waiting for the disk.
    #[cfg(not(target_os = "linux"))]
    pub(crate) fn read_cached(&self, _: &mut [u8], _: u64) -> bool {
        false
    }

    /// Errors are ignored, since closing the file unlocks it too.
    pub(crate) fn unlock(&self) {
        let _ = rustix::fs::flock(&self.file, Unlock);
        let _ = rustix::fs::fcntl_lock(&self.file, Unlock);
    }

    pub(crate) fn error(&self, cause: io::Error) -> OpenError {
        let path = self.spec.path.clone();
        OpenError { path, cause }
    }
}

/// Has the file system set blocks aside, if it can do that.
#[cfg(target_os = "linux")]
fn reserve(file: &File, bytes: Range<u64>) -> io::Result<()> {
    use rustix::fs::{FallocateFlags, fallocate};

    if bytes.is_empty() {
        return Ok(());
    }
    let (flags, len) = (FallocateFlags::empty(), bytes.end - bytes.start);
    match rustix::io::retry_on_intr(|| fallocate(file, flags, bytes.start, len)) {
        Ok(()) | Err(Errno::OPNOTSUPP) => Ok(()),
        Err(error) => Err(error.into()),
    }
}

#[cfg(not(target_os = "linux"))]
fn reserve(_: &File, _: Range<u64>) -> io::Result<()> {
    Ok(())
}

/// On Linux, `flock` and `fcntl` locks do not see each other, so both are taken. `fcntl` keeps out
/// memcached, and `flock` also keeps out a second server in this process.
fn lock(file: &File) -> io::Result<()> {
    let locked = rustix::fs::flock(file, NonBlockingLockExclusive);
    #[cfg(target_os = "linux")]
    let locked = locked.and_then(|()| rustix::fs::fcntl_lock(file, NonBlockingLockExclusive));
    locked.map_err(|error| match error {
        Errno::WOULDBLOCK | Errno::ACCESS => io::Error::other("it is in use by another server"),
        error => error.into(),
    })
}
