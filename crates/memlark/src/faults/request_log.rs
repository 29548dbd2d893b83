//! The last requests that a server in test mode has received.

use std::collections::VecDeque;

use parking_lot::Mutex;

use super::Request;

/// The log drops its oldest requests beyond either of these.
const MOST_REQUESTS: usize = 10_000;
const MOST_REQUEST_BYTES: usize = 8 << 20;

#[derive(Default)]
pub(crate) struct RequestLog(Mutex<Entries>);

#[derive(Default)]
struct Entries {
    requests: VecDeque<Request>,
    bytes: usize,
}

impl RequestLog {
    pub(super) fn push(&self, request: Request) {
        let Entries { requests, bytes } = &mut *self.0.lock();
        *bytes += request.size();
        requests.push_back(request);
        while requests.len() > MOST_REQUESTS || *bytes > MOST_REQUEST_BYTES {
            *bytes -= requests.pop_front().map_or(*bytes, |oldest| oldest.size());
        }
    }

    /// Oldest first.
    pub(crate) fn list(&self) -> Vec<Request> {
        self.0.lock().requests.iter().cloned().collect()
    }

    pub(crate) fn clear(&self) {
        *self.0.lock() = Entries::default();
    }
}
