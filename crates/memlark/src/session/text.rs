//! The classic text commands.

use std::sync::Arc;

use arrayvec::ArrayVec;
use memlark_protocol::text::{self, Admin, Command, Error, Request, Retrieval, reply};
use memlark_protocol::{Data, Limits, Parsed, Storage, StorageMode, Words};
use memlark_store::{Count, CountError, Delete, Get, Key, SetError};

use super::{
    BATCH, CloseReason, Dialogue, Flow, Next, PROCEED, Session, Task, Turn, admin, items, meta,
    prefix, summary, trace,
};
use crate::config::{Dialect, Hold};
use crate::state::State;
use crate::testing;

/// A `get` of more keys than this lets other connections have a turn in between.
const KEYS_PER_TURN: usize = 4096;

const NO_HOLD: &str = "CLIENT_ERROR bad command line format.  Usage: delete <key> [noreply]";

pub(super) struct Text;

impl Dialogue for Text {
    type Request<'a> = Request<'a>;

    #[inline(always)]
    fn parse<'a>(input: &'a [u8], limits: &Limits, dialect: &Dialect) -> Parsed<Request<'a>> {
        match dialect.has_current_grammar() {
            true => text::parse(input, limits),
            false => dialect.grammar.parse(input, limits),
        }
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

    #[inline(always)]
    fn execute(
        session: &mut Session,
        request: &Request<'_>,
        key: Option<Key<'_>>,
        turn: &mut Turn<'_>,
    ) -> Flow {
        if let (Command::Get(retrieval @ Retrieval { touch: None, .. }), Some(key)) =
            (&request.command, key)
            && session.authenticated
        {
            get_one(key, &Get::default(), retrieval.with_cas, turn);
            return turn.say("END");
        }
        let start = turn.output.bytes.len();
        let flow = match session.authenticated {
            true => dispatch(session, &request.command, key, turn),
            false => log_in(session, &request.command, turn),
        };
        if request.noreply {
            turn.output.bytes.truncate(start);
            if let Some(Task::DeletePrefix(deletion)) = session.task.as_deref_mut() {
                deletion.noreply = true;
            }
        }
        flow
    }

    fn summarize(request: &Request<'_>) -> Option<testing::Request> {
        summary::of_text(&request.command)
    }

    #[inline]
    fn change_len(request: &Request<'_>, state: &State) -> Option<usize> {
        match request.command {
            Command::Get(Retrieval { keys, touch, .. }) => touch.map(|_| 2 * keys.rest().len()),
            Command::Store(storage) => Some(items::stored_len(
                storage.key,
                storage.mode,
                storage.data,
                state,
            )),
            Command::Meta(request) => meta::change_len(&request, state),
            Command::Delete { .. } | Command::Count { .. } | Command::Touch { .. } => Some(0),
            Command::DeletePrefix(_) | Command::Admin(Admin::FlushAll(_)) => Some(0),
            _ => None,
        }
    }

    fn refuse_write(request: &Request<'_>, turn: &mut Turn<'_>) {
        if !request.noreply {
            reply::line(&mut turn.output.bytes, "SERVER_ERROR cannot write to disk");
        }
    }

    fn report_failure(request: &Request<'_>, turn: &mut Turn<'_>) {
        if !request.noreply {
            reply::line(&mut turn.output.bytes, "SERVER_ERROR injected fault");
        }
    }

    fn describe(_: &Request<'_>, frame: &[u8], reply: &[u8]) -> (String, String) {
        (trace::first_line(frame), trace::first_line(reply))
    }
}

impl Turn<'_> {
    /// Replies with one line.
    #[inline(always)]
    pub(super) fn say(&mut self, line: &str) -> Flow {
        reply::line(&mut self.output.bytes, line);
        PROCEED
    }
}

#[inline]
fn dispatch(
    session: &mut Session,
    command: &Command<'_>,
    hashed: Option<Key<'_>>,
    turn: &mut Turn<'_>,
) -> Flow {
    let store = &turn.state.store;
    let hash = |key| hashed.unwrap_or_else(|| store.key(key));
    match *command {
        Command::Get(Retrieval {
            mut keys,
            with_cas,
            touch,
        }) => {
            let touch = touch.map(|exptime| turn.expiry(exptime));
            let get = Get {
                touch,
                ..Get::default()
            };
            get_many(&mut keys, &get, with_cas, turn)
                .break_value()
                .map_or(PROCEED, |_| {
                    let keys = keys.rest().to_vec();
                    session.begin(Task::Get(UnfinishedGet {
                        keys,
                        done: 0,
                        hidden: turn.hidden.clone(),
                        get,
                        with_cas,
                    }))
                })
        }
        Command::Store(ref storage) => match turn.store(hash(storage.key), storage) {
            Ok(_) => turn.say("STORED"),
            Err(error) => turn.say(match error {
                SetError::Present | SetError::Absent | SetError::JoinedTooLarge => "NOT_STORED",
                SetError::CasAbsent => "NOT_FOUND",
                SetError::CasMismatch => "EXISTS",
                SetError::TooLarge => Error::TOO_LARGE.0,
                SetError::OutOfMemory => Error::NO_MEMORY_TO_STORE.0,
            }),
        },
        Command::Delete { key, hold } => {
            let delete = match (turn.state.config.dialect.hold, hold) {
                (_, 0) | (Hold::Ignored, _) => Delete::default(),
                (Hold::Refused, _) => return turn.say(NO_HOLD),
                (Hold::Kept, _) => Delete {
                    invalidate: true,
                    leave_empty: Some(0),
                    expiry: Some(turn.expiry(hold)),
                    ..Delete::default()
                },
            };
            let deleted = turn.delete(hash(key), &delete, "delete");
            turn.say(deleted.map_or("NOT_FOUND", |()| "DELETED"))
        }
        Command::Count {
            key,
            direction,
            delta,
        } => match turn.count(
            hash(key),
            &Count {
                arithmetic: turn.state.config.dialect.arithmetic,
                ..Count::by(items::step(direction, delta))
            },
        ) {
            Ok(counted) => {
                reply::number(&mut turn.output.bytes, counted.number);
                PROCEED
            }
            Err(CountError::Absent | CountError::CasMismatch) => turn.say("NOT_FOUND"),
            Err(CountError::NotANumber) => turn.say(Error::NOT_A_NUMBER.0),
            Err(CountError::OutOfMemory) => turn.say(Error::NO_MEMORY.0),
        },
        Command::Touch { key, exptime } => {
            let touch = Some(turn.expiry(exptime));
            let found = turn.get(
                hash(key),
                &Get {
                    touch,
                    ..Get::default()
                },
                |_, _| (),
            );
            turn.say(if found { "TOUCHED" } else { "NOT_FOUND" })
        }
        Command::DeletePrefix(prefix) => prefix::begin(session, prefix, turn),
        Command::Meta(ref request) => meta::execute(request, hashed, turn),
        Command::MetaNoop => {
            turn.say("MN")?;
            turn.flushed = turn.output.len();
            PROCEED
        }
        Command::Admin(command) => admin::execute(session, command, turn),
        Command::Unknown(verb, words) => {
            testing::control(verb, words, turn.state, &mut turn.output.bytes);
            turn.state
                .journal
                .get()
                .inspect(|journal| journal.note_clock(turn.state));
            turn.now = turn.state.clock.now();
            PROCEED
        }
        Command::Invalid(error) => turn.say(error.0),
        Command::Hopeless(error) => give_up(error, turn),
    }
}

fn give_up(error: Option<Error>, turn: &mut Turn<'_>) -> Flow {
    if let Some(error) = error {
        turn.say(error.0)?;
    }
    Flow::Break(Next::Close(CloseReason::Error))
}

#[inline(always)]
fn get_one(key: Key<'_>, get: &Get, with_cas: bool, turn: &mut Turn<'_>) {
    turn.get(
        key,
        get,
        #[inline(always)]
        |output, hit| {
            let (value, attributes) = (hit.item.value, &hit.item.attributes);
            let cas = with_cas.then_some(attributes.cas);
            reply::value_line(
                &mut output.bytes,
                key.bytes(),
                attributes.flags,
                value.len(),
                cas,
            );
            output.push_value(value);
            reply::line_end(&mut output.bytes);
        },
    );
}

/// Answers for `keys` and ends the reply, or breaks off with `keys` at those that are left.
fn get_many(keys: &mut Words<'_>, get: &Get, with_cas: bool, turn: &mut Turn<'_>) -> Flow {
    let store = &turn.state.store;
    for _ in 0..KEYS_PER_TURN / BATCH {
        let mut ahead = *keys;
        let batch: ArrayVec<_, BATCH> = ahead
            .by_ref()
            .take(BATCH)
            .map(|key| store.key(key))
            .collect();
        store.prefetch(&batch);
        for (done, &key) in batch.iter().enumerate() {
            if turn.is_output_full() {
                keys.take(done).for_each(drop);
                return Flow::Break(Next::Continue);
            }
            get_one(key, get, with_cas, turn);
        }
        if !batch.is_full() {
            return turn.say("END");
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

    pub(super) fn resume(&mut self, turn: &mut Turn<'_>) -> Flow {
        let mut keys = Words::new(&self.keys[self.done..]);
        turn.hidden = self.hidden.take();
        let flow = get_many(&mut keys, &self.get, self.with_cas, turn);
        self.hidden = turn.hidden.take();
        self.done = self.keys.len() - keys.rest().len();
        flow
    }
}

/// A client logs in with a `set` of any key to its name, a space and its password.
#[cold]
fn log_in(session: &mut Session, command: &Command<'_>, turn: &mut Turn<'_>) -> Flow {
    let auth = turn.state.config.auth.as_ref().filter(|auth| auth.text);
    let (data, auth) = match (*command, auth) {
        (
            Command::Store(Storage {
                mode: StorageMode::Set,
                cas: None,
                data,
                ..
            }),
            Some(auth),
        ) => (data, auth),
        (Command::Invalid(Error::BAD_CHUNK), _) => {
            return turn.say("CLIENT_ERROR bad command line termination");
        }
        (Command::Hopeless(error), _) => return give_up(error, turn),
        _ => return turn.say("CLIENT_ERROR unauthenticated"),
    };
    let Data::Bytes(token) = data else {
        return turn.say("CLIENT_ERROR auth token too long");
    };
    let Some(space) = memchr::memchr(b' ', token) else {
        return turn.say("CLIENT_ERROR bad authentication token format");
    };
    session.authenticated = auth.users.accept(&token[..space], &token[space + 1..]);
    turn.count_login(session.authenticated);
    turn.say(if session.authenticated {
        "STORED"
    } else {
        "CLIENT_ERROR authentication failure"
    })
}
