//! `--http`: metrics, health and a read-only dashboard, served by one thread that is no worker.
//!
//! `connections` keeps clients within limits, and `routes` picks the answer to each request.
//! Whatever shows a key is in `keys` or `search`, behind `access`.

#![forbid(unsafe_code)]

mod access;
mod assets;
mod connections;
mod figures;
mod keys;
mod metrics;
mod overview;
mod query;
mod reply;
mod routes;
mod search;

use std::future::poll_fn;
use std::io;
use std::net::TcpListener;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::{Acquire, Release};
use std::task::Poll;

use crate::error::{Context, Error};
use crate::net::{self, Address};
use crate::state::State;

/// The connections, and a few for the listeners and the poller.
pub(crate) const OPEN_FILES: usize = connections::MOST_CONNECTIONS + 8;

const BACKLOG: i32 = 128;

/// `--http` and `--http-host`.
#[derive(Clone, Debug)]
pub(crate) struct Options {
    pub(crate) host: String,
    pub(crate) port: u16,
    pub(crate) names: Vec<String>,
}

pub(crate) fn listen(options: &Options) -> Result<(Vec<TcpListener>, Vec<Address>), Error> {
    let mut listening = (Vec::new(), Vec::new());
    for (socket, address) in net::bind_host(&options.host, options.port, Address::Http)? {
        socket
            .listen(BACKLOG)
            .context(format!("cannot listen on {address}"))?;
        listening.0.push(socket.into());
        listening.1.push(address);
    }
    Ok(listening)
}

/// What all requests share.
pub(crate) struct Site {
    state: Arc<State>,
    /// Until this is set, the store belongs to whatever is loading it.
    ready: AtomicBool,
    gate: access::Gate,
    history: overview::History,
    searches: search::Searches,
}

impl Site {
    /// `cache` is where the cache itself is served.
    pub(crate) fn new(state: &Arc<State>, options: &Options, cache: &[Address]) -> Self {
        Self {
            state: Arc::clone(state),
            ready: AtomicBool::new(false),
            gate: access::Gate::new(&state.config, options, cache),
            history: overview::History::new(),
            searches: search::Searches::default(),
        }
    }

    /// Says that saved items are loaded and clients are being served.
    pub(crate) fn set_ready(&self) {
        self.ready.store(true, Release);
    }

    fn is_ready(&self) -> bool {
        self.ready.load(Acquire)
    }

    /// Serves until the server stops.
    pub(crate) fn run(self: Arc<Self>, listeners: Vec<TcpListener>) -> io::Result<()> {
        let runtime = tokio::runtime::Builder::new_current_thread()
            .enable_all()
            .build()?;
        runtime.block_on(async {
            let listeners = listeners.into_iter().map(tokio::net::TcpListener::from_std);
            let listeners = listeners.collect::<Result<_, _>>()?;
            tokio::spawn(connections::accept(Arc::clone(&self), listeners));
            tokio::spawn(overview::keep_history(Arc::clone(&self)));
            self.stopped().await;
            Ok(())
        })
    }

    async fn stopped(&self) {
        let lifecycle = &self.state.lifecycle;
        lifecycle.wake_at_stop(poll_fn(|context| Poll::Ready(context.waker().clone())).await);
        poll_fn(|_| match lifecycle.is_stopping() {
            true => Poll::Ready(()),
            false => Poll::Pending,
        })
        .await;
    }
}
