//! The binary protocol.

use memlark_protocol::binary::{self, Command, Reply, Request, Status};
use memlark_protocol::{Data, Limits, Parsed, StatsRequest, Storage, StorageMode};
use memlark_store::{Count, CountError, Delete, DeleteError, Get, Key, SetError, Store};

use super::client::Client;
use super::context::{Context, WithValue};
use super::failure::Failure;
use super::flow::{CloseReason, Flow, Next, PROCEED};
use super::wire::WireProtocol;
use super::{discovery, items, sasl, summary};
use crate::config::Dialect;
use crate::counters::Counter;
use crate::faults;

pub(super) struct Binary;

impl WireProtocol for Binary {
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

    fn reads_value(request: &Request<'_>) -> bool {
        matches!(
            request.command,
            Command::Get {
                with_value: true,
                ..
            }
        )
    }

    fn data<'r, 'a>(request: &'r mut Self::Request<'a>) -> Option<&'r mut Data<'a>> {
        match &mut request.command {
            Command::Store(storage) => Some(&mut storage.data),
            _ => None,
        }
    }

    fn check_ending(_: &mut Request<'_>, _: &[u8], _: &Dialect) -> Option<usize> {
        Some(0)
    }

    #[inline]
    fn execute(
        client: &mut Client,
        request: &Request<'_>,
        hashed: Option<Key<'_>>,
        context: &mut Context<'_>,
    ) -> Flow {
        let (settings, store) = (context.settings, &context.cache.store);
        let hash = |key| hashed.unwrap_or_else(|| store.key(key));
        let mut exchange = Exchange { request, context };
        match request.command {
            Command::Version => exchange.succeed(0, settings.dialect.version.as_bytes()),
            Command::SaslList | Command::SaslAuth { .. } | Command::SaslStep { .. } => {
                sasl::answer(client, request, context)
            }
            Command::Hopeless(status) => {
                exchange.context.counters.count(Counter::BadRequests);
                exchange.give_up(status)
            }
            _ if !client.authenticated => exchange.give_up(Some(Status::AuthFailure)),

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
                    create: create
                        .map(|(number, exptime)| (number, exchange.context.expiry(exptime))),
                    ..Count::by(items::step(direction, delta))
                };
                exchange.count(hash(key), &count)
            }
            Command::Flush(delay) => match items::flush(delay, exchange.context) {
                true => exchange.succeed(0, &[]),
                false => exchange.fail(Status::AuthFailure),
            },
            Command::Noop => exchange.succeed(0, &[]),
            Command::Quit => {
                exchange.succeed(0, &[])?;
                Flow::Break(Next::Close(CloseReason::Normal))
            }
            Command::Stat(topic) => exchange.stat(topic),
            Command::Refused(Status::UnknownCommand) if request.opcode == discovery::OPCODE => {
                discovery::answer_binary(request, context)
            }
            Command::Refused(status) => {
                exchange.context.counters.count(Counter::BadRequests);
                exchange.fail(status)
            }
        }
    }

    fn summarize(request: &Request<'_>) -> Option<faults::Request> {
        Some(summary::of_binary(request))
    }

    #[inline]
    fn change_len(request: &Request<'_>, store: &Store) -> Option<usize> {
        match request.command {
            Command::Get { touch, .. } => touch.map(|_| 0),
            Command::Store(storage) => Some(items::stored_len(
                storage.key,
                storage.mode,
                storage.data,
                store,
            )),
            Command::Delete { .. } | Command::Count { .. } | Command::Flush(_) => Some(0),
            _ => None,
        }
    }

    fn report_failure(request: &Request<'_>, failure: Failure<'_>, context: &mut Context<'_>) {
        failure.write_binary(request, &mut context.output.bytes);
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
    context: &'a mut Context<'t>,
}

impl Exchange<'_, '_> {
    #[inline]
    fn succeed(&mut self, cas: u64, value: &[u8]) -> Flow {
        if !self.request.quiet {
            Reply {
                cas,
                ..Reply::default()
            }
            .write(&mut self.context.output.bytes, self.request, value);
        }
        PROCEED
    }

    fn fail(&mut self, status: Status) -> Flow {
        Reply::write_status(&mut self.context.output.bytes, self.request, status);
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
        let touch = touch.map(|exptime| self.context.expiry(exptime));
        let reply = Reply {
            key: if with_key { key.bytes() } else { &[] },
            ..Reply::default()
        };
        let found = items::get(
            key,
            &Get {
                touch,
                ..Get::default()
            },
            if with_value {
                WithValue::Yes
            } else {
                WithValue::No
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
            self.context,
        )?;
        let status = Status::NotFound;
        match (found || request.quiet, with_key) {
            (true, _) => {}
            (false, true) => {
                Reply { status, ..reply }.write(&mut self.context.output.bytes, request, &[])
            }
            (false, false) => self.fail(status)?,
        }
        PROCEED
    }

    #[inline]
    fn store(&mut self, key: Key<'_>, storage: &Storage<'_>) -> Flow {
        match items::store(key, storage, self.context)? {
            Ok(stored) => self.succeed(stored.cas, &[]),
            Err(error) => self.fail(match error {
                SetError::Present | SetError::CasMismatch => Status::Exists,
                SetError::CasAbsent => Status::NotFound,
                SetError::Absent if storage.mode == StorageMode::Replace => Status::NotFound,
                SetError::Absent | SetError::JoinedTooLarge => Status::NotStored,
                SetError::TooLarge => Status::TooLarge,
                SetError::OutOfMemory | SetError::OnFlash => Status::OutOfMemory,
                SetError::NotJournalled => Status::InternalError,
            }),
        }
    }

    fn delete(&mut self, key: Key<'_>, if_cas: Option<u64>) -> Flow {
        match items::delete(
            key,
            &Delete {
                if_cas,
                ..Delete::default()
            },
            "delete",
            self.context,
        ) {
            Ok(()) => self.succeed(0, &[]),
            Err(DeleteError::Absent) => self.fail(Status::NotFound),
            Err(DeleteError::CasMismatch) => self.fail(Status::Exists),
            Err(DeleteError::OutOfMemory) => self.fail(Status::OutOfMemory),
        }
    }

    fn count(&mut self, key: Key<'_>, count: &Count) -> Flow {
        match items::count(key, count, self.context)? {
            Ok(counted) => self.succeed(counted.cas, &counted.number.to_be_bytes()),
            Err(CountError::Absent) => self.fail(Status::NotFound),
            Err(CountError::CasMismatch) => self.fail(Status::Exists),
            Err(CountError::NotANumber) => self.fail(Status::NotANumber),
            Err(CountError::OutOfMemory | CountError::OnFlash) => self.fail(Status::OutOfMemory),
            Err(CountError::NotJournalled) => self.fail(Status::InternalError),
        }
    }

    #[cold]
    fn stat(&mut self, topic: Option<StatsRequest>) -> Flow {
        let Context {
            settings,
            cache,
            statistics,
            ..
        } = *self.context;
        let request = self.request;
        let topic = topic.filter(|topic| settings.allow_dump || !topic.shows_keys());
        let report = topic.and_then(|topic| self.context.report(topic));
        let mut send = |name: &str, value: &[u8]| {
            let key = name.as_bytes();
            Reply {
                key,
                ..Reply::default()
            }
            .write(&mut self.context.output.bytes, request, value);
        };
        match topic {
            Some(StatsRequest::Reset) => statistics.reset(cache),
            Some(StatsRequest::DetailOn) => statistics.prefixes.set_enabled(true),
            Some(StatsRequest::DetailOff) => statistics.prefixes.set_enabled(false),
            Some(StatsRequest::DetailDump) => {
                let mut dump = Vec::new();
                statistics.prefixes.dump(&mut dump);
                send("detailed", &dump);
            }
            _ => match report {
                Some(report) => report
                    .0
                    .iter()
                    .for_each(|(name, value)| send(name, value.as_bytes())),
                None => return self.fail(Status::NotFound),
            },
        }
        self.succeed(0, &[])
    }
}
