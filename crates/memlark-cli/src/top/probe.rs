//! Reading one server again and again, on a thread of its own.

use std::sync::mpsc::{self, Receiver, Sender};
use std::thread;
use std::time::Instant;

use anyhow::Result;

use crate::cluster::Cluster;
use crate::net::{Address, Connection, Dialer};
use crate::output::without_error_numbers;
use crate::protocol::hot_keys::HotKeys;
use crate::protocol::stats::Stats;

pub(super) struct Reading {
    pub(super) taken_at: Instant,
    pub(super) stats: Stats,
    /// `None` from memcached, and from a Memlark that hides its keys.
    pub(super) hot_keys: Option<HotKeys>,
}

/// Its thread ends after it is dropped.
pub(super) struct Probe {
    pub(super) server: String,
    requests: Sender<()>,
    replies: Receiver<Result<Reading>>,
    is_awaited: bool,
    /// An error names the server.
    latest: Result<Reading, String>,
    /// The last reading before the latest.
    pub(super) earlier: Option<Reading>,
}

impl Probe {
    pub(super) fn start(address: &Address, dialer: &Dialer) -> Result<Self> {
        let (requests, asked) = mpsc::channel();
        let (answer, replies) = mpsc::channel();
        let mut cluster = Cluster::of_one(address.clone(), dialer.clone());
        thread::Builder::new().spawn(move || {
            (asked.iter())
                .try_for_each(|()| answer.send(cluster.with_server(0, |it, _| read(it))).ok())
        })?;
        Ok(Self {
            server: address.to_string(),
            requests,
            replies,
            is_awaited: false,
            latest: Err(String::new()),
            earlier: None,
        })
    }

    /// Asks for a reading, unless the last one has not come yet.
    pub(super) fn ask(&mut self) {
        self.is_awaited = self.is_awaited || self.requests.send(()).is_ok();
    }

    /// Waits for the reading that was asked for.
    pub(super) fn collect(&mut self, deadline: Instant) {
        if !self.is_awaited {
            return;
        }
        let reply = (self.replies).recv_timeout(deadline.saturating_duration_since(Instant::now()));
        self.is_awaited = reply.is_err();
        let latest = match reply {
            Ok(reply) => reply.map_err(|error| without_error_numbers(&format!("{error:#}"))),
            Err(_) => Err(format!("{}: no answer yet", self.server)),
        };
        if let Ok(reading) = std::mem::replace(&mut self.latest, latest) {
            self.earlier = Some(reading);
        }
    }

    pub(super) fn is_awaited(&self) -> bool {
        self.is_awaited
    }

    pub(super) fn reading(&self) -> Result<&Reading, &str> {
        self.latest.as_ref().map_err(String::as_str)
    }
}

fn read(connection: &mut Connection) -> Result<Reading> {
    let stats = Stats::fetch(connection, &[])?;
    let taken_at = Instant::now();
    let hot_keys = match stats.is_of_memlark() {
        true => Stats::fetch_unless_refused(connection, &["hotkeys"])?.ok(),
        false => None,
    };
    Ok(Reading {
        taken_at,
        stats,
        hot_keys: hot_keys.as_ref().and_then(HotKeys::parse),
    })
}
