//! One connection as a state machine: bytes in, store calls, bytes out. It knows no sockets.
//!
//! A worker has one [`Handler`], which makes a [`Session`] for each connection. Each time that
//! the worker serves a connection is a turn, for which the handler makes a [`Context`].
//!
//! `text`, `meta` and `binary` translate between their protocol and the operations in `items`.

#![forbid(unsafe_code)]

mod admin;
mod binary;
mod context;
mod control;
mod discard;
mod discovery;
mod dump;
#[cfg_attr(not(feature = "flash"), path = "flash/absent.rs")]
mod flash;
mod handler;
mod injection;
mod items;
mod meta;
mod output;
mod prefix;
mod sasl;
mod summary;
mod text;
mod trace;
mod upload;
mod usage;
mod wire;

use std::mem;
use std::time::{Duration, Instant};

use arrayvec::ArrayVec;
use memlark_protocol::{Frame, Limits, Need};
use memlark_store::Key;

pub(crate) use context::{Allowance, Context};
use discard::Discarding;
pub(crate) use handler::{Controls, Handler};
pub(crate) use output::Output;
pub(crate) use upload::Receiving;
use wire::WireProtocol;

use crate::config::{Dialect, Protocol};
use crate::counters::{Activity, Counter};
use crate::faults::{Entry, Injection, Settling};
use crate::report::UsageWalk;
use crate::watch::Subscription;

/// How many requests, or keys of one request, are prefetched together. A processor can have about
/// this many cache misses under way.
const BATCH: usize = 32;

/// A turn ends once this much is waiting to be sent, which bounds what a client that does not read
/// can leave behind.
pub(crate) const OUTPUT_HIGH_WATER: usize = 128 << 10;

/// How long a write waits before it asks again whether there is room for it.
const PACING_PAUSE: Duration = Duration::from_millis(1);

const NOT_JOURNALLED: &str = "SERVER_ERROR cannot write to disk";

/// What a session wants once its output has been sent.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Next {
    /// More input, or to be woken.
    Read,
    /// Another turn, with the input that it has not used.
    Continue,
    /// The same, but not before this time.
    Sleep(Instant),
    /// The same, but only when it is woken. A datagram is not woken, and has to try again.
    Wait,
    Close(CloseReason),
}

/// Whether a request has been put off. It stays in the input, to be read again later.
#[inline]
fn is_put_off(flow: Flow) -> bool {
    matches!(flow, Flow::Break(Next::Sleep(_) | Next::Wait))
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

/// A request that takes more than one turn.
enum Task {
    Get(text::UnfinishedGet),
    Dump(dump::Dump),
    DeletePrefix(prefix::Deletion),
    Usage(Box<UsageWalk>),
    Watch(Subscription),
    /// The first request in the input waits until then, and then suffers the fault.
    Delay(Instant, Entry, Injection),
    /// The first request in the input is a control command, which waits for this.
    Settle(Settling),
    /// Nothing is answered any more.
    Hang,
}

pub(crate) struct Session {
    protocol: Protocol,
    authenticated: bool,
    challenge: Option<Box<sasl::Challenge>>,
    /// It has said `peek on`.
    peeks: bool,
    /// What the first request in the input lacked when it was last parsed.
    need: Need,
    /// How much of the input is known to have no line end.
    searched: usize,
    /// A refused request whose value is still arriving.
    discarding: Option<Box<Discarding>>,
    task: Option<Box<Task>>,
    /// A write whose long value is arriving.
    receiving: Option<Box<Receiving>>,
    reads: Option<Box<flash::Reads>>,
}

impl Session {
    fn new(protocol: Protocol, needs_login: bool) -> Self {
        Self {
            protocol,
            authenticated: !needs_login,
            challenge: None,
            peeks: false,
            need: Need::Bytes(1),
            searched: 0,
            discarding: None,
            task: None,
            receiving: None,
            reads: None,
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
            Some(Task::DeletePrefix(deletion)) => deletion.size(),
            Some(Task::Usage(walk)) => walk.size(),
            _ => 0,
        }
    }

    /// The memory that values from flash take, which are still to be sent.
    #[inline]
    pub(crate) fn reads_size(&self) -> usize {
        self.reads.as_ref().map_or(0, |reads| reads.size())
    }

    /// What to send before closing, in place of replies whose changes the journal has lost.
    pub(crate) fn journal_failure_reply(&self) -> &'static [u8] {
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
            Some(Task::Hang) => Activity::Serving,
            _ if self.discarding.is_some() => Activity::Skipping,
            _ if self.awaited_len().is_some() || self.has_upload() => Activity::Receiving,
            _ => Activity::Waiting,
        }
    }

    /// The key to prefetch for `input`. It is only a hint, since a request may not start there.
    #[inline]
    pub(crate) fn first_key<'a>(&self, input: &'a [u8]) -> Option<&'a [u8]> {
        fn key<P: WireProtocol>(input: &[u8]) -> Option<&[u8]> {
            P::key(
                &P::parse(input, &Limits::for_values_up_to(0), &Dialect::CURRENT)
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
    pub(crate) fn serve(&mut self, input: &mut &[u8], context: &mut Context<'_>) -> Next {
        let _alone = context.cache.exclusively();
        context.now = context.cache.clock.now();
        match context.spill {
            None => self.serve_requests(input, context),
            Some(_) => self.serve_with_flash(input, context),
        }
    }

    #[inline]
    fn serve_requests(&mut self, input: &mut &[u8], context: &mut Context<'_>) -> Next {
        if let Some(task) = self.task.take()
            && let Flow::Break(next) = self.resume(task, input, context)
        {
            return next;
        }
        self.protocol = match (self.protocol, input.first()) {
            (Protocol::Auto, _) if !context.settings.dialect.binary => Protocol::Text,
            (Protocol::Auto, None) => return Next::Read,
            (Protocol::Auto, Some(&memlark_protocol::binary::REQUEST_MAGIC)) => Protocol::Binary,
            (Protocol::Auto, Some(_)) => Protocol::Text,
            (protocol, _) => protocol,
        };
        match self.protocol {
            Protocol::Binary => self.serve_in::<binary::Binary>(input, context),
            _ => self.serve_in::<text::Text>(input, context),
        }
    }

    #[cold]
    fn resume(
        &mut self,
        mut task: Box<Task>,
        input: &mut &[u8],
        context: &mut Context<'_>,
    ) -> Flow {
        let flow = match &mut *task {
            Task::Get(get) => get.resume(context),
            Task::Dump(dump) => dump.resume(context),
            Task::DeletePrefix(deletion) => deletion.resume(context),
            Task::Usage(walk) => usage::resume(walk, context),
            Task::Watch(subscription) => {
                *input = &[];
                subscription.take(&mut context.output.bytes);
                Flow::Break(Next::Read)
            }
            Task::Delay(until, ..) if Instant::now() < *until => Flow::Break(Next::Sleep(*until)),
            Task::Delay(..) | Task::Settle(_) => {
                self.task = Some(task);
                return PROCEED;
            }
            Task::Hang => {
                *input = &[];
                Flow::Break(Next::Read)
            }
        };
        self.task = flow.is_break().then_some(task);
        match flow.is_continue() && context.is_output_full() {
            true => Flow::Break(Next::Continue),
            false => flow,
        }
    }

    /// Leaves a task for the next turn.
    fn begin(&mut self, task: Task) -> Flow {
        self.task = Some(Box::new(task));
        Flow::Break(Next::Continue)
    }

    fn serve_in<P: WireProtocol>(&mut self, input: &mut &[u8], context: &mut Context<'_>) -> Next {
        let (settings, store) = (context.settings, &context.cache.store);
        if self.has_upload()
            && let Flow::Break(next) = self.finish_upload::<P>(input, context)
        {
            return next;
        }
        let mut allowed = settings.requests_per_turn;
        loop {
            if self.discarding.is_some() {
                self.discard(input, context);
            }
            if !self.has_what_it_needs(input) {
                return Next::Read;
            }
            if allowed == 0 {
                context.counters.count(Counter::Yields);
                return Next::Continue;
            }

            let mut frames = ArrayVec::<(Frame<P::Request<'_>>, bool), BATCH>::new();
            let mut keys = ArrayVec::<Key<'_>, BATCH>::new();
            // Logging in changes the limits, so nothing is parsed ahead of it.
            let (limits, most) = match self.authenticated {
                true => (
                    Limits::for_values_up_to(settings.max_value_len),
                    allowed.min(BATCH),
                ),
                false => (Limits::UNAUTHENTICATED, 1),
            };
            let (mut unparsed, mut need) = (*input, Need::Bytes(1));
            while frames.len() < most && !unparsed.is_empty() {
                let parsed = match self.authenticated {
                    true => P::parse(unparsed, &limits, &settings.dialect),
                    false => P::parse_before_login(unparsed, &limits, &settings.dialect),
                };
                let frame = match parsed {
                    Ok(frame) => frame,
                    Err(lacking) => {
                        need = lacking;
                        break;
                    }
                };
                let (key, is_last) = (P::key(&frame.request), frame.skip > 0);
                keys.extend(key.map(|key| store.key(key)));
                unparsed = &unparsed[frame.len..];
                frames.push((frame, key.is_some()));
                if is_last {
                    break;
                }
            }
            store.prefetch(&keys);

            let mut keys = keys.iter().copied();
            let is_plain =
                context.controls.verbosity.level() < 2 && context.controls.test_mode.is_none();
            let mut later = frames.iter();
            while let Some((frame, has_key)) = later.next() {
                let key = if *has_key { keys.next() } else { None };
                let reply_start = context.output.bytes.len();
                let flow = match (self.admit::<P>(&frame.request, context), is_plain) {
                    (Some(flow), _) => flow,
                    (None, true) => P::execute(self, &frame.request, key, context),
                    (None, false) => {
                        trace::execute::<P>(self, frame, &input[..frame.len], key, context)
                    }
                };
                if !is_put_off(flow) {
                    *input = &input[frame.len..];
                    if frame.skip > 0 && !matches!(flow, Flow::Break(Next::Close(_))) {
                        self.begin_discarding(frame.skip, reply_start, context);
                    }
                }
                if let Flow::Break(next) = flow {
                    if next == Next::Wait {
                        let keyed = later.filter(|it| it.1).zip(keys);
                        let reading = keyed.filter(|(it, _)| P::reads_value(&it.0.request));
                        context.read_ahead(reading.map(|(_, key)| key));
                    }
                    return next;
                }
                if context.is_output_full() && !input.is_empty() {
                    return Next::Continue;
                }
            }
            allowed -= frames.len();
            self.need = need;
        }
    }

    /// Puts off a write that cannot be taken now. `None` if it may be executed.
    #[inline(always)]
    fn admit<P: WireProtocol>(
        &self,
        request: &P::Request<'_>,
        context: &mut Context<'_>,
    ) -> Option<Flow> {
        let (journal, longest) = (context.journal, context.allowance.longest_write);
        let takes_all = journal.is_none() && context.spill.is_none() && longest == usize::MAX;
        if takes_all || !self.authenticated {
            return None;
        }
        Self::admit_under_limits::<P>(request, context)
    }

    #[inline(never)]
    fn admit_under_limits<P: WireProtocol>(
        request: &P::Request<'_>,
        context: &mut Context<'_>,
    ) -> Option<Flow> {
        let (journal, longest) = (context.journal, context.allowance.longest_write);
        let len = P::change_len(request, &context.cache.store)?;
        if len > 0 && context.cache.store.must_wait_for_tier(len, context.now) {
            return Some(Flow::Break(context.pause()));
        }
        if len > longest {
            return Some(Flow::Break(Next::Sleep(Instant::now() + PACING_PAUSE)));
        }
        if journal?.admit(len, context.cache) {
            return None;
        }
        let waker = context.waker;
        let turn_at = waker.and_then(|waker| journal?.pace.join_queue(context.id, waker()));
        Some(Flow::Break(turn_at.map_or(Next::Wait, Next::Sleep)))
    }

    /// Whether parsing is worth another try. This keeps a long line from being searched for its end
    /// again after every read.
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
