//! Looking for what would stop a start, without starting a server.

use std::path::Path;

use super::Config;
use crate::config::{Endpoint, Persist};
use crate::error::{Context, Error};
use crate::net;

impl Config {
    /// Checks that the host names resolve, and that the paths are in places where the server could
    /// create them. It binds, locks and writes nothing, so it can be used beside a server that is
    /// running with the same flags.
    pub fn check(&self) -> Result<(), Error> {
        let settings = &self.settings;
        for listen in &settings.listen {
            match &listen.endpoint {
                Endpoint::Tcp { host, .. } | Endpoint::Udp { host, .. } => check_host(host)?,
                Endpoint::Unix { path, .. } => {
                    check_file(path).context(format!("-s {}", path.display()))?;
                }
            }
        }
        #[cfg(feature = "http")]
        if let Some(http) = &settings.http {
            check_host(&http.host)?;
        }
        for (path, _) in &settings.flash.files {
            check_file(path).context(format!("-o ext_path: {}", path.display()))?;
        }
        match &settings.persist {
            Some(Persist::Warm(path)) => check_file(path).context(format!("-e {}", path.display())),
            Some(Persist::Durable(path, _)) => {
                check_directory(path).context(format!("--data-dir {}", path.display()))
            }
            None => Ok(()),
        }
    }
}

fn check_host(host: &str) -> Result<(), Error> {
    let resolved = net::resolve(host, 0).map(drop);
    resolved.context(format!("cannot resolve {host}"))
}

fn check_file(path: &Path) -> Result<(), &'static str> {
    let directory = path.parent().filter(|it| !it.as_os_str().is_empty());
    match directory.is_none_or(Path::is_dir) {
        false => Err("its directory does not exist"),
        true if path.is_dir() => Err("it is a directory"),
        true => Ok(()),
    }
}

/// Missing directories are no error, since the server creates them when it starts.
fn check_directory(path: &Path) -> Result<(), String> {
    match path.ancestors().find(|it| it.exists()) {
        Some(file) if !file.is_dir() => Err(format!("{} is not a directory", file.display())),
        _ => Ok(()),
    }
}
