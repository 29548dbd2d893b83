//! A server under test, which can be stopped and started again on the same addresses.

use std::net::SocketAddr;
use std::sync::Arc;

use memlark_protocol::StatsRequest;

use super::{Config, Parts, Server};
use crate::address::Address;
use crate::config::{Endpoint, Listen};
use crate::error::Error;
use crate::faults::TestMode;
use crate::net::{self, Listener};
use crate::persist::Saved;
use crate::platform;

pub(crate) struct Node {
    /// `None` while it is stopped.
    running: Option<Server>,
    pub(crate) parts: Arc<Parts>,
    pub(crate) addresses: Vec<Address>,
    /// Sockets that are bound but not listening, so that no other program takes the ports while the
    /// node is stopped.
    _reserved: Vec<Listener>,
}

impl Node {
    /// `config` must be in test mode. The node takes the clock of `peer`, if there is one.
    pub(crate) fn start(mut config: Config, peer: Option<&Parts>) -> Result<Self, Error> {
        let (mut listen, mut reserved) = (Vec::new(), Vec::new());
        for wanted in &config.settings.listen {
            for listener in net::bind(std::slice::from_ref(wanted))? {
                listen.push(as_bound(wanted, listener.address()));
                if platform::CAN_RESERVE_PORT && matches!(listener.address(), Address::Tcp(_)) {
                    reserved.push(listener);
                }
            }
        }
        config.settings.listen = listen;
        let parts = Arc::new(Parts::beside(config, peer));
        let server = run(&parts)?;
        Ok(Self {
            addresses: server.addresses().to_vec(),
            running: Some(server),
            parts,
            _reserved: reserved,
        })
    }

    pub(crate) fn tcp_address(&self) -> Option<SocketAddr> {
        self.addresses.iter().find_map(|address| match address {
            Address::Tcp(address) => Some(*address),
            _ => None,
        })
    }

    pub(crate) fn test_mode(&self) -> &TestMode {
        let test_mode = self.parts.test_mode.as_deref();
        test_mode.expect("a node is in test mode")
    }

    /// A client's `shutdown` or a panic stops it too.
    pub(crate) fn is_running(&self) -> bool {
        let server = self.running.as_ref();
        server.is_some_and(|server| !server.handle.shutdown.is_requested())
    }

    pub(crate) fn stop(&mut self) {
        self.running = None;
    }

    /// Stops it for good, and returns a failure that it has had.
    pub(super) fn finish(self) -> Result<(), Error> {
        self.running.map_or(Ok(()), |server| {
            server.handle.stop();
            server.wait()
        })
    }

    /// Starts it if it is not running.
    pub(super) fn resume(&mut self) -> Result<(), Error> {
        match self.is_running() {
            true => Ok(()),
            false => self.restart(true),
        }
    }

    /// Stops if it is running, and starts again. The clock, the faults and the log stay.
    pub(crate) fn restart(&mut self, keeps_items: bool) -> Result<(), Error> {
        let Parts {
            settings,
            cache,
            statistics,
            ..
        } = &*self.parts;
        if settings.persist.is_some() {
            let reason = "with -e or --data-dir, a server restarts only in a new process";
            return Err(Error::new(reason));
        }
        self.running = None;
        if !keeps_items {
            let _alone = cache.exclusively();
            cache.store.clear(cache.clock.now());
            statistics.reset(cache);
        }
        self.running = Some(run(&self.parts)?);
        Ok(())
    }

    /// Names and values, or `None` if the request is not for a list of them.
    pub(crate) fn stats(&self, request: StatsRequest) -> Option<Vec<(String, String)>> {
        let reporter = self.running.as_ref().and_then(|it| it.reporter.clone());
        let reporter = reporter.unwrap_or_else(|| self.parts.reporter(None, false));
        let _alone = self.parts.cache.exclusively();
        let mut statistics = reporter.report(request)?.0;
        self.test_mode().group.correct_time(&mut statistics);
        Some(statistics)
    }

    /// Writes a control command's changes to the journal, if there is one.
    pub(super) fn write_journal(&self) {
        let saved = self.running.as_ref().and_then(|it| it.saved.as_ref());
        if let Some(journal) = saved.and_then(Saved::journal) {
            journal.note_clock(&self.parts.cache);
            journal.make_safe_since(journal.losses(), &self.parts.cache);
        }
    }
}

fn run(parts: &Arc<Parts>) -> Result<Server, Error> {
    Server::run(parts, net::bind(&parts.settings.listen)?)
}

/// `wanted`, with the address and port that were actually bound.
fn as_bound(wanted: &Listen, address: &Address) -> Listen {
    let mut listen = wanted.clone();
    if let (
        Endpoint::Tcp { host, port } | Endpoint::Udp { host, port },
        Address::Tcp(address) | Address::Udp(address),
    ) = (&mut listen.endpoint, address)
    {
        (*host, *port) = (address.ip().to_string(), address.port());
    }
    listen
}
