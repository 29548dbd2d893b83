//! A directory for a test server's password, certificates and socket.

use std::fs::{self, DirBuilder};
use std::hash::{BuildHasher, RandomState};
use std::os::unix::fs::DirBuilderExt;
use std::path::PathBuf;
use std::{env, io};

/// Only its owner can enter it, and it is removed when it is dropped.
pub(super) struct Files(pub(super) PathBuf);

impl Files {
    pub(super) fn new() -> io::Result<Self> {
        let random = RandomState::new().hash_one(std::process::id());
        let path = env::temp_dir().join(format!("memlark-{random:016x}"));
        DirBuilder::new().mode(0o700).create(&path)?;
        Ok(Self(path))
    }
}

impl Drop for Files {
    fn drop(&mut self) {
        let _ = fs::remove_dir_all(&self.0);
    }
}
