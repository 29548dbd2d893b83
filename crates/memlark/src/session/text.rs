//! The classic text commands.

use memlark_protocol::meta::Verb;
use memlark_protocol::text::{self, Admin, Command, Error, Request, Retrieval, reply};
use memlark_protocol::{Data, Limits, Parsed, Storage, StorageMode};
use memlark_store::{Count, CountError, Delete, Get, Key, SetError, Store};

use super::client::Client;
use super::context::{Context, WithValue};
use super::failure::Failure;
use super::flow::{CloseReason, Flow, Next, PROCEED};
use super::items::{self, NOT_JOURNALLED};
use super::wire::WireProtocol;
use super::{admin, control, discovery, flash, meta, prefix, retrieval, summary, trace, usage};
use crate::config::{Dialect, Hold};
use crate::counters::Counter;
use crate::faults;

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
        client: &mut Client,
        request: &Request<'_>,
        key: Option<Key<'_>>,
        context: &mut Context<'_>,
    ) -> Flow {
        if let (Command::Get(retrieval @ Retrieval { touch: None, .. }), Some(key)) =
            (&request.command, key)
            && client.authenticated
        {
            retrieval::get_one(key, &Get::default(), retrieval.with_cas, context)?;
            return retrieval::end_values(context);
        }
        let start = context.output.bytes.len();
        let flow = match client.authenticated {
            true => dispatch(client, request, key, context),
            false => log_in(client, &request.command, context),
        };
        if request.noreply {
            context.output.bytes.truncate(start);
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

#[inline]
fn dispatch(
    client: &mut Client,
    request: &Request<'_>,
    hashed: Option<Key<'_>>,
    context: &mut Context<'_>,
) -> Flow {
    let store = &context.cache.store;
    let hash = |key| hashed.unwrap_or_else(|| store.key(key));
    match request.command {
        Command::Get(retrieval) => retrieval::get_many(client, retrieval, context),
        Command::Store(ref storage) => match items::store(hash(storage.key), storage, context)? {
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
            let deleted = items::delete(hash(key), &delete, "delete", context);
            context.say(deleted.map_or("NOT_FOUND", |()| "DELETED"))
        }
        Command::Count {
            key,
            direction,
            delta,
        } => match items::count(
            hash(key),
            &Count {
                arithmetic: context.settings.dialect.arithmetic,
                ..Count::by(items::step(direction, delta))
            },
            context,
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
            let found = items::get(
                hash(key),
                &Get {
                    touch,
                    ..Get::default()
                },
                WithValue::No,
                |_, _| (),
                context,
            )?;
            context.say(if found { "TOUCHED" } else { "NOT_FOUND" })
        }
        Command::DeletePrefix(prefix) => prefix::begin(client, prefix, request.noreply, context),
        Command::Usage(prefix) => usage::begin(client, prefix, context),
        Command::Meta(ref request) => meta::execute(request, hashed, client.peeks, context),
        Command::MetaNoop => {
            context.say("MN")?;
            context.flushed = context.output.len();
            PROCEED
        }
        Command::Admin(command) => admin::execute(client, command, context),
        Command::Unknown(verb, words) if discovery::is_command(verb, words) => {
            discovery::answer_text(context)
        }
        Command::Unknown(b"extstore", words) if context.spill.is_some() => {
            (context.spill).map_or(PROCEED, |spill| flash::tune(spill, words, context))
        }
        Command::Unknown(verb, words) => control::execute(client, verb, words, context),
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

/// A client logs in with a `set` of any key to its name, a space and its password.
#[cold]
fn log_in(client: &mut Client, command: &Command<'_>, context: &mut Context<'_>) -> Flow {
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
    client.note_login(users.accept(&token[..space], &token[space + 1..]), context);
    context.say(if client.authenticated {
        "STORED"
    } else {
        "CLIENT_ERROR authentication failure"
    })
}
