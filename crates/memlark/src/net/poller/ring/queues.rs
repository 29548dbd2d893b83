//! One worker's submission and completion queues.
//!
//! The ring defers its work: the kernel touches a buffer only while this thread is in `enter`.

#![allow(unsafe_code)]

use std::collections::VecDeque;
use std::ops::Range;
use std::os::fd::RawFd;
use std::time::Duration;
use std::{io, mem};

use io_uring::types::{CancelBuilder, Fd, SubmitArgs, Timespec};
use io_uring::{EnterFlags, IoUring, cqueue, opcode, squeue};
use mio::Token;
use rustix::event::PollFlags;
use rustix::io::Errno;
use rustix::net::SendFlags;

use super::buffers::{self, Buffers};
use super::{Arrival, ReceiveId};

const SUBMISSIONS: u32 = 64;
/// Twice the number of receive buffers. Further completions wait in the kernel.
const COMPLETIONS: u32 = 512;

/// The `user_data` that says what a completion is for. A receive uses its id, which is below all of
/// these. A reply uses `REPLY` plus its index.
const REPLY: u64 = 1 << 63;
const POLLER: u64 = u64::MAX - 1;
const CANCELLATION: u64 = u64::MAX;

pub(in crate::net::poller) struct Ring {
    uring: IoUring,
    buffers: Buffers,
    unsubmitted: VecDeque<squeue::Entry>,
    arrivals: VecDeque<Arrival>,
    /// The buffers of the arrivals that have been handed out.
    lent: Vec<u16>,
    /// How many receives have been started, and how many have not handed out their last arrival.
    started: u32,
    receiving: usize,
    is_poller_watched: bool,
    is_poller_ready: bool,
    outbox: Vec<u8>,
    replies: Vec<Reply>,
}

struct Reply {
    socket: RawFd,
    bytes: Range<usize>,
    sent: Option<usize>,
}

impl Ring {
    /// Needs Linux 6.1 for deferred work. That version has every other feature that is used here.
    pub(super) fn new() -> io::Result<Self> {
        let uring = IoUring::builder()
            .setup_cqsize(COMPLETIONS)
            .setup_defer_taskrun()
            .setup_r_disabled()
            .setup_single_issuer()
            .setup_submit_all()
            .build(SUBMISSIONS)?;
        // A system call filter may refuse only this call. Where it is allowed, it finds that the
        // ring is not enabled yet.
        match uring.submit() {
            Err(error) if Errno::from_io_error(&error) != Some(Errno::BADFD) => return Err(error),
            _ => {}
        }
        Ok(Self {
            // SAFETY: both belong to `Self`, and entering the ring takes all of that mutably.
            buffers: unsafe { Buffers::register(&uring.submitter()) }?,
            uring,
            unsubmitted: VecDeque::new(),
            arrivals: VecDeque::new(),
            lent: Vec::new(),
            started: 0,
            receiving: 0,
            is_poller_watched: false,
            is_poller_ready: false,
            outbox: Vec::new(),
            replies: Vec::new(),
        })
    }

    /// Makes the calling thread the only one that can use it.
    pub(in crate::net::poller) fn enable(&self) -> io::Result<()> {
        self.uring.submitter().register_enable_rings()
    }

    #[inline]
    pub(in crate::net::poller) fn is_receiving(&self) -> bool {
        self.receiving > 0
    }

    /// Receives from a socket until further notice. That keeps the socket open, so it has to be
    /// cancelled before the socket is closed.
    pub(in crate::net::poller) fn receive(&mut self, socket: RawFd, token: Token) -> ReceiveId {
        self.started = self.started.wrapping_add(1);
        self.receiving += 1;
        let receive_id = (u64::from(self.started) << 32 | token.0 as u64) & !REPLY;
        let receive = opcode::RecvMulti::new(Fd(socket), buffers::GROUP);
        self.unsubmitted
            .push_back(receive.build().user_data(receive_id));
        ReceiveId(receive_id)
    }

    /// Bytes may go on arriving until the receive's last arrival.
    pub(in crate::net::poller) fn cancel(&mut self, receive_id: ReceiveId) {
        let mut waiting = self.unsubmitted.iter();
        // A receive that is not submitted yet is withdrawn: by the time it was submitted, its
        // descriptor could be another client's.
        if let Some(place) = waiting.position(|entry| entry.get_user_data() == receive_id.0) {
            self.unsubmitted.remove(place);
            let (bytes, is_last) = (0..0, true);
            return self.arrivals.push_back(Arrival {
                receive_id,
                bytes,
                is_last,
            });
        }
        let cancel = opcode::AsyncCancel::new(receive_id.0).build();
        self.unsubmitted.push_back(cancel.user_data(CANCELLATION));
    }

    pub(in crate::net::poller) fn cancel_all(&mut self) {
        let cancel = opcode::AsyncCancel2::new(CancelBuilder::any()).build();
        self.unsubmitted.push_back(cancel.user_data(CANCELLATION));
    }

    /// Waits for an arrival or for `poller` to have events, and says whether it has.
    #[inline]
    pub(in crate::net::poller) fn wait(
        &mut self,
        poller: RawFd,
        timeout: Option<Duration>,
    ) -> io::Result<bool> {
        self.buffers.give_back(self.lent.drain(..));
        if !mem::replace(&mut self.is_poller_watched, true) {
            let poll = opcode::PollAdd::new(Fd(poller), PollFlags::IN.bits().into());
            self.unsubmitted.push_back(poll.build().user_data(POLLER));
        }
        let has_news = self.is_poller_ready || !self.arrivals.is_empty();
        self.enter(
            1,
            if has_news {
                Some(Duration::ZERO)
            } else {
                timeout
            },
        )?;
        Ok(mem::take(&mut self.is_poller_ready))
    }

    #[inline]
    pub(in crate::net::poller) fn next_arrival(&mut self) -> Option<Arrival> {
        let arrival = self.arrivals.pop_front()?;
        self.receiving -= usize::from(arrival.is_last);
        if arrival.bytes.start > 0 {
            self.lent.push(Buffers::id_at(&arrival.bytes));
        }
        Some(arrival)
    }

    #[inline]
    pub(in crate::net::poller) fn received(&self, bytes: Range<usize>) -> &[u8] {
        &self.buffers.bytes()[bytes]
    }

    #[inline]
    pub(in crate::net::poller) fn add_reply(&mut self, socket: RawFd, reply: &[u8]) {
        let bytes = self.outbox.len()..self.outbox.len() + reply.len();
        self.outbox.extend_from_slice(reply);
        self.replies.push(Reply {
            socket,
            bytes,
            sent: None,
        });
    }

    /// Sends as much of each reply as its socket takes at once. Then it tells `report` of each in
    /// turn how much that was, and what is left. After an error the ring must not be used again.
    #[inline]
    pub(in crate::net::poller) fn send_replies(
        &mut self,
        mut report: impl FnMut(usize, &[u8]),
    ) -> io::Result<()> {
        let flags = (SendFlags::DONTWAIT | SendFlags::NOSIGNAL).bits() as i32;
        for (id, reply) in (REPLY..).zip(&self.replies) {
            let bytes = &self.outbox[reply.bytes.clone()];
            let send = opcode::Send::new(Fd(reply.socket), bytes.as_ptr(), bytes.len() as u32);
            self.unsubmitted
                .push_back(send.flags(flags).build().user_data(id));
        }
        // Sends finish during submission. Only a failure is reported later, with the deferred work.
        self.enter(0, None)?;
        while self.replies.iter().any(|reply| reply.sent.is_none()) {
            self.enter(1, None)?;
        }
        for Reply { bytes, sent, .. } in self.replies.drain(..) {
            let sent = sent.unwrap_or(0);
            report(sent, &self.outbox[bytes][sent..]);
        }
        self.outbox.clear();
        Ok(())
    }

    /// Submits all that is waiting. If completions are `wanted`, it does the deferred work too.
    fn enter(&mut self, wanted: usize, timeout: Option<Duration>) -> io::Result<()> {
        let timeout = timeout.map(Timespec::from);
        let args = timeout.iter().fold(SubmitArgs::new(), SubmitArgs::timespec);
        // Otherwise an idle worker would show up as I/O wait in monitoring.
        let flags = match self.uring.params().is_feature_no_iowait() {
            true => EnterFlags::NO_IOWAIT,
            false => EnterFlags::empty(),
        };
        loop {
            let mut submissions = self.uring.submission();
            while let Some(entry) = self.unsubmitted.front()
                // SAFETY: only a reply names memory: the outbox, which stays as it is until the
                // reply has completed.
                && unsafe { submissions.push(entry) }.is_ok()
            {
                self.unsubmitted.pop_front();
            }
            drop(submissions);
            let wanted = if self.unsubmitted.is_empty() {
                wanted
            } else {
                0
            };
            let entered = self
                .uring
                .submitter()
                .submit_with_args_and_flags(wanted, &args, flags);
            match entered.map_err(|error| (Errno::from_io_error(&error), error)) {
                Ok(_) | Err((Some(Errno::TIME | Errno::INTR | Errno::AGAIN | Errno::BUSY), _)) => {}
                Err((_, error)) => return Err(error),
            }
            self.collect();
            if self.unsubmitted.is_empty() && self.uring.submission().is_empty() {
                return Ok(());
            }
        }
    }

    fn collect(&mut self) {
        for completion in self.uring.completion() {
            let len = usize::try_from(completion.result()).unwrap_or(0);
            match completion.user_data() {
                CANCELLATION => {}
                POLLER => (self.is_poller_watched, self.is_poller_ready) = (false, true),
                id @ REPLY.. => self.replies[(id - REPLY) as usize].sent = Some(len),
                receive_id => {
                    let buffer = cqueue::buffer_select(completion.flags());
                    self.arrivals.push_back(Arrival {
                        receive_id: ReceiveId(receive_id),
                        bytes: buffer.map_or(0..0, |id| Buffers::place(id, len)),
                        is_last: !cqueue::more(completion.flags()),
                    });
                }
            }
        }
    }
}

impl Drop for Ring {
    /// The kernel would close the ring's sockets only some time after the ring itself.
    fn drop(&mut self) {
        let ring = self.uring.submitter();
        let patience = Timespec::new().sec(1);
        let _ = ring.register_sync_cancel(Some(patience), CancelBuilder::any());
        let _ = ring.unregister_buf_ring(buffers::GROUP);
    }
}
