//! `--control`: a port for the commands of test mode alone.
//!
//! It has threads and sockets of its own, and always speaks plain text. So no flag, limit or fault
//! of the nodes touches it, and it can stop and start them.

mod commands;

use std::io::{self, BufRead, BufReader, ErrorKind, Read, Write};
use std::net::{self, TcpStream};
use std::panic::{self, AssertUnwindSafe};
use std::sync::Arc;
use std::task::Wake;
use std::thread;
use std::time::Duration;

use memlark_protocol::Limits;
use mio::net::TcpListener;
use mio::{Events, Interest, Poll, Token};
use parking_lot::Mutex;
use slab::Slab;

use commands::Nodes;

use super::{Config, Server};
use crate::config::MOST_CONTROL_CONNECTIONS;
use crate::error::{Context, Error};
use crate::shutdown::Shutdown;

/// How long to wait after a failure to accept, which may pass.
const PAUSE: Duration = Duration::from_millis(50);

/// Starts the nodes, and a server whose only thread is the one that controls them.
pub(super) fn start(config: Config, (host, port): (String, u16)) -> Result<Server, Error> {
    let host = match &*host {
        "" => "127.0.0.1",
        "*" => "0.0.0.0",
        host => host,
    };
    let what = format!("cannot take control commands on {host}:{port}");
    let listener = net::TcpListener::bind((host, port)).context(&what)?;
    listener.set_nonblocking(true).context(&what)?;
    // A value comes in one line, where each of its bytes may take three.
    let longest_line = 3 * config.settings.max_value_len + Limits::LINE_LEN;

    let nodes = Nodes::start(config)?;
    let mut server = Server::new(&nodes.first().parts, &[]);
    server.addresses = nodes.addresses();
    server.control_address = Some(listener.local_addr().context(&what)?);
    server.spawn("memlark-control".into(), move |_, shutdown| {
        let port = Port {
            nodes: Mutex::new(nodes),
            connections: Mutex::default(),
            longest_line,
        };
        port.run(TcpListener::from_std(listener), shutdown)?;
        port.nodes.into_inner().stop().map_err(io::Error::other)
    })?;
    Ok(server)
}

struct Port {
    nodes: Mutex<Nodes>,
    connections: Mutex<Slab<Arc<TcpStream>>>,
    longest_line: usize,
}

impl Port {
    fn run(&self, listener: TcpListener, shutdown: &Shutdown) -> io::Result<()> {
        thread::scope(|scope| {
            let result = accept_until_shutdown(listener, shutdown, |stream| {
                let Some(key) = self.admit(&stream) else {
                    return;
                };
                let serving = thread::Builder::new().spawn_scoped(scope, move || {
                    let result = panic::catch_unwind(AssertUnwindSafe(|| self.serve(&stream)));
                    self.connections.lock().remove(key);
                    if let Err(panic) = result {
                        shutdown.request();
                        panic::resume_unwind(panic);
                    }
                });
                if let Err(error) = serving {
                    tracing::warn!("cannot serve a control connection: {error}");
                    self.connections.lock().remove(key);
                }
            });
            for (_, stream) in &*self.connections.lock() {
                let _ = stream.shutdown(net::Shutdown::Both);
            }
            result
        })
    }

    fn admit(&self, stream: &Arc<TcpStream>) -> Option<usize> {
        let mut connections = self.connections.lock();
        if connections.len() >= MOST_CONTROL_CONNECTIONS {
            let _ = (&**stream).write(b"SERVER_ERROR too many control connections\r\n");
            return None;
        }
        Some(connections.insert(Arc::clone(stream)))
    }

    fn serve(&self, mut stream: &TcpStream) -> io::Result<()> {
        stream.set_nonblocking(false)?;
        stream.set_nodelay(true)?;
        let mut input = BufReader::new(stream);
        loop {
            let (mut line, mut reply) = (Vec::new(), Vec::new());
            let mut allowed = (&mut input).take(self.longest_line as u64);
            allowed.read_until(b'\n', &mut line)?;
            match line.strip_suffix(b"\n").map(<[u8]>::trim_ascii) {
                Some(b"quit") => return Ok(()),
                // A web page can make a browser send commands in the body of a request.
                Some(line) if line.ends_with(b" HTTP/1.1") && line[0].is_ascii_uppercase() => {
                    return Ok(());
                }
                Some(line) => self.nodes.lock().execute(line, &mut reply),
                None if line.len() < self.longest_line => return Ok(()),
                None => {
                    input.skip_until(b'\n')?;
                    reply.extend(b"CLIENT_ERROR the line or the value is too long\r\n");
                }
            }
            stream.write_all(&reply)?;
        }
    }
}

fn accept_until_shutdown(
    mut listener: TcpListener,
    shutdown: &Shutdown,
    mut accepted: impl FnMut(Arc<TcpStream>),
) -> io::Result<()> {
    let (mut poll, mut events) = (Poll::new()?, Events::with_capacity(2));
    let registry = poll.registry();
    registry.register(&mut listener, Token(0), Interest::READABLE)?;
    let waker = Arc::new(PollWaker(mio::Waker::new(registry, Token(1))?));
    shutdown.wake_on_request(Arc::clone(&waker).into());
    while !shutdown.is_requested() {
        let timeout = match listener.accept() {
            Ok((stream, _)) => {
                accepted(Arc::new(stream.into()));
                continue;
            }
            Err(error) => (error.kind() != ErrorKind::WouldBlock).then_some(PAUSE),
        };
        match poll.poll(&mut events, timeout) {
            Err(error) if error.kind() != ErrorKind::Interrupted => return Err(error),
            _ => {}
        }
    }
    Ok(())
}

struct PollWaker(mio::Waker);

impl Wake for PollWaker {
    fn wake(self: Arc<Self>) {
        let _ = self.0.wake();
    }
}
