//! Accepting connections, and the limits on their number, size and time.

use std::collections::VecDeque;
use std::convert::Infallible;
use std::future::poll_fn;
use std::pin::pin;
use std::sync::Arc;
use std::task::Poll;
use std::time::Duration;

use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::{TokioIo, TokioTimer};
use tokio::net::{TcpListener, TcpStream};
use tokio::task::{self, JoinHandle};
use tokio::time::{sleep, timeout};

use super::{Site, routes};

/// A connection beyond this limit closes the oldest one, so that idle clients cannot keep a health
/// check out.
pub(super) const MOST_CONNECTIONS: usize = 64;

/// A request's line and headers. Browsers send the cookies of every other port on the host.
const LONGEST_HEAD: usize = 32 << 10;

/// For the next request's head to arrive in full.
const HEAD_TIMEOUT: Duration = Duration::from_secs(5);

/// After this a connection takes no new request, and has [`GRACE`] to finish its last.
const LIFETIME: Duration = Duration::from_secs(30);
const GRACE: Duration = Duration::from_secs(30);

/// A failure to accept, such as a lack of file descriptors, does not go away at once.
const ACCEPT_PAUSE: Duration = Duration::from_millis(100);

pub(super) async fn accept(site: Arc<Site>, listeners: Vec<TcpListener>) {
    let mut open = VecDeque::<JoinHandle<()>>::new();
    loop {
        let accepted = poll_fn(|context| {
            let mut polls = listeners.iter().map(|it| it.poll_accept(context));
            polls.find(Poll::is_ready).unwrap_or(Poll::Pending)
        });
        let Ok((stream, _)) = accepted.await else {
            sleep(ACCEPT_PAUSE).await;
            continue;
        };
        open.retain(|connection| !connection.is_finished());
        if open.len() >= MOST_CONNECTIONS {
            open.pop_front().inspect(JoinHandle::abort);
        }
        open.push_back(task::spawn(serve(Arc::clone(&site), stream)));
        // Lets the oldest connection close and the new one be read, before a burst of further
        // connections can push the new one out.
        task::yield_now().await;
    }
}

async fn serve(site: Arc<Site>, stream: TcpStream) {
    let Ok(local) = stream.local_addr() else {
        return;
    };
    let site = &*site;
    let service = service_fn(|request| async move {
        Ok::<_, Infallible>(routes::answer(site, request, local.ip()).await)
    });
    let mut connection = pin!(
        http1::Builder::new()
            .timer(TokioTimer::new())
            .header_read_timeout(HEAD_TIMEOUT)
            .max_buf_size(LONGEST_HEAD)
            .max_header_size(LONGEST_HEAD)
            .half_close(true)
            .serve_connection(TokioIo::new(stream), service)
    );
    if timeout(LIFETIME, connection.as_mut()).await.is_err() {
        connection.as_mut().graceful_shutdown();
        let _ = timeout(GRACE, connection).await;
    }
}
