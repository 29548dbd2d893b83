//! One connection as a state machine: bytes in, store calls, bytes out. It knows no sockets.
//!
//! `text`, `meta` and `binary` translate between their protocol and the operations in `items`.

#![forbid(unsafe_code)]

mod admin;
mod binary;
mod dump;
mod faults;
mod items;
mod meta;
mod output;
mod prefix;
mod summary;
mod text;
mod trace;

use std::mem;
use std::os::fd::RawFd;
use std::sync::Arc;
use std::task::Waker;
use std::time::{Duration, Instant};

use arrayvec::ArrayVec;
use memlark_protocol::{Frame, Limits, Need, Parsed};
use memlark_store::{Key, Time};

pub(crate) use output::Output;

use crate::config::{Dialect, Protocol};
use crate::persist::Admission;
use crate::state::State;
use crate::stats::{Activity, Counter, Sampler, WorkerCounters};
use crate::testing;
use crate::watch::Subscription;

/// Requests, or keys of one request, whose cache misses overlap. It is about as many as a
/// processor can have under way.
const BATCH: usize = 32;

/// A turn ends once this much is waiting to be sent, which bounds what a client that does not read
/// can leave behind.
pub(crate) const OUTPUT_HIGH_WATER: usize = 64 << 10;

/// How long a write waits before it asks again whether there is room for it.
const PACING_PAUSE: Duration = Duration::from_millis(1);

/// What a session works with for one turn.
pub(crate) struct Turn<'a> {
    pub(crate) state: &'a State,
    pub(crate) counters: &'a WorkerCounters,
    pub(crate) sampler: &'a Sampler,
    pub(crate) output: &'a mut Output,
    pub(crate) output_high_water: usize,
    /// False while replies hold so many dead values that no write may evict another.
    pub(crate) may_write: bool,
    /// Set by the session, once the input has been read and it is alone if it has to be.
    pub(crate) now: Time,
    /// The number that logs know the connection by.
    pub(crate) id: RawFd,
    /// Makes a waker that asks for another turn. `None` for a datagram, which gets only one.
    pub(crate) waker: Option<&'a dyn Fn() -> Waker>,
    /// How much of the output memcached would have sent already, because of an `mn`.
    pub(crate) flushed: usize,
    /// An injected fault makes the keys with this prefix seem absent.
    pub(crate) hidden: Option<Arc<[u8]>>,
}

impl Turn<'_> {
    #[inline]
    fn is_output_full(&self) -> bool {
        self.output.len() >= self.output_high_water
    }
}

/// What a session wants once its output has been sent.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Next {
    /// More input, or to be woken.
    Read,
    /// Another turn, with the input that it has not used.
    Continue,
    /// The same, but not before this time.
    Sleep(Instant),
    Close(CloseReason),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum CloseReason {
    Normal,
    Error,
    IdleTimeout,
    Shutdown,
}

/// Whether a session goes on to its next request, or else how its turn ends.
type Flow = std::ops::ControlFlow<Next>;

const PROCEED: Flow = Flow::Continue(());

/// A protocol as a session uses it.
trait Dialogue {
    type Request<'a>;

    fn parse<'a>(input: &'a [u8], limits: &Limits, dialect: &Dialect) -> Parsed<Self::Request<'a>>;

    /// The request's key if it has just one, to hash and prefetch ahead of time.
    fn key<'a>(request: &Self::Request<'a>) -> Option<&'a [u8]>;

    /// `key` is that key, hashed.
    fn execute(
        session: &mut Session,
        request: &Self::Request<'_>,
        key: Option<Key<'_>>,
        turn: &mut Turn<'_>,
    ) -> Flow;

    /// For the request log and for faults. `None` for the commands that control those.
    fn summarize(request: &Self::Request<'_>) -> Option<testing::Request>;

    /// About how many bytes the request would add to a journal, if it can change anything.
    fn change_len(request: &Self::Request<'_>, state: &State) -> Option<usize>;

    /// Answers that the server has failed.
    fn report_failure(request: &Self::Request<'_>, turn: &mut Turn<'_>);

    /// Answers that the server cannot take a write.
    fn refuse_write(request: &Self::Request<'_>, turn: &mut Turn<'_>);

    /// For the log: the request that `frame` holds, and the start of its reply.
    fn describe(request: &Self::Request<'_>, frame: &[u8], reply: &[u8]) -> (String, String);
}

/// A request that takes more than one turn.
enum Task {
    Get(text::UnfinishedGet),
    Dump(dump::Dump),
    DeletePrefix(prefix::Deletion),
    Watch(Subscription),
    /// The first request in the input waits until then, and then suffers the fault.
    Delay(Instant, testing::Strike),
    /// Nothing is answered any more.
    Hang,
}

pub(crate) struct Session {
    protocol: Protocol,
    authenticated: bool,
    /// What the first request in the input lacked when it was last parsed.
    need: Need,
    /// How much of the input is known to have no line end.
    searched: usize,
    /// Bytes of a refused request that are still to be dropped.
    skip: usize,
    task: Option<Box<Task>>,
}

impl Session {
    pub(crate) fn new(protocol: Protocol, state: &State) -> Self {
        Self {
            protocol,
            authenticated: state.config.auth.is_none(),
            need: Need::Bytes(1),
            searched: 0,
            skip: 0,
            task: None,
        }
    }

    /// The length of the request that it is waiting for, if that is known.
    pub(crate) fn awaited_len(&self) -> Option<usize> {
        match self.need {
            Need::Bytes(len @ 2..) => Some(len),
            _ => None,
        }
    }

    /// The memory that the keys of an unfinished `get` take.
    #[inline]
    pub(crate) fn keys_size(&self) -> usize {
        match self.task.as_deref() {
            Some(Task::Get(get)) => get.size(),
            _ => 0,
        }
    }

    /// The memory that an unfinished pass over the store takes.
    #[inline]
    pub(crate) fn scan_size(&self) -> usize {
        match self.task.as_deref() {
            Some(Task::Dump(dump)) => dump.scan.size(),
            Some(Task::DeletePrefix(deletion)) => deletion.scan.size(),
            _ => 0,
        }
    }

    /// What to say in place of replies that the journal could not back, before closing.
    pub(crate) fn excuse(&self) -> &'static [u8] {
        match self.protocol {
            Protocol::Text => b"SERVER_ERROR cannot write to disk\r\n",
            _ => b"",
        }
    }

    /// What it is doing while it waits for input.
    #[inline]
    pub(crate) fn activity(&self) -> Activity {
        match self.task.as_deref() {
            Some(Task::Watch(_)) => Activity::Watching,
            _ if self.skip > 0 => Activity::Skipping,
            _ if self.awaited_len().is_some() => Activity::Receiving,
            _ => Activity::Waiting,
        }
    }

    /// The key to prefetch for `input`. It is only a hint, since a request may not start there.
    #[inline]
    pub(crate) fn first_key<'a>(&self, input: &'a [u8]) -> Option<&'a [u8]> {
        fn key<D: Dialogue>(input: &[u8]) -> Option<&[u8]> {
            D::key(
                &D::parse(input, &Limits::for_values_up_to(0), &Dialect::CURRENT)
                    .ok()?
                    .request,
            )
        }
        match self.protocol {
            Protocol::Auto => None,
            Protocol::Text => key::<text::Text>(input),
            Protocol::Binary => key::<binary::Binary>(input),
        }
    }

    /// Serves the requests in `input`, and moves its start past them. What is left must be at the
    /// start of the next input.
    #[inline]
    pub(crate) fn serve(&mut self, input: &mut &[u8], turn: &mut Turn<'_>) -> Next {
        let _alone = turn.state.exclusively();
        turn.now = turn.state.clock.now();
        if let Some(task) = self.task.take()
            && let Flow::Break(next) = self.resume(task, input, turn)
        {
            return next;
        }
        self.protocol = match (self.protocol, input.first()) {
            (Protocol::Auto, _) if !turn.state.config.dialect.binary => Protocol::Text,
            (Protocol::Auto, None) => return Next::Read,
            (Protocol::Auto, Some(&memlark_protocol::binary::REQUEST_MAGIC)) => Protocol::Binary,
            (Protocol::Auto, Some(_)) => Protocol::Text,
            (protocol, _) => protocol,
        };
        match self.protocol {
            Protocol::Binary => self.serve_in::<binary::Binary>(input, turn),
            _ => self.serve_in::<text::Text>(input, turn),
        }
    }

    #[cold]
    fn resume(&mut self, mut task: Box<Task>, input: &mut &[u8], turn: &mut Turn<'_>) -> Flow {
        let flow = match &mut *task {
            Task::Get(get) => get.resume(turn),
            Task::Dump(dump) => dump.resume(turn),
            Task::DeletePrefix(deletion) => deletion.resume(turn),
            Task::Watch(subscription) => {
                *input = &[];
                subscription.take(&mut turn.output.bytes);
                Flow::Break(Next::Read)
            }
            Task::Delay(until, _) if Instant::now() < *until => Flow::Break(Next::Sleep(*until)),
            Task::Delay(..) => {
                self.task = Some(task);
                return PROCEED;
            }
            Task::Hang => {
                *input = &[];
                Flow::Break(Next::Read)
            }
        };
        self.task = flow.is_break().then_some(task);
        flow
    }

    /// Leaves a task for the next turn.
    fn begin(&mut self, task: Task) -> Flow {
        self.task = Some(Box::new(task));
        Flow::Break(Next::Continue)
    }

    fn serve_in<D: Dialogue>(&mut self, input: &mut &[u8], turn: &mut Turn<'_>) -> Next {
        let state = turn.state;
        let mut allowed = state.config.requests_per_turn;
        loop {
            let skipped = self.skip.min(input.len());
            (self.skip, *input) = (self.skip - skipped, &input[skipped..]);
            if !self.has_what_it_needs(input) {
                return Next::Read;
            }
            if allowed == 0 {
                turn.counters.count(Counter::Yields);
                return Next::Continue;
            }

            let mut frames = ArrayVec::<(Frame<D::Request<'_>>, bool), BATCH>::new();
            let mut keys = ArrayVec::<Key<'_>, BATCH>::new();
            // Logging in changes the limits, so nothing is parsed ahead of it.
            let (limits, most) = match self.authenticated {
                true => (
                    Limits::for_values_up_to(state.config.max_value_len),
                    allowed.min(BATCH),
                ),
                false => (Limits::UNAUTHENTICATED, 1),
            };
            let (mut unparsed, mut need) = (*input, Need::Bytes(1));
            while frames.len() < most && !unparsed.is_empty() {
                let frame = match D::parse(unparsed, &limits, &state.config.dialect) {
                    Ok(frame) => frame,
                    Err(lacking) => {
                        need = lacking;
                        break;
                    }
                };
                let (key, is_last) = (D::key(&frame.request), frame.skip > 0);
                keys.extend(key.map(|key| state.store.key(key)));
                unparsed = &unparsed[frame.len..];
                frames.push((frame, key.is_some()));
                if is_last {
                    break;
                }
            }
            state.store.prefetch(&keys);

            let mut keys = keys.iter().copied();
            let is_plain = state.verbosity() < 2 && state.harness.is_none();
            for (frame, has_key) in &frames {
                let key = if *has_key { keys.next() } else { None };
                let flow = match (self.admit::<D>(&frame.request, turn), is_plain) {
                    (Some(flow), _) => flow,
                    (None, true) => D::execute(self, &frame.request, key, turn),
                    (None, false) => {
                        trace::execute::<D>(self, frame, &input[..frame.len], key, turn)
                    }
                };
                // A delayed request stays in the input, to be read again when its time has come.
                if !matches!(flow, Flow::Break(Next::Sleep(_))) {
                    (self.skip, *input) = (frame.skip, &input[frame.len..]);
                }
                if let Flow::Break(next) = flow {
                    return next;
                }
                if turn.is_output_full() && !input.is_empty() {
                    return Next::Continue;
                }
            }
            allowed -= frames.len();
            self.need = need;
        }
    }

    /// Deals with a write that cannot be taken now. `None` if it may be executed.
    #[inline]
    fn admit<D: Dialogue>(&self, request: &D::Request<'_>, turn: &mut Turn<'_>) -> Option<Flow> {
        let journal = turn.state.journal.get();
        if (journal.is_none() && turn.may_write) || !self.authenticated {
            return None;
        }
        let len = D::change_len(request, turn.state)?;
        let admission = match turn.may_write {
            true => journal?.admit(len, turn.state),
            false => Admission::Later,
        };
        match admission {
            Admission::Yes => None,
            Admission::Later => Some(Flow::Break(Next::Sleep(Instant::now() + PACING_PAUSE))),
            Admission::No => {
                D::refuse_write(request, turn);
                Some(PROCEED)
            }
        }
    }

    /// Whether parsing is worth another try. A long line is searched only once this way.
    #[inline]
    fn has_what_it_needs(&mut self, input: &[u8]) -> bool {
        let has_it = match self.need {
            Need::Bytes(len) => input.len() >= len,
            Need::LineEnd(len) => {
                let unsearched = &input[mem::replace(&mut self.searched, input.len())..];
                input.len() >= len || memchr::memchr(b'\n', unsearched).is_some()
            }
        };
        if has_it {
            (self.need, self.searched) = (Need::Bytes(1), 0);
        }
        has_it
    }
}
