//! Starting and stopping a server's threads.

use std::panic::{self, AssertUnwindSafe};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::task::Waker;
use std::thread::{self, JoinHandle};
use std::{fmt, io};

use parking_lot::Mutex;

use crate::error::{Context, Error};
use crate::net::{self, Address};
use crate::persist::Saved;
use crate::state::State;
use crate::{Config, housekeeper};

/// A running server. Dropping it stops it.
pub struct Server {
    handle: Handle,
    addresses: Vec<Address>,
    threads: Vec<JoinHandle<Result<(), Error>>>,
    saved: Option<Saved>,
}

/// Controls a [`Server`] from any thread.
#[derive(Clone)]
pub struct Handle(Arc<State>);

/// Whether the server has been told to stop, and whom to wake for that.
#[derive(Default)]
pub(crate) struct Lifecycle {
    stopping: AtomicBool,
    sleepers: Mutex<Vec<Waker>>,
}

impl Lifecycle {
    #[inline]
    pub(crate) fn is_stopping(&self) -> bool {
        self.stopping.load(Relaxed)
    }

    /// The stop may have come already, so the caller looks again after this.
    pub(crate) fn wake_at_stop(&self, waker: Waker) {
        self.sleepers.lock().push(waker);
    }
}

impl State {
    pub(crate) fn stop(&self) {
        self.lifecycle.stopping.store(true, Relaxed);
        self.lifecycle
            .sleepers
            .lock()
            .drain(..)
            .for_each(Waker::wake);
        self.chores.hurry();
        self.journal.get().inspect(|journal| journal.wake());
    }
}

impl Server {
    /// Starts a server, which has loaded any saved items and is listening when this returns.
    pub fn start(config: Config) -> Result<Self, Error> {
        let listeners = net::bind(&config)?;
        Self::run(Arc::new(State::new(config)), listeners)
    }

    /// Serves a state, which may be that of a server that has stopped.
    pub(crate) fn run(state: Arc<State>, listeners: Vec<net::Listener>) -> Result<Self, Error> {
        state.lifecycle.stopping.store(false, Relaxed);
        state.connections.clear();
        let mut server = Self {
            handle: Handle(Arc::clone(&state)),
            addresses: listeners
                .iter()
                .map(net::Listener::address)
                .cloned()
                .collect(),
            threads: Vec::new(),
            saved: None,
        };
        #[cfg(feature = "http")]
        let site = server.serve_http()?;
        // Until the items are back, clients are refused rather than kept waiting.
        let saved = Saved::load(&state)?;
        listeners
            .iter()
            .try_for_each(|listener| listener.listen(&state.config))?;
        let workers = net::workers(&state, listeners).context("cannot set up the workers")?;
        for waker in workers.iter().map(net::Worker::waker) {
            state.lifecycle.wake_at_stop(waker);
        }
        let jobs = saved
            .as_ref()
            .map(|saved| saved.begin(&state))
            .transpose()?;
        server.saved = saved;
        for (name, job) in jobs.into_iter().flatten() {
            server.spawn(format!("memlark-{name}"), |state| {
                job(state);
                Ok(())
            })?;
        }
        for (number, worker) in workers.into_iter().enumerate() {
            server.spawn(format!("memlark-{number}"), move |_| worker.run())?;
        }
        server.spawn("memlark-tidy".into(), |state| {
            housekeeper::run(state);
            Ok(())
        })?;
        #[cfg(feature = "http")]
        site.inspect(|site| site.set_ready());
        Ok(server)
    }

    /// It starts first, to tell of a server that is still loading.
    #[cfg(feature = "http")]
    fn serve_http(&mut self) -> Result<Option<Arc<crate::http::Site>>, Error> {
        let state = &self.handle.0;
        let Some(options) = &state.config.http else {
            return Ok(None);
        };
        let site = Arc::new(crate::http::Site::new(state, options, &self.addresses));
        let (listeners, addresses) = crate::http::listen(options)?;
        self.addresses.extend(addresses);
        let served = Arc::clone(&site);
        self.spawn("memlark-http".into(), |_| served.run(listeners))?;
        Ok(Some(site))
    }

    /// A thread that fails stops the whole server, which must not go on with a part missing.
    fn spawn(
        &mut self,
        name: String,
        work: impl FnOnce(&State) -> io::Result<()> + Send + 'static,
    ) -> Result<(), Error> {
        let state = Arc::clone(&self.handle.0);
        let thread = thread::Builder::new().name(name.clone()).spawn(move || {
            let result = panic::catch_unwind(AssertUnwindSafe(|| work(&state)));
            state.stop();
            let result = result.unwrap_or_else(|_| Err(io::Error::other("it panicked")));
            result.context(format!("thread {name} failed"))
        });
        self.threads.push(thread.context("cannot start a thread")?);
        Ok(())
    }

    /// Where it is listening, with the ports that it got.
    pub fn addresses(&self) -> &[Address] {
        &self.addresses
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
        let saved = self.saved.take();
        results.into_iter().collect::<Result<(), _>>()?;
        saved.map_or(Ok(()), |saved| saved.finish(&self.handle.0))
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
    /// Tells the server to close its sockets and end its threads, and does not wait for that.
    pub fn stop(&self) {
        self.0.stop();
    }

    /// Reads the password and certificate files again. What cannot be read stays as it was.
    pub fn reload(&self) -> Result<(), Error> {
        let config = &self.0.config;
        let users = config
            .auth
            .as_ref()
            .map_or(Ok(()), |auth| auth.users.reload());
        users.and(net::reload_certificates(config))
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
