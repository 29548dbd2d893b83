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
    /// How many requests have ever been logged.
    count: u64,
}

/// A request's position in the log. The log may have dropped the request since.
#[derive(Clone, Copy)]
pub(crate) struct Entry(u64);

impl RequestLog {
    pub(super) fn push(&self, request: Request) -> Entry {
        let Entries {
            requests,
            bytes,
            count,
        } = &mut *self.0.lock();
        *bytes += request.size();
        requests.push_back(request);
        while requests.len() > MOST_REQUESTS || *bytes > MOST_REQUEST_BYTES {
            *bytes -= requests.pop_front().map_or(*bytes, |oldest| oldest.size());
        }
        *count += 1;
        Entry(*count)
    }

    pub(super) fn note_hits(&self, entry: Entry, is_hit: impl Fn(&[u8]) -> bool) {
        let Entries {
            requests, count, ..
        } = &mut *self.0.lock();
        if let Some(request) = requests.iter_mut().nth_back((*count - entry.0) as usize) {
            request.note_hits(is_hit);
        }
    }

    /// Oldest first.
    pub(crate) fn list(&self) -> Vec<Request> {
        self.0.lock().requests.iter().cloned().collect()
    }

    pub(crate) fn clear(&self) {
        let mut entries = self.0.lock();
        (entries.requests, entries.bytes) = (VecDeque::new(), 0);
    }
}
