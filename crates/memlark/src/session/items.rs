//! The store's operations as all protocols use them: counted, and reported to watchers.

use std::ops::ControlFlow::{self, Continue};

use memlark_protocol::text::Watched;
use memlark_protocol::{Data, Direction, PercentEncoded, Storage, StorageMode};
use memlark_store::{
    Attributes, Band, Count, CountError, Counted, Delete, DeleteError, Expiry, Get, Hit, Key,
    Lookup, Miss, Mode, Set, SetError, Step, Store, Stored, Time,
};

use super::upload::Uploaded;
use super::{Context, Next, Output};
use crate::config::Hold;
use crate::counters::{BandCounter, Counter, PrefixEvent, ShapeEvent};

/// Thirty days. A larger expiry number is a Unix time.
const LONGEST_RELATIVE: i64 = 30 * 24 * 60 * 60;

/// Whether the reply to a hit has the value.
#[derive(Clone, Copy)]
pub(super) enum Needs {
    Value,
    NoValue,
    /// A client that names the item's CAS value has its value already.
    ValueUnlessCas(u64),
}

impl Needs {
    #[inline]
    pub(super) fn value_of(self, attributes: &Attributes) -> bool {
        match self {
            Self::Value => true,
            Self::NoValue => false,
            Self::ValueUnlessCas(cas) => cas != attributes.cas,
        }
    }
}

pub(super) fn step(direction: Direction, delta: u64) -> Step {
    match direction {
        Direction::Up => Step::Up(delta),
        Direction::Down => Step::Down(delta),
    }
}

pub(super) fn mode(mode: StorageMode) -> Mode {
    match mode {
        StorageMode::Set => Mode::Set,
        StorageMode::Add => Mode::Add,
        StorageMode::Replace => Mode::Replace,
        StorageMode::Append => Mode::Append,
        StorageMode::Prepend => Mode::Prepend,
    }
}

/// The length of the value that a write would leave.
#[inline]
pub(super) fn stored_len(key: &[u8], mode: StorageMode, data: Data<'_>, store: &Store) -> usize {
    let old_len = || store.inspect(store.key(key), 0, |item| item.value.len());
    match (data, mode) {
        (Data::TooLarge(_), _) => 0,
        (_, StorageMode::Append | StorageMode::Prepend) => data.len() + old_len().unwrap_or(0),
        _ => data.len(),
    }
}

impl Context<'_> {
    #[inline]
    pub(super) fn expiry(&self, exptime: i64) -> Expiry {
        match exptime {
            ..=LONGEST_RELATIVE => Expiry::from_exptime(exptime, self.now),
            time => Expiry::from_exptime(time.saturating_add_unsigned(self.set_back()), self.now),
        }
    }

    /// Whether anyone wants to hear of single requests.
    #[inline]
    fn is_observed(&self) -> bool {
        self.watchers.wanted() != Watched::default() || self.statistics.prefixes.is_enabled()
    }

    /// `event` is given for a read that counts as a hit or a miss.
    #[inline]
    fn sample(&self, key: Key<'_>, value_len: usize, event: Option<ShapeEvent>) {
        let budget = &self.statistics.request_samples;
        if let Some(weight) = self.sampler.pick(budget, self.now) {
            self.count_sample(key.bytes(), value_len, event, weight);
        }
    }

    #[cold]
    fn count_sample(&self, key: &[u8], value_len: usize, event: Option<ShapeEvent>, weight: u64) {
        let statistics = self.statistics;
        if self.settings.allow_dump {
            statistics.hot_keys.count(key, value_len, weight, self.now);
            event.inspect(|&event| statistics.shapes.count(key, event, weight));
        }
        if self.cache.sizing.needs_review(self.now) {
            self.review_sizing();
        }
    }

    pub(super) fn review_sizing(&self) {
        (self.cache.sizing).review(&self.cache.store, self.now, self.statistics.reads());
    }

    /// Tells the estimate of `stats sizing` about a change that needs an existing item. `found` is
    /// the length of the value that the change leaves, if any.
    #[inline]
    fn note_use(&self, key: Key<'_>, found: Option<usize>, touch: Option<Expiry>) {
        let lookup = Lookup {
            found,
            is_counted: false,
            touch,
        };
        (self.cache.sizing).note_lookup(&self.cache.store, key, self.now, lookup);
    }

    /// Whether a key is to seem absent: because of an injected fault, or because an emulated old
    /// release has deleted it with a hold time. Old releases have no stale items, so there the
    /// stale bit means a hold.
    #[inline(always)]
    fn is_hidden(&self, key: Key<'_>) -> bool {
        let holds = self.settings.dialect.hold == Hold::Kept;
        (self.hidden.is_some() || holds) && self.looks_hidden(key, holds)
    }

    #[cold]
    fn looks_hidden(&self, key: Key<'_>, holds: bool) -> bool {
        let store = &self.cache.store;
        let is_held = || store.inspect(key, self.now, |item| item.attributes.stale);
        self.hidden
            .as_ref()
            .is_some_and(|prefix| key.bytes().starts_with(prefix))
            || (holds && is_held() == Some(true))
    }

    /// Has `reply` write a hit to the output, and gives the length of its value. Like a change, it
    /// breaks off, with nothing done, if it has to wait for a value on flash.
    #[inline(always)]
    pub(super) fn find(
        &mut self,
        key: Key<'_>,
        get: &Get,
        needs: Needs,
        reply: impl Fn(&mut Output, &Hit<'_>) + Copy,
    ) -> ControlFlow<Next, Result<usize, Miss>> {
        Continue(match self.spill {
            _ if self.is_hidden(key) => Err(Miss::Absent),
            Some(spill) => self.get_with_flash(spill, key, get, needs, &{ reply })?,
            None => self.cache.store.get(
                key,
                self.now,
                get,
                #[inline(always)]
                |hit| {
                    reply(self.output, &hit);
                    hit.item.value.len()
                },
            ),
        })
    }

    /// Like [`Context::find`], but counts the read, and says only whether it hit.
    #[inline(always)]
    pub(super) fn get(
        &mut self,
        key: Key<'_>,
        get: &Get,
        needs: Needs,
        reply: impl Fn(&mut Output, &Hit<'_>) + Copy,
    ) -> ControlFlow<Next, bool> {
        let start = self.output.len();
        let found = self.find(key, get, needs, reply)?;
        let (hits, misses) = match get.touch {
            None => (BandCounter::GetHits, Counter::GetMisses),
            Some(_) => (BandCounter::TouchHits, Counter::TouchMisses),
        };
        match found {
            Ok(len) => self.counters.count_in(band(key, len), hits),
            Err(miss) => {
                self.counters.count(misses);
                match miss {
                    Miss::Absent => {}
                    Miss::Expired => self.counters.count(Counter::GetExpired),
                    Miss::Flushed => self.counters.count(Counter::GetFlushed),
                }
            }
        }
        // A `touch`, or an `mg` without `v`, moves no value.
        let is_sent = |&len: &usize| len <= self.output.len() - start;
        let sent = found.ok().filter(is_sent).unwrap_or(0);
        let lookup = Lookup {
            found: found.ok(),
            is_counted: get.touch.is_none(),
            touch: get.touch,
        };
        (self.cache.sizing).note_lookup(&self.cache.store, key, self.now, lookup);
        let event = found.map_or(ShapeEvent::Miss, |_| ShapeEvent::Hit);
        self.sample(key, sent, lookup.is_counted.then_some(event));
        if self.is_observed() {
            let event = if found.is_ok() {
                PrefixEvent::Hit
            } else {
                PrefixEvent::Miss
            };
            self.statistics.prefixes.count(key.bytes(), event);
            self.log_lookup(key, found);
        }
        Continue(found.is_ok())
    }

    /// Stores as the text and binary protocols ask.
    #[inline]
    pub(super) fn store(
        &mut self,
        key: Key<'_>,
        storage: &Storage<'_>,
    ) -> ControlFlow<Next, Result<Stored, SetError>> {
        let set = Set {
            mode: mode(storage.mode),
            flags: storage.flags & self.settings.dialect.flags_mask,
            expiry: self.expiry(storage.exptime),
            if_cas: storage.cas,
            ..Set::default()
        };
        self.set(key, set, storage.data)
    }

    /// Stores `data` with the other options of `set`.
    #[inline]
    pub(super) fn set(
        &mut self,
        key: Key<'_>,
        set: Set<'_>,
        data: Data<'_>,
    ) -> ControlFlow<Next, Result<Stored, SetError>> {
        let is_observed = self.is_observed();
        if is_observed {
            self.log_lookup_for_change(key);
        }
        let store = &self.cache.store;
        let is_cas = set.if_cas.is_some() && matches!(set.mode, Mode::Set | Mode::Replace);
        let needs_item = !matches!(set.mode, Mode::Set | Mode::Add);
        let result = match data {
            Data::TooLarge(_) => Err(store.refuse_too_large(key, self.now, &set)),
            _ if is_cas && self.is_hidden(key) => Err(SetError::CasAbsent),
            _ if needs_item && self.is_hidden(key) => Err(SetError::Absent),
            _ if set.is_joining() && self.spill.is_some() => {
                self.join_with_flash(key, set, data)?
            }
            Data::Bytes(value) => store.set(key, self.now, &Set { value, ..set }),
            Data::Apart(_) => {
                let Uploaded { upload, tail } = *self.uploaded.take().expect("it has arrived");
                let value = &tail;
                store.set_uploaded(key, self.now, &Set { value, ..set }, upload)
            }
        };
        let len = data.len();
        self.longest_value = self.longest_value.max(len);
        match result {
            Ok(stored) if set.is_joining() => self.note_use(key, Some(stored.len), None),
            Ok(stored) => (self.cache.sizing).note_write(store, key, self.now, stored.len),
            Err(error) => self.note_refusal(key, &set, error),
        }
        self.sample(key, len, None);
        let count = |counter| self.counters.count_in(band(key, len), counter);
        match result {
            Err(SetError::TooLarge) => self.counters.count(Counter::StoreTooLarge),
            Err(SetError::OutOfMemory) => count(BandCounter::OutOfMemory),
            Ok(_) if is_cas => count(BandCounter::CasHits),
            Err(SetError::CasMismatch) if is_cas => count(BandCounter::CasMismatches),
            Err(SetError::CasAbsent) => count(BandCounter::CasMisses),
            _ => count(BandCounter::Sets),
        }
        if is_observed {
            (self.statistics.prefixes).count(key.bytes(), PrefixEvent::Set);
            self.log_store(
                key,
                &set,
                is_cas,
                result.map_or(len, |it| it.len),
                result.err(),
            );
        }
        Continue(result)
    }

    /// A write that is refused has still used the key's item, or else has removed it.
    #[cold]
    fn note_refusal(&self, key: Key<'_>, set: &Set<'_>, error: SetError) {
        let is_unconditional = set.mode == Mode::Set && set.if_cas.is_none();
        let len = || (self.cache.store).inspect(key, self.now, |item| item.value.len());
        match error {
            SetError::TooLarge | SetError::OutOfMemory if is_unconditional => {
                self.cache.sizing.note_removal(key);
            }
            _ => self.note_use(key, len(), None),
        }
    }

    /// Appends or prepends to a value that may have to be read back from flash first. An uploaded
    /// value is kept until then.
    #[cold]
    fn join_with_flash(
        &mut self,
        key: Key<'_>,
        set: Set<'_>,
        data: Data<'_>,
    ) -> ControlFlow<Next, Result<Stored, SetError>> {
        let uploaded;
        let value = match (data, self.uploaded.as_deref()) {
            (Data::Bytes(value), _) => value,
            (_, Some(Uploaded { upload, tail })) if !upload.is_refused() => {
                uploaded = upload
                    .chunks()
                    .chain([&tail[..]])
                    .collect::<Vec<_>>()
                    .concat();
                &uploaded
            }
            _ => return Continue(Err(SetError::OutOfMemory)),
        };
        let set = Set { value, ..set };
        self.with_value(
            key,
            SetError::OnFlash,
            SetError::OutOfMemory,
            |store, now| store.set(key, now, &set),
        )
    }

    /// Tries a change. If it fails with `on_flash`, reads the value back into memory and tries
    /// again.
    #[inline]
    fn with_value<T, E: PartialEq>(
        &mut self,
        key: Key<'_>,
        on_flash: E,
        out_of_memory: E,
        change: impl Fn(&Store, Time) -> Result<T, E>,
    ) -> ControlFlow<Next, Result<T, E>> {
        loop {
            match change(&self.cache.store, self.now) {
                Err(error) if error == on_flash => {}
                result => return Continue(result),
            }
            if !self.bring_back(key)? {
                return Continue(Err(out_of_memory));
            }
        }
    }

    /// `command` is the name that watchers see.
    pub(super) fn delete(
        &self,
        key: Key<'_>,
        delete: &Delete,
        command: &str,
    ) -> Result<(), DeleteError> {
        if self.is_observed() {
            self.statistics
                .prefixes
                .count(key.bytes(), PrefixEvent::Delete);
            self.log_lookup_for_change(key);
        }
        self.sample(key, 0, None);
        let deleted = match self.is_hidden(key) {
            true => Err(DeleteError::Absent),
            false => self.cache.store.delete(key, self.now, delete),
        };
        if !delete.invalidate && deleted != Err(DeleteError::CasMismatch) {
            self.cache.sizing.note_removal(key);
        }
        let len = deleted
            .inspect_err(|_| self.counters.count(Counter::DeleteMisses))?
            .len;
        if !delete.invalidate {
            self.counters
                .count_in(band(key, len), BandCounter::DeleteHits);
            self.log_deletion(key.bytes(), len, command);
        }
        Ok(())
    }

    pub(super) fn count(
        &mut self,
        key: Key<'_>,
        count: &Count,
    ) -> ControlFlow<Next, Result<Counted, CountError>> {
        self.log_lookup_for_change(key);
        let (hits, misses) = match count.step {
            Step::Up(_) => (BandCounter::IncrHits, Counter::IncrMisses),
            Step::Down(_) => (BandCounter::DecrHits, Counter::DecrMisses),
        };
        let result = match self.is_hidden(key) {
            true => Err(CountError::Absent),
            false => self.with_value(
                key,
                CountError::OnFlash,
                CountError::OutOfMemory,
                |store, now| store.count(key, now, count),
            )?,
        };
        self.note_use(key, result.ok().map(|it| it.len), count.touch);
        self.sample(key, 0, None);
        match result {
            Ok(counted) if !counted.created => self.counters.count_in(band(key, counted.len), hits),
            Err(CountError::Absent) => self.counters.count(misses),
            _ => {}
        }
        Continue(result)
    }

    /// Flushes now or after a delay, and says whether that is allowed.
    pub(super) fn flush(&self, delay: i64) -> bool {
        self.counters.count(Counter::Flushes);
        if self.settings.allow_flush {
            let at = self.expiry(delay).time().unwrap_or(self.now);
            self.cache.store.flush(at, self.now);
        }
        self.settings.allow_flush
    }

    /// Counts an attempt to log in.
    pub(super) fn count_login(&self, accepted: bool) {
        self.counters.count(Counter::Logins);
        self.counters.add(Counter::FailedLogins, (!accepted).into());
    }

    pub(super) fn log_deletion(&self, key: &[u8], len: usize, command: &str) {
        let (class, key) = (Band::of(key.len(), len).id(), PercentEncoded(key));
        let event = format_args!("type=deleted key={key} cmd={command} clsid={class} size={len}");
        self.watchers.log(Watched::DELETIONS, event);
    }

    /// As in memcached, `watch fetchers` shows the lookup that a change starts with.
    #[inline]
    fn log_lookup_for_change(&self, key: Key<'_>) {
        if self.watchers.wanted().intersects(Watched::FETCHERS) {
            let found = self
                .cache
                .store
                .inspect(key, self.now, |item| item.value.len());
            self.log_lookup(key, found.ok_or(Miss::Absent));
        }
    }

    #[cold]
    fn log_lookup(&self, key: Key<'_>, found: Result<usize, Miss>) {
        let (status, class, len) = match found {
            Ok(len) => ("found", band(key, len).id(), len),
            Err(Miss::Absent) => ("not_found", 0, 0),
            Err(Miss::Expired) => ("expired", 0, 0),
            Err(Miss::Flushed) => ("flushed", 0, 0),
        };
        let (key, id) = (PercentEncoded(key.bytes()), self.id);
        let event = format_args!(
            "type=item_get key={key} status={status} clsid={class} cfd={id} size={len}"
        );
        self.watchers.log(Watched::FETCHERS, event);
    }

    #[cold]
    fn log_store(
        &self,
        key: Key<'_>,
        set: &Set<'_>,
        is_cas: bool,
        len: usize,
        error: Option<SetError>,
    ) {
        let status = match error {
            None => "stored",
            Some(SetError::Present | SetError::Absent | SetError::JoinedTooLarge) => "not_stored",
            Some(SetError::CasAbsent) => "not_found",
            Some(SetError::CasMismatch) => "exists",
            Some(SetError::NotJournalled) => "not_stored",
            Some(SetError::TooLarge) => "too_large",
            Some(SetError::OutOfMemory | SetError::OnFlash) => "no_memory",
        };
        let command = match set.mode {
            _ if is_cas => "cas",
            Mode::Set => "set",
            Mode::Add => "add",
            Mode::Replace => "replace",
            Mode::Append => "append",
            Mode::Prepend => "prepend",
        };
        let event = format_args!(
            "type=item_store key={} status={status} cmd={command} ttl={} clsid={} cfd={} size={len}",
            PercentEncoded(key.bytes()),
            set.expiry.remaining(self.now).unwrap_or(0),
            band(key, len).id(),
            self.id,
        );
        self.watchers.log(Watched::MUTATIONS, event);
    }
}

#[inline]
fn band(key: Key<'_>, value_len: usize) -> Band {
    Band::of(key.bytes().len(), value_len)
}
