//! The classic text commands.

use std::sync::Arc;

use arrayvec::ArrayVec;
use memlark_protocol::meta::Verb;
use memlark_protocol::text::{self, Admin, Command, Error, Request, Retrieval, reply};
use memlark_protocol::{Data, Limits, Parsed, Storage, StorageMode, Words};
use memlark_store::{Count, CountError, Delete, Get, Key, SetError, Store, Value};

use super::injection::Failure;
use super::items::Needs;
use super::{
    BATCH, CloseReason, Context, Flow, NOT_JOURNALLED, Next, Output, PROCEED, Session, Task,
    WireProtocol, admin, control, discovery, flash, items, meta, prefix, summary, trace, usage,
};
use crate::config::{Dialect, Hold};
use crate::counters::Counter;
use crate::faults;

/// A `get` of more keys than this lets other connections have a turn in between.
const KEYS_PER_TURN: usize = 4096;

const NO_HOLD: &str = "CLIENT_ERROR bad command line format.  Usage: delete <key> [noreply]";

pub(super) struct Text;

impl WireProtocol for Text {
    type Request<'a> = Request<'a>;

    #[inline(always)]
    fn parse<'a>(input: &'a [u8], limits: &Limits, dialect: &Dialect) -> Parsed<Request<'a>> {
        match dialect.has_current_grammar() {
            true => text::parse(input, limits),
            false => dialect.grammar.parse(input, limits),
        }
    }

    #[cold]
    fn parse_before_login<'a>(
        input: &'a [u8],
        limits: &Limits,
        dialect: &Dialect,
    ) -> Parsed<Request<'a>> {
        text::parse_login(input, limits, dialect.grammar.lenient)
            .unwrap_or_else(|| Self::parse(input, limits, dialect))
    }

    #[inline(always)]
    fn key<'a>(request: &Self::Request<'a>) -> Option<&'a [u8]> {
        match request.command {
            Command::Get(Retrieval { mut keys, .. }) => {
                keys.next().filter(|_| keys.rest().is_empty())
            }
            Command::Store(Storage { key, .. })
            | Command::Delete { key, .. }
            | Command::Count { key, .. }
            | Command::Touch { key, .. } => Some(key),
            Command::Meta(request) if !request.flags.has(b'b') => Some(request.written_key),
            _ => None,
        }
    }

    fn reads_value(request: &Request<'_>) -> bool {
        match request.command {
            Command::Meta(request) => matches!(request.verb, Verb::Get) && request.flags.has(b'v'),
            command => matches!(command, Command::Get(_)),
        }
    }

    fn data<'r, 'a>(request: &'r mut Self::Request<'a>) -> Option<&'r mut Data<'a>> {
        match &mut request.command {
            Command::Store(storage) => Some(&mut storage.data),
            Command::Meta(request) => match &mut request.verb {
                Verb::Set(_, data) => Some(data),
                _ => None,
            },
            _ => None,
        }
    }

    fn check_ending(request: &mut Request<'_>, after: &[u8], dialect: &Dialect) -> Option<usize> {
        let ending = text::block_ending(after.first().copied(), dialect.grammar.lenient);
        if after.get(..ending.len())? != ending {
            request.command = Command::Invalid(Error::BAD_CHUNK);
        }
        Some(ending.len())
    }

    #[inline(always)]
    fn execute(
        session: &mut Session,
        request: &Request<'_>,
        key: Option<Key<'_>>,
        context: &mut Context<'_>,
    ) -> Flow {
        if let (Command::Get(retrieval @ Retrieval { touch: None, .. }), Some(key)) =
            (&request.command, key)
            && session.authenticated
        {
            get_one(key, &Get::default(), retrieval.with_cas, context)?;
            return end_values(context);
        }
        let start = context.output.bytes.len();
        let flow = match session.authenticated {
            true => dispatch(session, &request.command, key, context),
            false => log_in(session, &request.command, context),
        };
        if request.noreply {
            context.output.bytes.truncate(start);
            if let Some(Task::DeletePrefix(deletion)) = session.task.as_deref_mut() {
                deletion.noreply = true;
            }
        }
        flow
    }

    fn summarize(request: &Request<'_>) -> Option<faults::Request> {
        summary::of_text(&request.command)
    }

    #[inline]
    fn change_len(request: &Request<'_>, store: &Store) -> Option<usize> {
        match request.command {
            Command::Get(Retrieval { keys, touch, .. }) => touch.map(|_| 2 * keys.rest().len()),
            Command::Store(storage) => Some(items::stored_len(
                storage.key,
                storage.mode,
                storage.data,
                store,
            )),
            Command::Meta(request) => meta::change_len(&request, store),
            Command::Delete { .. } | Command::Count { .. } | Command::Touch { .. } => Some(0),
            Command::DeletePrefix(_) | Command::Admin(Admin::FlushAll(_)) => Some(0),
            _ => None,
        }
    }

    fn report_failure(request: &Request<'_>, failure: Failure<'_>, context: &mut Context<'_>) {
        failure.write_text(request, &mut context.output.bytes);
    }

    fn describe(_: &Request<'_>, frame: &[u8], reply: &[u8]) -> (String, String) {
        (trace::first_line(frame), trace::first_line(reply))
    }
}

impl Context<'_> {
    /// Replies with one line.
    #[inline(always)]
    pub(super) fn say(&mut self, line: &str) -> Flow {
        reply::line(&mut self.output.bytes, line);
        PROCEED
    }

    /// Answers a request that is malformed or unknown.
    #[cold]
    pub(super) fn reject(&mut self, error: Error) -> Flow {
        self.counters.count(Counter::BadRequests);
        self.say(error.0)
    }
}

#[inline]
fn dispatch(
    session: &mut Session,
    command: &Command<'_>,
    hashed: Option<Key<'_>>,
    context: &mut Context<'_>,
) -> Flow {
    let store = &context.cache.store;
    let hash = |key| hashed.unwrap_or_else(|| store.key(key));
    match *command {
        Command::Get(Retrieval {
            mut keys,
            with_cas,
            touch,
        }) => {
            let touch = touch.map(|exptime| context.expiry(exptime));
            let get = Get {
                touch,
                ..Get::default()
            };
            get_many(&mut keys, &get, with_cas, context)
                .break_value()
                .map_or(PROCEED, |_| {
                    let keys = keys.rest().to_vec();
                    session.begin(Task::Get(UnfinishedGet {
                        keys,
                        done: 0,
                        hidden: context.hidden.clone(),
                        get,
                        with_cas,
                    }))
                })
        }
        Command::Store(ref storage) => match context.store(hash(storage.key), storage)? {
            Ok(_) => context.say("STORED"),
            Err(error) => context.say(match error {
                SetError::Present | SetError::Absent | SetError::JoinedTooLarge => "NOT_STORED",
                SetError::CasAbsent => "NOT_FOUND",
                SetError::CasMismatch => "EXISTS",
                SetError::TooLarge => Error::TOO_LARGE.0,
                SetError::OutOfMemory | SetError::OnFlash => Error::NO_MEMORY_TO_STORE.0,
                SetError::NotJournalled => NOT_JOURNALLED,
            }),
        },
        Command::Delete { key, hold } => {
            let delete = match (context.settings.dialect.hold, hold) {
                (_, 0) | (Hold::Ignored, _) => Delete::default(),
                (Hold::Refused, _) => return context.say(NO_HOLD),
                (Hold::Kept, _) => Delete {
                    invalidate: true,
                    leave_empty: Some(0),
                    expiry: Some(context.expiry(hold)),
                    ..Delete::default()
                },
            };
            let deleted = context.delete(hash(key), &delete, "delete");
            context.say(deleted.map_or("NOT_FOUND", |()| "DELETED"))
        }
        Command::Count {
            key,
            direction,
            delta,
        } => match context.count(
            hash(key),
            &Count {
                arithmetic: context.settings.dialect.arithmetic,
                ..Count::by(items::step(direction, delta))
            },
        )? {
            Ok(counted) => {
                reply::number(&mut context.output.bytes, counted.number);
                PROCEED
            }
            Err(CountError::Absent | CountError::CasMismatch) => context.say("NOT_FOUND"),
            Err(CountError::NotANumber) => context.say(Error::NOT_A_NUMBER.0),
            Err(CountError::OutOfMemory | CountError::OnFlash) => context.say(Error::NO_MEMORY.0),
            Err(CountError::NotJournalled) => context.say(NOT_JOURNALLED),
        },
        Command::Touch { key, exptime } => {
            let touch = Some(context.expiry(exptime));
            let found = context.get(
                hash(key),
                &Get {
                    touch,
                    ..Get::default()
                },
                Needs::NoValue,
                |_, _| (),
            )?;
            context.say(if found { "TOUCHED" } else { "NOT_FOUND" })
        }
        Command::DeletePrefix(prefix) => prefix::begin(session, prefix, context),
        Command::Usage(prefix) => usage::begin(session, prefix, context),
        Command::Meta(ref request) => meta::execute(request, hashed, session.peeks, context),
        Command::MetaNoop => {
            context.say("MN")?;
            context.flushed = context.output.len();
            PROCEED
        }
        Command::Admin(command) => admin::execute(session, command, context),
        Command::Unknown(verb, words) if discovery::is_command(verb, words) => {
            discovery::answer_text(context)
        }
        Command::Unknown(b"extstore", words) if context.spill.is_some() => {
            (context.spill).map_or(PROCEED, |spill| flash::tune(spill, words, context))
        }
        Command::Unknown(verb, words) => control::execute(session, verb, words, context),
        Command::Invalid(error) => context.reject(error),
        Command::Hopeless(error) => give_up(error, context),
    }
}

fn give_up(error: Option<Error>, context: &mut Context<'_>) -> Flow {
    context.counters.count(Counter::BadRequests);
    if let Some(error) = error {
        context.say(error.0)?;
    }
    Flow::Break(Next::Close(CloseReason::Error))
}

/// Kept out of line: within its large callers, the compiler turns each short copy into a call.
#[inline(never)]
fn write_hit(output: &mut Output, key: &[u8], flags: u32, cas: Option<u64>, value: Value<'_>) {
    reply::value_line(&mut output.bytes, key, flags, value.len(), cas);
    output.push_value(value);
    reply::line_end(&mut output.bytes);
}

/// Out of line for the same reason as `write_hit`.
#[inline(never)]
fn end_values(context: &mut Context<'_>) -> Flow {
    context.say("END")
}

#[inline(always)]
fn get_one(key: Key<'_>, get: &Get, with_cas: bool, context: &mut Context<'_>) -> Flow {
    context.get(
        key,
        get,
        Needs::Value,
        #[inline(always)]
        |output, hit| {
            let (value, attributes) = (hit.item.value, &hit.item.attributes);
            let cas = with_cas.then_some(attributes.cas);
            write_hit(output, key.bytes(), attributes.flags, cas, value);
        },
    )?;
    PROCEED
}

/// Answers for `keys` and ends the reply, or breaks off with `keys` at those that are left.
fn get_many(keys: &mut Words<'_>, get: &Get, with_cas: bool, context: &mut Context<'_>) -> Flow {
    let store = &context.cache.store;
    for _ in 0..KEYS_PER_TURN / BATCH {
        let mut ahead = *keys;
        let batch: ArrayVec<_, BATCH> = ahead
            .by_ref()
            .take(BATCH)
            .map(|key| store.key(key))
            .collect();
        store.prefetch(&batch);
        for (done, &key) in batch.iter().enumerate() {
            let flow = match context.is_output_full() {
                true => Flow::Break(Next::Continue),
                false => get_one(key, get, with_cas, context),
            };
            if let Flow::Break(next) = flow {
                if next == Next::Wait {
                    context.read_ahead(batch[done + 1..].iter().copied());
                }
                keys.take(done).for_each(drop);
                return flow;
            }
        }
        if !batch.is_full() {
            return end_values(context);
        }
        *keys = ahead;
    }
    Flow::Break(Next::Continue)
}

/// A `get` that has been broken off, for its client to read or for others to be served.
pub(super) struct UnfinishedGet {
    keys: Vec<u8>,
    /// The bytes of `keys` that have been answered for.
    done: usize,
    get: Get,
    with_cas: bool,
    hidden: Option<Arc<[u8]>>,
}

impl UnfinishedGet {
    pub(super) fn size(&self) -> usize {
        self.keys.len()
    }

    pub(super) fn resume(&mut self, context: &mut Context<'_>) -> Flow {
        let mut keys = Words::new(&self.keys[self.done..]);
        context.hidden = self.hidden.take();
        let flow = get_many(&mut keys, &self.get, self.with_cas, context);
        self.hidden = context.hidden.take();
        self.done = self.keys.len() - keys.rest().len();
        flow
    }
}

/// A client logs in with a `set` of any key to its name, a space and its password.
#[cold]
fn log_in(session: &mut Session, command: &Command<'_>, context: &mut Context<'_>) -> Flow {
    let users = context
        .controls
        .users
        .as_ref()
        .filter(|_| context.settings.auth.text);
    let (data, users) = match (*command, users) {
        (
            Command::Store(Storage {
                mode: StorageMode::Set,
                cas: None,
                data,
                ..
            }),
            Some(users),
        ) => (data, users),
        (Command::Invalid(Error::BAD_CHUNK), _) => {
            return context.say("CLIENT_ERROR bad command line termination");
        }
        (Command::Hopeless(error), _) => return give_up(error, context),
        _ => return context.say("CLIENT_ERROR unauthenticated"),
    };
    let Data::Bytes(token) = data else {
        return context.say("CLIENT_ERROR auth token too long");
    };
    let Some(space) = memchr::memchr(b' ', token) else {
        return context.say("CLIENT_ERROR bad authentication token format");
    };
    session.authenticated = users.accept(&token[..space], &token[space + 1..]);
    context.count_login(session.authenticated);
    context.say(if session.authenticated {
        "STORED"
    } else {
        "CLIENT_ERROR authentication failure"
    })
}
