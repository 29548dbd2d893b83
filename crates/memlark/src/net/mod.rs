//! Sockets, and the worker threads that serve them.
//!
//! | Module | Job |
//! | --- | --- |
//! | `event_loop` | A worker: it waits, and gives each socket that is ready a turn |
//! | `listen` | Binding and accepting, and requests that come by UDP |
//! | `connection` | One client: reading, serving, replying, and what is kept between turns |
//! | `poller` | Waiting for sockets. It alone knows whether that is with epoll or io_uring. |
//! | `context` | What a worker lends to the sockets that it serves |
//!
//! Each uses only those below it. The first worker also accepts connections, and hands them to the
//! workers in rotation; each then stays with its worker.

mod connection;
mod context;
mod event_loop;
mod listen;
mod poller;

pub(crate) use context::WorkerContext;
pub(crate) use event_loop::{Worker, workers};
#[cfg(feature = "http")]
pub(crate) use listen::bind_host;
pub(crate) use listen::{Listener, bind, resolve};
