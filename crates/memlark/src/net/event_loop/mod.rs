//! The workers. Each waits for its sockets, has `dispatch` serve those that are ready, and takes
//! word from other threads through its `mailbox`.

mod dispatch;
mod mailbox;
mod settle;
mod slot;
mod worker;

use std::io;
use std::os::fd::AsRawFd;
use std::sync::Arc;

use memlark_store::Time;

use mailbox::Mailbox;
use slot::Occupant;
use worker::MAILBOX;
pub(crate) use worker::Worker;

use super::listen::{Acceptor, Datagrams, Listener};
use super::poller::Poller;
use crate::address::Address;
use crate::config::Settings;
use crate::counters::Connections;
use crate::tls::Certificates;

/// Sets up all workers, to be run on a thread each, and lists their listeners in `connections`.
pub(crate) fn workers(
    settings: &Settings,
    listeners: Vec<Listener>,
    certificates: Option<&Arc<Certificates>>,
    connections: &Connections,
    now: Time,
) -> io::Result<Vec<Worker>> {
    let pollers = Poller::for_workers(settings.threads, settings.event_loop)?;
    let mailbox = |poller: &Poller| Ok(Arc::new(Mailbox::new(poller.waker(MAILBOX)?)));
    let mailboxes = pollers
        .iter()
        .map(mailbox)
        .collect::<io::Result<Arc<[_]>>>()?;
    let worker = |(number, poller)| {
        Worker::new(
            number,
            poller,
            Arc::clone(&mailboxes),
            settings.idle_timeout,
        )
    };
    let mut workers: Vec<_> = pollers.into_iter().enumerate().map(worker).collect();

    for listener in listeners {
        let (mut id, address) = (listener.socket.as_raw_fd(), listener.address().clone());
        if let Address::Udp(_) = address {
            for worker in &mut workers {
                let datagrams = Datagrams::new(&listener)?;
                id = datagrams.socket.as_raw_fd();
                worker.add(id, Occupant::Datagrams(Box::new(datagrams)))?;
            }
        } else {
            let acceptor = Acceptor::new(listener, certificates.cloned(), settings.max_connections);
            workers[0].add(id, Occupant::Acceptor(Box::new(acceptor)))?;
        }
        connections.open(id, address, None, now);
    }
    Ok(workers)
}
