//! `--http`: metrics, health and a read-only dashboard, served by a thread of their own.
//!
//! `connections` keeps clients within limits, and `routes` picks the answer to each request.
//! Whatever shows a key is in `keys`, `search` or `usage`, behind `access`.

#![forbid(unsafe_code)]

mod access;
mod assets;
mod connections;
mod figures;
mod flash;
mod history;
mod keys;
mod metrics;
mod overview;
mod passes;
mod query;
mod reply;
mod routes;
mod search;
mod sizing;
mod usage;

use std::future::poll_fn;
use std::io;
use std::net::TcpListener;
use std::sync::{Arc, OnceLock};
use std::task::Poll;

pub(crate) use access::AccessPolicy;
use passes::Passes;

use crate::address::Address;
use crate::cache::Cache;
use crate::config::HttpOptions;
use crate::counters::Statistics;
use crate::error::{Context, Error};
use crate::net;
use crate::report::{Reporter, UsageWalk};
use crate::shutdown::Shutdown;
use crate::spill::Spill;

/// The connections, and a few for the listeners and the poller.
pub(crate) const OPEN_FILES: usize = connections::MOST_CONNECTIONS + 8;

const BACKLOG: i32 = 128;

pub(crate) fn listen(options: &HttpOptions) -> Result<(Vec<TcpListener>, Vec<Address>), Error> {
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
    cache: Arc<Cache>,
    statistics: Arc<Statistics>,
    /// Set once saved items are loaded. Until then, requests must leave the store alone.
    reporter: OnceLock<Arc<Reporter>>,
    flash: OnceLock<Option<Arc<Spill>>>,
    access: AccessPolicy,
    history: history::History,
    searches: Passes<search::Search>,
    usage_walks: Passes<UsageWalk>,
    /// Held for each step of a pass over the items, so that only one pass runs at a time.
    pass_turn: tokio::sync::Mutex<()>,
}

impl Site {
    pub(crate) fn new(
        cache: Arc<Cache>,
        statistics: Arc<Statistics>,
        access: AccessPolicy,
    ) -> Self {
        Self {
            cache,
            statistics,
            reporter: OnceLock::new(),
            flash: OnceLock::new(),
            access,
            history: history::History::new(),
            searches: Passes::new(),
            usage_walks: Passes::new(),
            pass_turn: tokio::sync::Mutex::default(),
        }
    }

    /// Sets the flash tier, if there is one. The tier is opened after HTTP has started.
    pub(crate) fn set_flash(&self, spill: Option<Arc<Spill>>) {
        self.flash.get_or_init(|| spill);
    }

    fn flash(&self) -> Option<&Spill> {
        self.flash.get()?.as_deref()
    }

    /// Says that saved items are loaded and clients are being served.
    pub(crate) fn set_ready(&self, reporter: Arc<Reporter>) {
        self.reporter.get_or_init(|| reporter);
    }

    /// `None` until the server is ready.
    fn reporter(&self) -> Option<&Reporter> {
        self.reporter.get().map(Arc::as_ref)
    }

    /// Serves until the server stops.
    pub(crate) fn run(
        self: Arc<Self>,
        listeners: Vec<TcpListener>,
        shutdown: &Shutdown,
    ) -> io::Result<()> {
        let runtime = tokio::runtime::Builder::new_current_thread()
            .enable_all()
            .build()?;
        runtime.block_on(async {
            let listeners = listeners.into_iter().map(tokio::net::TcpListener::from_std);
            let listeners = listeners.collect::<Result<_, _>>()?;
            tokio::spawn(connections::accept(Arc::clone(&self), listeners));
            tokio::spawn(history::keep(Arc::clone(&self)));
            stopped(shutdown).await;
            Ok(())
        })
    }
}

async fn stopped(shutdown: &Shutdown) {
    shutdown.wake_on_request(poll_fn(|context| Poll::Ready(context.waker().clone())).await);
    poll_fn(|_| match shutdown.is_requested() {
        true => Poll::Ready(()),
        false => Poll::Pending,
    })
    .await;
}
