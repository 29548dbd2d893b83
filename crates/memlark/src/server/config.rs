//! Settings, together with the files that they name.

use std::fmt;
use std::sync::Arc;

use super::test_certificates;
use crate::auth::Users;
use crate::config::Settings;
#[cfg(feature = "cli")]
use crate::config::args::{self, ArgsError, ProcessOptions};
use crate::discovery::Discovery;
use crate::error::Error;
use crate::tls::Certificates;

/// A checked set of options, with the files that they name already read.
#[derive(Clone)]
pub struct Config {
    pub(crate) settings: Settings,
    pub(super) users: Option<Arc<Users>>,
    pub(super) certificates: Option<Arc<Certificates>>,
    pub(super) discovery: Option<Arc<Discovery>>,
    #[cfg(feature = "cli")]
    process: ProcessOptions,
}

impl Config {
    /// Reads the files that the settings name.
    pub(crate) fn load(settings: Settings) -> Result<Self, Error> {
        settings
            .test_certificates
            .iter()
            .try_for_each(test_certificates::make)?;
        let auth = &settings.auth;
        let users = auth
            .is_required()
            .then(|| Users::load(auth.password_files.clone()));
        let certificates = settings.tls.clone().map(Certificates::load);
        let discovery = settings.nodes.as_ref().map(Discovery::load);
        Ok(Self {
            users: users.transpose()?.map(Arc::new),
            certificates: certificates.transpose()?.map(Arc::new),
            discovery: discovery.transpose()?.map(Arc::new),
            settings,
            #[cfg(feature = "cli")]
            process: ProcessOptions::default(),
        })
    }
}

#[cfg(feature = "cli")]
impl Config {
    /// Reads a command line, the program's name first, and the configuration, password and
    /// certificate files that it names.
    /// The variable `MEMLARK_LISTEN` gives the addresses if the flags give none.
    /// With `-S`, the variable `MEMCACHED_SASL_PWDB` can name a password file.
    pub fn from_args<I>(args: I) -> Result<Self, ArgsError>
    where
        I: IntoIterator<Item: Into<std::ffi::OsString> + Clone>,
    {
        let (settings, mut process) = args::parse(args.into_iter().map(Into::into).collect())?;
        process.open_files = open_files(&settings) as u64;
        // The files are read now, while the process may still be root.
        Ok(Self {
            process,
            ..Self::load(settings)?
        })
    }

    /// What the flags ask of the process.
    pub fn process(&self) -> &ProcessOptions {
        &self.process
    }
}

/// How many file descriptors a server may need.
#[cfg(feature = "cli")]
fn open_files(settings: &Settings) -> usize {
    /// For standard streams, signals and files that are open for a moment.
    const SPARE: usize = 32;

    // Each worker has its poll, its waker and its ring, and a copy of each UDP socket.
    let for_workers = (settings.threads + 1) * (3 + 2 * settings.listen.len());
    let mut files = settings.max_connections + for_workers + SPARE;
    if let Some(crate::config::NodeList::OfTest(nodes)) = settings.nodes {
        files *= nodes;
    }
    if settings.control.is_some() {
        // With the port's listener, poll and waker.
        files += crate::config::MOST_CONTROL_CONNECTIONS + 3;
    }
    #[cfg(feature = "http")]
    if settings.http.is_some() {
        return files + crate::http::OPEN_FILES;
    }
    files
}

impl fmt::Debug for Config {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Config")
            .field("listen", &self.settings.listen)
            .field("memory_limit", &self.settings.memory_limit)
            .field("threads", &self.settings.threads)
            .finish_non_exhaustive()
    }
}
