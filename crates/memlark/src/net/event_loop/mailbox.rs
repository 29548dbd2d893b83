//! How other threads reach a worker.

use std::mem;
use std::sync::Arc;
use std::task::{Wake, Waker};

use mio::Token;
use parking_lot::Mutex;

use crate::faults::Round;
use crate::net::connection::Connection;

pub(super) enum Message {
    /// A new connection to serve.
    Accepted(Box<Connection>),
    /// The socket with this token has something to do. The token may be out of date, which only
    /// costs an idle turn.
    Wake(Token),
    /// A test waits for what clients have sent to be served.
    Settle(Round),
}

pub(super) struct Mailbox {
    messages: Mutex<Vec<Message>>,
    waker: mio::Waker,
}

impl Mailbox {
    /// `waker` interrupts the worker's wait.
    pub(super) fn new(waker: mio::Waker) -> Self {
        let messages = Mutex::default();
        Self { messages, waker }
    }

    pub(super) fn send(&self, message: Message) {
        let was_empty = {
            let mut messages = self.messages.lock();
            messages.push(message);
            messages.len() == 1
        };
        if was_empty && let Err(error) = self.waker.wake() {
            tracing::error!("cannot wake a worker: {error}");
        }
    }

    pub(super) fn take(&self) -> Vec<Message> {
        mem::take(&mut self.messages.lock())
    }

    pub(super) fn waker(self: &Arc<Self>, token: Token) -> Waker {
        Waker::from(Arc::new(TokenWaker(Arc::downgrade(self), token)))
    }
}

/// Weak, so that a waker which is kept somewhere does not keep a stopped worker's sockets open.
struct TokenWaker(std::sync::Weak<Mailbox>, Token);

impl Wake for TokenWaker {
    fn wake(self: Arc<Self>) {
        if let Some(mailbox) = self.0.upgrade() {
            mailbox.send(Message::Wake(self.1));
        }
    }
}
