//! The top of a server: it builds the layers below, and starts and stops their threads.

mod check;
mod cluster;
mod config;
mod control;
mod evictions;
mod node;
mod parts;
mod test_certificates;

use std::net::SocketAddr;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Arc;
use std::thread::{self, JoinHandle};
use std::{fmt, io};

pub(crate) use cluster::Cluster;
pub use config::Config;
pub(crate) use node::Node;
pub(crate) use parts::Parts;

use crate::address::Address;
use crate::error::{Context, Error};
#[cfg(feature = "http")]
use crate::http;
use crate::net::{self, Listener, Worker};
use crate::persist::{Journal, Saved};
use crate::report::Reporter;
use crate::shutdown::Shutdown;
use crate::spill::Spill;

/// A running server. Dropping it stops it.
pub struct Server {
    handle: Handle,
    addresses: Vec<Address>,
    threads: Vec<JoinHandle<Result<(), Error>>>,
    saved: Option<Saved>,
    reporter: Option<Arc<Reporter>>,
    control_address: Option<SocketAddr>,
}

/// Controls a [`Server`] from any thread.
#[derive(Clone)]
pub struct Handle {
    parts: Arc<Parts>,
    shutdown: Arc<Shutdown>,
}

impl Server {
    /// Starts a server, which has loaded any saved items and is listening when this returns.
    pub fn start(config: Config) -> Result<Self, Error> {
        if let Some(address) = config.settings.control.clone() {
            return control::start(config, address);
        }
        let listeners = net::bind(&config.settings.listen)?;
        Self::run(&Arc::new(Parts::new(config)), listeners)
    }

    /// Like [`Server::start`], but first gives `ready` the server's handle, so that another thread
    /// can stop it while it is loading. In that case the result is `Ok(None)`, and the saved items
    /// stay saved.
    pub fn start_with_handle(
        config: Config,
        ready: impl FnOnce(Handle) -> io::Result<()>,
    ) -> Result<Option<Self>, Error> {
        if config.settings.control.is_some() {
            let server = Self::start(config)?;
            ready(server.handle()).context("cannot start")?;
            return Ok(Some(server));
        }
        let listeners = net::bind(&config.settings.listen)?;
        let mut server = Self::new(&Arc::new(Parts::new(config)), &listeners);
        ready(server.handle()).context("cannot start")?;
        match server.serve(listeners) {
            Ok(()) => Ok(Some(server)),
            Err(_) if server.handle.shutdown.is_requested() => server.wait().map(|()| None),
            Err(error) => Err(error),
        }
    }

    /// Starts threads for `parts`, which may be those of a server that has stopped.
    pub(crate) fn run(parts: &Arc<Parts>, listeners: Vec<Listener>) -> Result<Self, Error> {
        let mut server = Self::new(parts, &listeners);
        server.serve(listeners).map(|()| server)
    }

    fn new(parts: &Arc<Parts>, listeners: &[Listener]) -> Self {
        Self {
            handle: Handle {
                parts: Arc::clone(parts),
                shutdown: Arc::default(),
            },
            addresses: listeners.iter().map(Listener::address).cloned().collect(),
            threads: Vec::new(),
            saved: None,
            reporter: None,
            control_address: None,
        }
    }

    fn serve(&mut self, listeners: Vec<Listener>) -> Result<(), Error> {
        let Handle { parts, shutdown } = self.handle();
        let Parts {
            settings,
            cache,
            statistics,
            ..
        } = &*parts;
        statistics.connections.clear();
        #[cfg(feature = "http")]
        let site = self.start_http()?;

        if !settings.flash.files.is_empty() {
            let _ = parts.spill.set(Spill::open(settings, cache)?);
        }
        // Until the items are back, clients are refused rather than kept waiting.
        self.saved = Saved::load(
            settings.persist.as_ref(),
            cache,
            parts.spill.get(),
            &shutdown,
        )?;
        if shutdown.is_requested() {
            return Err(Error::new("the server was stopped while it started"));
        }
        for listener in &listeners {
            listener.listen(settings.backlog)?;
        }
        let (certificates, now) = (parts.certificates.as_ref(), cache.clock.now());
        let workers = net::workers(
            settings,
            listeners,
            certificates,
            &statistics.connections,
            now,
        )
        .context("cannot set up the workers")?;

        let journal = self.saved.as_ref().and_then(Saved::journal);
        let reporter = parts.reporter(journal.clone(), workers.iter().any(Worker::uses_io_uring));
        self.start_flash()?;
        self.start_saving()?;
        if let Some(test_mode) = &parts.test_mode {
            test_mode.traffic.attach(workers[0].round_sender());
        }
        self.reporter = Some(Arc::clone(&reporter));
        self.start_workers(workers, journal, &reporter)?;
        self.spawn("memlark-tidy".into(), |parts, shutdown| {
            parts.housekeeper.run(&parts.cache, shutdown);
            Ok(())
        })?;
        if let Some(discovery) = &parts.discovery {
            (discovery.follow_names(&shutdown)).context("cannot start a thread")?;
        }
        #[cfg(feature = "http")]
        if let Some(site) = site {
            site.set_flash(parts.spill.get().cloned());
            site.set_ready(reporter);
        }
        Ok(())
    }

    /// HTTP starts first, so that it can report that the server is still loading.
    #[cfg(feature = "http")]
    fn start_http(&mut self) -> Result<Option<Arc<http::Site>>, Error> {
        let Parts {
            settings,
            cache,
            statistics,
            users,
            ..
        } = &*self.handle.parts;
        let Some(options) = &settings.http else {
            return Ok(None);
        };
        let access = http::AccessPolicy::new(settings, options, users.clone(), &self.addresses);
        let site = Arc::new(http::Site::new(
            Arc::clone(cache),
            Arc::clone(statistics),
            access,
        ));
        let (listeners, addresses) = http::listen(options)?;
        self.addresses.extend(addresses);
        let served = Arc::clone(&site);
        self.spawn("memlark-http".into(), |_, shutdown| {
            served.run(listeners, shutdown)
        })?;
        Ok(Some(site))
    }

    fn start_flash(&mut self) -> Result<(), Error> {
        let Some(spill) = self.handle.parts.spill.get() else {
            return Ok(());
        };
        (spill.start(&self.handle.shutdown)?.into_iter()).try_for_each(|(name, job)| {
            self.spawn(format!("memlark-{name}"), |parts, shutdown| {
                job(&parts.cache, shutdown);
                Ok(())
            })
        })
    }

    fn start_saving(&mut self) -> Result<(), Error> {
        let Some(saved) = &self.saved else {
            return Ok(());
        };
        let jobs = saved.begin(&self.handle.parts.cache, &self.handle.shutdown)?;
        jobs.into_iter().try_for_each(|(name, job)| {
            self.spawn(format!("memlark-{name}"), |parts, shutdown| {
                job(&parts.cache, shutdown, &parts.verbosity);
                Ok(())
            })
        })
    }

    fn start_workers(
        &mut self,
        workers: Vec<Worker>,
        journal: Option<Arc<Journal>>,
        reporter: &Arc<Reporter>,
    ) -> Result<(), Error> {
        for (number, worker) in workers.into_iter().enumerate() {
            let controls = self.handle.parts.controls(reporter, &self.handle.shutdown);
            let journal = journal.clone();
            self.spawn(format!("memlark-{number}"), move |parts, shutdown| {
                let context = parts.worker_context(number, journal.as_deref());
                let handler = parts.handler(number, journal.as_deref(), &controls);
                worker.run(&context, &handler, shutdown)
            })?;
        }
        Ok(())
    }

    /// A thread that fails stops the whole server, which must not go on with a part missing.
    fn spawn(
        &mut self,
        name: String,
        work: impl FnOnce(&Parts, &Shutdown) -> io::Result<()> + Send + 'static,
    ) -> Result<(), Error> {
        let Handle { parts, shutdown } = self.handle();
        let thread = thread::Builder::new().name(name.clone()).spawn(move || {
            let result = panic::catch_unwind(AssertUnwindSafe(|| work(&parts, &shutdown)));
            shutdown.request();
            let result = result.unwrap_or_else(|_| Err(io::Error::other("it panicked")));
            result.context(format!("thread {name} failed"))
        });
        self.threads.push(thread.context("cannot start a thread")?);
        Ok(())
    }

    /// The addresses that the server listens on, with the ports that were actually bound.
    pub fn addresses(&self) -> &[Address] {
        &self.addresses
    }

    /// The address of `--control`, where the server takes the commands for tests.
    pub fn control_address(&self) -> Option<SocketAddr> {
        self.control_address
    }

    /// A handle that can be sent to other threads.
    pub fn handle(&self) -> Handle {
        self.handle.clone()
    }

    /// Waits until the server has stopped: by [`Handle::stop`], by a client's `shutdown`, or by a
    /// failure, which is returned. With `-e`, the items have been saved by then.
    pub fn wait(mut self) -> Result<(), Error> {
        self.join()
    }

    fn join(&mut self) -> Result<(), Error> {
        let results: Vec<_> = self.threads.drain(..).flat_map(JoinHandle::join).collect();
        // After a failure the items may be wrong, and are not worth saving.
        let (saved, parts) = (self.saved.take(), &self.handle.parts);
        let result = (results.into_iter().collect::<Result<(), _>>())
            .and_then(|()| saved.map_or(Ok(()), |saved| saved.finish(&parts.cache)));
        parts.spill.get().inspect(|spill| spill.close());
        result
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.handle.stop();
        if let Err(error) = self.join() {
            tracing::error!("{error}");
        }
    }
}

impl Handle {
    /// Tells the server to close its sockets and end its threads, and returns without waiting.
    pub fn stop(&self) {
        self.shutdown.request();
    }

    /// Reads the password, certificate and cluster files again. If a file cannot be read, the
    /// server keeps what it last read from that file.
    pub fn reload(&self) -> Result<(), Error> {
        let Parts {
            users,
            certificates,
            discovery,
            ..
        } = &*self.parts;
        let users = users.as_deref().map_or(Ok(()), |it| it.reload());
        let nodes = discovery.as_deref().map_or(Ok(()), |it| it.reload());
        users
            .and(certificates.as_deref().map_or(Ok(()), |it| it.reload()))
            .and(nodes)
    }
}

impl fmt::Debug for Server {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Server").field(&self.addresses).finish()
    }
}

impl fmt::Debug for Handle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Handle").finish_non_exhaustive()
    }
}
