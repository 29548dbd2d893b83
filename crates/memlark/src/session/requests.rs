//! A session: finding the requests in a connection's input, and having each one executed.

use std::mem;

use arrayvec::ArrayVec;
use memlark_protocol::{Frame, Limits, Need};
use memlark_store::Key;

use super::client::Client;
use super::context::Context;
use super::discard::Discarding;
use super::flow::{Awaited, Flow, Next, is_waiting};
use super::reads::Reads;
use super::upload::Receiving;
use super::wire::{BATCH, WireProtocol};
use super::{admission, binary, flash, text, trace};
use crate::config::{Dialect, Protocol};
use crate::counters::{Activity, Counter};

pub(crate) struct Session {
    protocol: Protocol,
    client: Client,
    /// What the first request in the input lacked when it was last parsed.
    need: Need,
    /// How much of the input is known to have no line end.
    searched: usize,
    /// A refused request whose value is still arriving.
    discarding: Option<Box<Discarding>>,
    /// A write whose long value is arriving.
    receiving: Option<Box<Receiving>>,
    reads: Option<Box<Reads>>,
}

impl Session {
    pub(super) fn new(protocol: Protocol, needs_login: bool, is_datagram: bool) -> Self {
        Self {
            protocol,
            client: Client {
                is_datagram,
                authenticated: !needs_login,
                ..Client::default()
            },
            need: Need::Bytes(1),
            searched: 0,
            discarding: None,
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

    /// The memory that it keeps of an unfinished request, such as the keys of a `get`.
    #[inline]
    pub(crate) fn request_size(&self) -> usize {
        (self.client.task.as_ref()).map_or(0, |task| task.request_size())
    }

    /// The memory that it takes for a reply that is still being made.
    #[inline]
    pub(crate) fn reply_size(&self) -> usize {
        (self.client.task.as_ref()).map_or(0, |task| task.reply_size())
            + self.reads.as_ref().map_or(0, |reads| reads.size())
    }

    /// The session's upload, while it lacks bytes. Those bytes must go to the upload, and not to
    /// [`Session::serve`].
    #[inline]
    pub(crate) fn receiving(&mut self) -> Option<&mut Receiving> {
        let receiving = self.receiving.as_deref_mut();
        receiving.filter(|it| it.upload.lacking() > 0)
    }

    #[inline]
    pub(crate) fn has_upload(&self) -> bool {
        self.receiving.is_some()
    }

    /// If `input` starts with the write that the session is waiting for, moves `input` on to the
    /// value, and starts receiving the value straight into the store's pages.
    pub(crate) fn begin_upload(
        &mut self,
        input: &mut &[u8],
        context: &Context<'_>,
    ) -> Option<&mut Receiving> {
        let len = self.awaited_len().filter(|_| self.client.authenticated)?;
        self.receiving = Some(match self.protocol {
            Protocol::Binary => Receiving::begin::<binary::Binary>(len, input, context),
            _ => Receiving::begin::<text::Text>(len, input, context),
        }?);
        self.need = Need::Bytes(1);
        self.receiving()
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
        match &self.client.task {
            Some(task) => task.activity(),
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

    /// Serves a turn with what its earlier ones have left to be read or sent.
    #[inline(never)]
    fn serve_with_flash(&mut self, input: &mut &[u8], context: &mut Context<'_>) -> Next {
        context.reads = self.reads.take();
        let limits = context.limits;
        let next = match flash::resume_stream(context) {
            Flow::Break(next) => next,
            Flow::Continue(()) => self.serve_requests(input, context),
        };
        context.limits = limits;
        let next = flash::end_turn(next, self.protocol, context);
        self.reads = context.reads.take();
        next
    }

    #[inline]
    fn serve_requests(&mut self, input: &mut &[u8], context: &mut Context<'_>) -> Next {
        if let Some(task) = &mut self.client.task {
            if let Flow::Break(next) = task.resume(context) {
                if next == Next::Read {
                    *input = &[];
                }
                return next;
            }
            self.client.task = None;
            if context.is_output_full() {
                return Next::Continue;
            }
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

    fn serve_in<P: WireProtocol>(&mut self, input: &mut &[u8], context: &mut Context<'_>) -> Next {
        let (settings, store) = (context.settings, &context.cache.store);
        if let Some(receiving) = self.receiving.take() {
            let flow;
            (flow, self.receiving) = receiving.finish::<P>(&mut self.client, input, context);
            if let Flow::Break(next) = flow {
                return next;
            }
        }
        let mut allowed = settings.requests_per_turn;
        loop {
            let is_last = self.client.is_datagram;
            if (self.discarding.as_mut())
                .is_some_and(|it| it.advance(input, is_last, context.output))
            {
                self.discarding = None;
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
            let (limits, most) = match self.client.authenticated {
                true => (
                    Limits::for_values_up_to(settings.max_value_len),
                    allowed.min(BATCH),
                ),
                false => (Limits::UNAUTHENTICATED, 1),
            };
            let (mut unparsed, mut need) = (*input, Need::Bytes(1));
            while frames.len() < most && !unparsed.is_empty() {
                let parsed = match self.client.authenticated {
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
                let client = &mut self.client;
                let flow = match admission::admit::<P>(client, &frame.request, context) {
                    Flow::Break(next) => return next,
                    _ if is_plain => P::execute(client, &frame.request, key, context),
                    _ => trace::execute::<P>(client, frame, &input[..frame.len], key, context),
                };
                if !is_waiting(flow) {
                    *input = &input[frame.len..];
                    if frame.skip > 0 && !matches!(flow, Flow::Break(Next::Close(_))) {
                        self.discarding =
                            Some(Discarding::begin(frame.skip, reply_start, context.output));
                    }
                }
                if let Flow::Break(next) = flow {
                    if next == Next::Wait(Awaited::Value) {
                        let keyed = later.filter(|it| it.1).zip(keys);
                        let reading = keyed.filter(|(it, _)| P::reads_value(&it.0.request));
                        flash::read_ahead(reading.map(|(_, key)| key), context);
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
