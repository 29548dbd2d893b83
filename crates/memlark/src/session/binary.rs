//! The binary protocol.

use memlark_protocol::binary::{self, Command, Reply, Request, Status};
use memlark_protocol::{Limits, Parsed, StatsRequest, Storage, StorageMode};
use memlark_store::{Count, CountError, Delete, DeleteError, Get, Key, SetError};

use super::{CloseReason, Dialogue, Flow, Next, PROCEED, Session, Turn, items, summary};
use crate::config::Dialect;
use crate::state::State;
use crate::{stats, testing};

/// As in memcached.
const LONGEST_MECHANISM: usize = 32;

pub(super) struct Binary;

impl Dialogue for Binary {
    type Request<'a> = Request<'a>;

    #[inline]
    fn parse<'a>(input: &'a [u8], limits: &Limits, _: &Dialect) -> Parsed<Request<'a>> {
        binary::parse(input, limits)
    }

    #[inline]
    fn key<'a>(request: &Self::Request<'a>) -> Option<&'a [u8]> {
        match request.command {
            Command::Get { key, .. }
            | Command::Store(Storage { key, .. })
            | Command::Delete { key, .. }
            | Command::Count { key, .. } => Some(key),
            _ => None,
        }
    }

    #[inline]
    fn execute(
        session: &mut Session,
        request: &Request<'_>,
        hashed: Option<Key<'_>>,
        turn: &mut Turn<'_>,
    ) -> Flow {
        let state = turn.state;
        let hash = |key| hashed.unwrap_or_else(|| state.store.key(key));
        let mut exchange = Exchange { request, turn };
        match request.command {
            Command::Version => exchange.succeed(0, state.config.dialect.version.as_bytes()),
            Command::SaslList => exchange.list_mechanisms(),
            Command::SaslAuth { mechanism, message } => {
                exchange.log_in(session, mechanism, message)
            }
            Command::SaslStep => exchange.log_in(session, &[], &[]),
            Command::Hopeless(status) => exchange.give_up(status),
            _ if !session.authenticated => exchange.give_up(Some(Status::AuthFailure)),

            Command::Get {
                key,
                touch,
                with_key,
                with_value,
            } => exchange.get(hash(key), touch, with_key, with_value),
            Command::Store(ref storage) => exchange.store(hash(storage.key), storage),
            Command::Delete { key, cas } => exchange.delete(hash(key), cas),
            Command::Count {
                key,
                direction,
                delta,
                create,
                cas,
            } => {
                let count = Count {
                    if_cas: cas,
                    create: create.map(|(number, exptime)| (number, exchange.turn.expiry(exptime))),
                    ..Count::by(items::step(direction, delta))
                };
                exchange.count(hash(key), &count)
            }
            Command::Flush(delay) => match exchange.turn.flush(delay) {
                true => exchange.succeed(0, &[]),
                false => exchange.fail(Status::AuthFailure),
            },
            Command::Noop => exchange.succeed(0, &[]),
            Command::Quit => {
                exchange.succeed(0, &[])?;
                Flow::Break(Next::Close(CloseReason::Normal))
            }
            Command::Stat(topic) => exchange.stat(topic),
            Command::Refused(status) => exchange.fail(status),
        }
    }

    fn summarize(request: &Request<'_>) -> Option<testing::Request> {
        Some(summary::of_binary(&request.command))
    }

    #[inline]
    fn change_len(request: &Request<'_>, state: &State) -> Option<usize> {
        match request.command {
            Command::Get { touch, .. } => touch.map(|_| 0),
            Command::Store(storage) => Some(items::stored_len(
                storage.key,
                storage.mode,
                storage.data,
                state,
            )),
            Command::Delete { .. } | Command::Count { .. } | Command::Flush(_) => Some(0),
            _ => None,
        }
    }

    fn refuse_write(request: &Request<'_>, turn: &mut Turn<'_>) {
        Self::report_failure(request, turn);
    }

    fn report_failure(request: &Request<'_>, turn: &mut Turn<'_>) {
        Reply::write_status(&mut turn.output.bytes, request, Status::InternalError);
    }

    fn describe(request: &Request<'_>, _: &[u8], reply: &[u8]) -> (String, String) {
        let key = Self::key(request).unwrap_or_default().escape_ascii();
        let status = reply.get(7).map(|status| format!("status {status:#04x}"));
        (
            format!("opcode {:#04x} {key}", request.opcode),
            status.unwrap_or_default(),
        )
    }
}

struct Exchange<'a, 't> {
    request: &'a Request<'a>,
    turn: &'a mut Turn<'t>,
}

impl Exchange<'_, '_> {
    #[inline]
    fn succeed(&mut self, cas: u64, value: &[u8]) -> Flow {
        if !self.request.quiet {
            Reply {
                cas,
                ..Reply::default()
            }
            .write(&mut self.turn.output.bytes, self.request, value);
        }
        PROCEED
    }

    fn fail(&mut self, status: Status) -> Flow {
        Reply::write_status(&mut self.turn.output.bytes, self.request, status);
        PROCEED
    }

    fn give_up(&mut self, status: Option<Status>) -> Flow {
        if let Some(status) = status {
            self.fail(status)?;
        }
        Flow::Break(Next::Close(CloseReason::Error))
    }

    #[inline]
    fn get(&mut self, key: Key<'_>, touch: Option<i64>, with_key: bool, with_value: bool) -> Flow {
        let request = self.request;
        let touch = touch.map(|exptime| self.turn.expiry(exptime));
        let reply = Reply {
            key: if with_key { key.bytes() } else { &[] },
            ..Reply::default()
        };
        let found = self.turn.get(
            key,
            &Get {
                touch,
                ..Get::default()
            },
            |output, hit| {
                let (value, attributes) = (hit.item.value, &hit.item.attributes);
                let reply = Reply {
                    cas: attributes.cas,
                    flags: Some(attributes.flags),
                    ..reply
                };
                reply.write_head(
                    &mut output.bytes,
                    request,
                    if with_value { value.len() } else { 0 },
                );
                if with_value {
                    output.push_value(value);
                }
            },
        );
        let status = Status::NotFound;
        match (found || request.quiet, with_key) {
            (true, _) => {}
            (false, true) => {
                Reply { status, ..reply }.write(&mut self.turn.output.bytes, request, &[])
            }
            (false, false) => self.fail(status)?,
        }
        PROCEED
    }

    #[inline]
    fn store(&mut self, key: Key<'_>, storage: &Storage<'_>) -> Flow {
        match self.turn.store(key, storage) {
            Ok(stored) => self.succeed(stored.cas, &[]),
            Err(error) => self.fail(match error {
                SetError::Present | SetError::CasMismatch => Status::Exists,
                SetError::CasAbsent => Status::NotFound,
                SetError::Absent if storage.mode == StorageMode::Replace => Status::NotFound,
                SetError::Absent | SetError::JoinedTooLarge => Status::NotStored,
                SetError::TooLarge => Status::TooLarge,
                SetError::OutOfMemory => Status::OutOfMemory,
            }),
        }
    }

    fn delete(&mut self, key: Key<'_>, if_cas: Option<u64>) -> Flow {
        match self.turn.delete(
            key,
            &Delete {
                if_cas,
                ..Delete::default()
            },
            "delete",
        ) {
            Ok(()) => self.succeed(0, &[]),
            Err(DeleteError::Absent) => self.fail(Status::NotFound),
            Err(DeleteError::CasMismatch) => self.fail(Status::Exists),
            Err(DeleteError::OutOfMemory) => self.fail(Status::OutOfMemory),
        }
    }

    fn count(&mut self, key: Key<'_>, count: &Count) -> Flow {
        match self.turn.count(key, count) {
            Ok(counted) => self.succeed(counted.cas, &counted.number.to_be_bytes()),
            Err(CountError::Absent) => self.fail(Status::NotFound),
            Err(CountError::CasMismatch) => self.fail(Status::Exists),
            Err(CountError::NotANumber) => self.fail(Status::NotANumber),
            Err(CountError::OutOfMemory) => self.fail(Status::OutOfMemory),
        }
    }

    #[cold]
    fn stat(&mut self, topic: Option<StatsRequest>) -> Flow {
        let (state, request) = (self.turn.state, self.request);
        let mut send = |name: &str, value: &[u8]| {
            let key = name.as_bytes();
            Reply {
                key,
                ..Reply::default()
            }
            .write(&mut self.turn.output.bytes, request, value);
        };
        match topic.filter(|topic| state.config.allow_dump || !topic.shows_keys()) {
            Some(StatsRequest::Reset) => stats::reset(state),
            Some(StatsRequest::DetailOn) => state.prefixes.set_enabled(true),
            Some(StatsRequest::DetailOff) => state.prefixes.set_enabled(false),
            Some(StatsRequest::DetailDump) => {
                let mut dump = Vec::new();
                state.prefixes.dump(&mut dump);
                send("detailed", &dump);
            }
            topic => match topic.and_then(|topic| stats::report(state, topic)) {
                Some(report) => report
                    .0
                    .iter()
                    .for_each(|(name, value)| send(name, value.as_bytes())),
                None => return self.fail(Status::NotFound),
            },
        }
        self.succeed(0, &[])
    }

    fn list_mechanisms(&mut self) -> Flow {
        match self
            .turn
            .state
            .config
            .auth
            .as_ref()
            .is_some_and(|auth| auth.sasl)
        {
            true => self.succeed(0, b"PLAIN"),
            false => self.fail(Status::UnknownCommand),
        }
    }

    #[cold]
    fn log_in(&mut self, session: &mut Session, mechanism: &[u8], message: &[u8]) -> Flow {
        let Some(auth) = self
            .turn
            .state
            .config
            .auth
            .as_ref()
            .filter(|auth| auth.sasl)
        else {
            return self.fail(Status::UnknownCommand);
        };
        if mechanism.len() > LONGEST_MECHANISM {
            return self.fail(Status::InvalidArguments);
        }
        session.authenticated = mechanism == b"PLAIN" && auth.users.accept_plain(message);
        self.turn.count_login(session.authenticated);
        match session.authenticated {
            true => self.succeed(0, b"Authenticated"),
            false => self.fail(Status::AuthFailure),
        }
    }
}
