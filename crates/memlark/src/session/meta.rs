//! The meta commands.

use std::io::Write;

use memlark_protocol::meta::{Facts, Flags, Request, Status, Verb, write_key, write_reply};
use memlark_protocol::text::{Error, reply};
use memlark_protocol::{Data, Direction, MAX_KEY_LEN, StorageMode};
use memlark_store::{
    Count, CountError, Delete, DeleteError, Expiry, Get, Hit, Key, Lease, Mode, Set, SetError,
    Store,
};

use super::context::{Context, WithValue};
use super::flow::{Flow, PROCEED};
use super::items::{self, NOT_JOURNALLED};
use super::output::Output;
use super::values;
use crate::counters::Counter;
use crate::notation::{OrMinusOne, yes_or_no};

/// `hashed` is the key, unless that is in base64. `peeks` is whether the client has said `peek on`.
#[inline]
pub(super) fn execute(
    request: &Request<'_>,
    hashed: Option<Key<'_>>,
    peeks: bool,
    context: &mut Context<'_>,
) -> Flow {
    let mut buffer;
    let key = match hashed {
        Some(key) => key,
        None => {
            buffer = [0; MAX_KEY_LEN];
            context.cache.store.key(request.key(&mut buffer))
        }
    };
    let mut exchange = Exchange {
        request,
        flags: &request.flags,
        key,
        context,
    };
    match request.verb {
        Verb::Get if peeks && is_peek(&request.flags) => return exchange.get::<false>(),
        Verb::Get => exchange.get::<true>(),
        Verb::Set(mode, data) => exchange.set(mode, data),
        Verb::Delete => exchange.delete(),
        Verb::Count(direction) => exchange.count(direction),
        Verb::Examine => exchange.examine(),
    }?;
    context.counters.count(Counter::MetaRequests);
    PROCEED
}

/// Whether an `mg` is a peek: it has the `u` flag, and no flag that changes the item.
fn is_peek(flags: &Flags<'_>) -> bool {
    flags.has(b'u') && !flags.has(b'T') && !flags.has(b'N')
}

/// See [`WireProtocol::change_len`](super::wire::WireProtocol::change_len).
#[inline]
pub(super) fn change_len(request: &Request<'_>, store: &Store) -> Option<usize> {
    match request.verb {
        Verb::Get => (request.flags.has(b'T') || request.flags.has(b'N')).then_some(0),
        Verb::Set(mode, data) => Some(items::stored_len(
            request.key(&mut [0; MAX_KEY_LEN]),
            mode,
            data,
            store,
        )),
        Verb::Delete | Verb::Count(_) => Some(0),
        Verb::Examine => None,
    }
}

struct Exchange<'a, 't> {
    request: &'a Request<'a>,
    flags: &'a Flags<'a>,
    key: Key<'a>,
    context: &'a mut Context<'t>,
}

impl Exchange<'_, '_> {
    #[inline]
    fn expiry(&self, flag: u8) -> Option<Expiry> {
        self.flags
            .exptime(flag)
            .map(|exptime| self.context.expiry(exptime))
    }

    /// The expiry of an item that `N` creates, which a later `T` overrides.
    #[inline]
    fn expiry_if_created(&self) -> Option<Expiry> {
        self.expiry(if self.flags.in_order(b'N', b'T') {
            b'T'
        } else {
            b'N'
        })
    }

    /// The times to live that a `t` can report, wherever it stands among `N` and `T`.
    #[inline]
    fn lifetimes(&self) -> impl Fn(Expiry, bool) -> Facts + use<> {
        let (now, touched, created) = (self.context.now, self.expiry(b'T'), self.expiry(b'N'));
        move |before, is_new| Facts {
            ttl: before.remaining(now).filter(|_| !is_new),
            ttl_touched: touched.and_then(|expiry| expiry.remaining(now)),
            ttl_created: created
                .filter(|_| is_new)
                .map(|expiry| expiry.remaining(now)),
            ..Facts::default()
        }
    }

    /// Replies, unless `q` is given and the outcome is the `usual` one.
    #[inline]
    fn reply(&mut self, status: Status, usual: bool, facts: Option<&Facts>) -> Flow {
        if !(usual && self.flags.has(b'q')) {
            write_reply(
                &mut self.context.output.bytes,
                status,
                self.request,
                self.key.bytes(),
                facts,
            );
        }
        PROCEED
    }

    #[inline]
    fn get<const IS_COUNTED: bool>(&mut self) -> Flow {
        let (request, flags, key, now) = (self.request, self.flags, self.key, self.context.now);
        let get = Get {
            touch: self.expiry(b'T'),
            peek: flags.has(b'u'),
            lease: Some(Lease {
                create: self.expiry_if_created(),
                new_cas: flags.number(b'E'),
                expiring_before: self.expiry(b'R').filter(|&limit| limit != Expiry::NEVER),
                after_touch: flags.in_order(b'T', b'R'),
            }),
        };
        let lifetimes = &self.lifetimes();
        let with_value = match flags.has(b'v') {
            true => flags
                .number(b'C')
                .map_or(WithValue::Yes, WithValue::UnlessCas),
            false => WithValue::No,
        };
        let write = |output: &mut Output, hit: &Hit<'_>| {
            let (value, attributes) = (hit.item.value, &hit.item.attributes);
            let facts = Facts {
                len: value.len(),
                flags: attributes.flags,
                cas: attributes.cas,
                idle: now.saturating_sub(attributes.last_access),
                fetched: attributes.fetched,
                binary_key: Some(attributes.binary_key),
                leased: attributes.leased,
                stale: attributes.stale,
                won: hit.won,
                ..lifetimes(attributes.expiry, hit.created)
            };
            let with_value = with_value.holds_for(attributes);
            let status = if with_value {
                Status::Value(value.len())
            } else {
                Status::Done
            };
            write_reply(
                &mut output.bytes,
                status,
                request,
                key.bytes(),
                Some(&facts),
            );
            if with_value {
                output.push_value(value);
                reply::line_end(&mut output.bytes);
            }
        };
        let found = match IS_COUNTED {
            true => items::get(key, &get, with_value, write, self.context)?,
            false => values::get(key, &get, with_value, write, self.context)?.is_ok(),
        };
        if found {
            PROCEED
        } else {
            self.reply(Status::Miss, true, None)
        }
    }

    #[inline]
    fn set(&mut self, mode: StorageMode, data: Data<'_>) -> Flow {
        let (flags, mode) = (self.flags, items::mode(mode));
        let created = self
            .expiry(b'N')
            .filter(|_| matches!(mode, Mode::Append | Mode::Prepend));
        let set = Set {
            mode,
            flags: flags.number(b'F').unwrap_or(0),
            expiry: created.or(self.expiry(b'T')).unwrap_or(Expiry::NEVER),
            if_cas: flags.number(b'C'),
            stale_if_older: flags.has(b'I'),
            new_cas: flags.number(b'E').filter(|&cas| cas != 0),
            create: created.is_some(),
            binary_key: flags.has(b'b'),
            ..Set::default()
        };
        let (status, cas, len) = match items::set(self.key, set, data, self.context)? {
            Ok(stored) => (Status::Done, stored.cas, stored.len),
            Err(SetError::OutOfMemory) => return self.context.say(Error::NO_MEMORY_TO_STORE.0),
            Err(SetError::NotJournalled) => return self.context.say(NOT_JOURNALLED),
            Err(SetError::TooLarge) => return self.context.say(Error::TOO_LARGE.0),
            Err(SetError::CasAbsent) => (Status::NotFound, 0, data.len()),
            Err(SetError::CasMismatch) => (Status::Exists, 0, data.len()),
            Err(_) => (Status::NotStored, 0, data.len()),
        };
        let facts = Facts {
            cas,
            len,
            ..Facts::default()
        };
        self.reply(status, status == Status::Done, Some(&facts))
    }

    fn delete(&mut self) -> Flow {
        let flags = self.flags;
        let delete = Delete {
            if_cas: flags.number(b'C'),
            invalidate: flags.has(b'I'),
            leave_empty: flags.has(b'x').then(|| flags.number(b'F').unwrap_or(0)),
            expiry: self.expiry(b'T'),
            new_cas: flags.number(b'E'),
        };
        match items::delete(self.key, &delete, "md", self.context) {
            Ok(()) => self.reply(Status::Done, true, None),
            Err(DeleteError::Absent) => self.reply(Status::NotFound, false, None),
            Err(DeleteError::CasMismatch) => self.reply(Status::Exists, false, None),
            Err(DeleteError::OutOfMemory) => self.context.say(Error::NO_MEMORY.0),
        }
    }

    fn count(&mut self, direction: Direction) -> Flow {
        let flags = self.flags;
        let count = Count {
            if_cas: flags.number(b'C').filter(|&cas| cas != 0),
            new_cas: flags.number(b'E'),
            touch: self.expiry(b'T'),
            create: self
                .expiry_if_created()
                .map(|at| (flags.number(b'J').unwrap_or(0), at)),
            ..Count::by(items::step(direction, flags.number(b'D').unwrap_or(1)))
        };
        let counted = match items::count(self.key, &count, self.context)? {
            Ok(_) if flags.has(b'q') => return PROCEED,
            Ok(counted) => counted,
            Err(CountError::Absent) => return self.reply(Status::NotFound, false, None),
            Err(CountError::CasMismatch) => return self.reply(Status::Exists, false, None),
            Err(CountError::NotJournalled) => return self.context.say(NOT_JOURNALLED),
            Err(CountError::NotANumber) => return self.context.say(Error::NOT_A_NUMBER.0),
            Err(CountError::OutOfMemory | CountError::OnFlash) => {
                return self.context.say(Error::NO_MEMORY.0);
            }
        };
        let facts = Facts {
            cas: counted.cas,
            ..self.lifetimes()(counted.old_expiry, counted.created)
        };
        if !flags.has(b'v') {
            return self.reply(Status::Done, false, Some(&facts));
        }
        self.reply(Status::Value(counted.len), false, Some(&facts))?;
        reply::number(&mut self.context.output.bytes, counted.number);
        PROCEED
    }

    fn examine(&mut self) -> Flow {
        let (out, now) = (&mut self.context.output.bytes, self.context.now);
        let found = self.context.cache.store.inspect(self.key, now, |item| {
            let attributes = &item.attributes;
            out.extend_from_slice(b"ME ");
            write_key(out, item.key, attributes.binary_key);
            let _ = write!(
                out,
                " exp={} la={} cas={} fetch={} cls={} size={}\r\n",
                OrMinusOne(attributes.expiry.remaining(now)),
                now.saturating_sub(attributes.last_access),
                attributes.cas,
                yes_or_no(attributes.fetched),
                item.band().id(),
                item.whole_size(),
            );
        });
        found.map_or_else(|| self.context.say("EN"), |()| PROCEED)
    }
}
