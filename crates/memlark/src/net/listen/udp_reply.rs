//! A reply in datagrams, which may be more than the socket takes at once.

use std::io::IoSlice;
use std::time::{Duration, Instant};

use memlark_protocol::udp;
use rustix::io::Errno;

/// The socket is asked again after this long. Polling it for room would wake every worker, and
/// some systems give no event for it.
const PAUSE: Duration = Duration::from_millis(1);

/// If the socket takes nothing for this long, the client has stopped waiting.
const PATIENCE: Duration = Duration::from_secs(5);

pub(super) struct Reply {
    id: u16,
    bytes: Vec<u8>,
    /// In datagrams.
    sent: usize,
    full_since: Option<Instant>,
    retry_at: Option<Instant>,
}

impl Reply {
    pub(super) fn new(id: u16, bytes: Vec<u8>) -> Self {
        Self {
            id,
            bytes,
            sent: 0,
            full_since: None,
            retry_at: None,
        }
    }

    /// Gives `send` the datagrams that are left. If it has no room for one, says when to go on.
    pub(super) fn send(
        &mut self,
        now: Instant,
        mut send: impl FnMut(&[IoSlice<'_>]) -> Result<(), Errno>,
    ) -> Option<Instant> {
        // Each new request wakes the worker too, and must not add a timer.
        if self.retry_at.is_some_and(|at| at > now) {
            return self.retry_at;
        }
        for (header, payload) in udp::datagrams(self.id, &self.bytes)?.skip(self.sent) {
            match send(&[IoSlice::new(&header), IoSlice::new(payload)]) {
                Ok(()) => (self.sent, self.full_since) = (self.sent + 1, None),
                Err(Errno::AGAIN | Errno::NOBUFS | Errno::INTR) => {
                    let waited = now - *self.full_since.get_or_insert(now);
                    self.retry_at = (waited < PATIENCE).then(|| now + PAUSE);
                    return self.retry_at;
                }
                // The rest of the reply is of no use without this datagram.
                Err(_) => break,
            }
        }
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_reply_goes_whole_through_a_socket_that_keeps_filling() {
        let bytes: Vec<_> = (0..100_000u32).map(|n| (n % 251) as u8).collect();
        let (mut reply, mut received) = (Reply::new(7, bytes.clone()), Vec::new());
        let mut next = Some(Instant::now());
        while let Some(now) = next {
            let mut room = 0..3;
            // The whole reply takes longer than `PATIENCE`, though no single datagram does.
            next = reply.send(now + PATIENCE / 2, |slices| {
                room.next().ok_or(Errno::AGAIN)?;
                received.extend_from_slice(&slices[1]);
                Ok(())
            });
        }
        assert!(received == bytes);
    }

    #[test]
    fn a_reply_is_given_up_if_the_socket_fails_or_stays_full() {
        let (start, reply) = (Instant::now(), || Reply::new(7, vec![0]));
        assert_eq!(reply().send(start, |_| Err(Errno::HOSTUNREACH)), None);

        let mut reply = reply();
        let mut send = |after| reply.send(start + after, |_| Err(Errno::AGAIN));
        assert_eq!(send(Duration::ZERO), Some(start + PAUSE));
        assert_eq!(send(PAUSE / 2), Some(start + PAUSE));
        assert_eq!(send(PATIENCE), None);
    }
}
