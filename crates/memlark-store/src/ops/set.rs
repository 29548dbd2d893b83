//! Storing a value: `set`, `add`, `replace`, `append`, `prepend`, `cas` and `ms`.

use crate::eviction::Access;
use crate::memory::PAGE_LEN;
use crate::shard::{Entry, Full, NewValue, Shard};
use crate::{Attributes, Expiry, Join, Key, Pages, Side, Store, Time, Upload, Value};

/// What [`Store::set`] does about an item that the key has or lacks.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Mode {
    /// Store whether or not the key has an item.
    #[default]
    Set,
    /// Store only if the key has no item.
    Add,
    /// Store only if the key has an item.
    Replace,
    /// Add to the end of its value, and keep its flags and expiry.
    Append,
    /// Add to the start of its value, and keep its flags and expiry.
    Prepend,
}

/// The options of [`Store::set`].
#[derive(Clone, Copy, Debug, Default)]
pub struct Set<'a> {
    /// The condition, and how the value is used.
    pub mode: Mode,
    /// The bytes to store or to add.
    pub value: &'a [u8],
    /// The item's flags.
    pub flags: u32,
    /// The item's expiry.
    pub expiry: Expiry,
    /// Store only over an item with this CAS value. [`Mode::Add`] ignores it.
    pub if_cas: Option<u64>,
    /// If `if_cas` is older than the item's, store all the same, but mark the item stale and keep
    /// its expiry.
    pub stale_if_older: bool,
    /// The item's CAS value, in place of a new one.
    pub new_cas: Option<u64>,
    /// When appending or prepending to no item, store the value by itself.
    pub create: bool,
    /// The key came in base64.
    pub binary_key: bool,
}

impl<'a> Set<'a> {
    /// Stores `value` unconditionally, with no flags and no expiry.
    pub fn of(value: &'a [u8]) -> Self {
        Self {
            value,
            ..Self::default()
        }
    }

    /// Whether it appends or prepends.
    pub fn is_joining(&self) -> bool {
        matches!(self.mode, Mode::Append | Mode::Prepend)
    }

    fn is_unconditional(&self) -> bool {
        self.mode == Mode::Set && self.if_cas.is_none()
    }
}

/// The item that was stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Stored {
    /// Its CAS value.
    pub cas: u64,
    /// The length of its whole value.
    pub len: usize,
}

/// Why nothing was stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SetError {
    /// The mode needs the key to have no item.
    Present,
    /// The mode needs the key to have an item.
    Absent,
    /// There is no item to compare the CAS value with.
    CasAbsent,
    /// The item has another CAS value.
    CasMismatch,
    /// The value is too long.
    TooLarge,
    /// The value would be too long once joined with the item's.
    JoinedTooLarge,
    /// The store is full and may not evict, or the system has no memory for it.
    OutOfMemory,
    /// The old value must be [brought back](Store::bring_back) from flash to append or prepend.
    OnFlash,
    /// The journal [refuses](crate::Journal::refuses) the value, and the old item is gone.
    NotJournalled,
}

impl Store {
    /// Stores a value. If an unconditional write is refused, the key's old item is removed: the
    /// writer meant it to be gone.
    #[inline]
    pub fn set(&self, key: Key<'_>, now: Time, set: &Set<'_>) -> Result<Stored, SetError> {
        if set.value.len() > self.shared.options.max_value_len {
            return Err(self.refuse_too_large(key, now, set));
        }
        let whole = match set.is_joining() {
            true => None,
            false if self.has_pages_for(set.value.len(), now) => {
                Some(self.new_value(key, set.value, now))
            }
            false => return Err(self.refuse(key, now, set, SetError::OutOfMemory)),
        };
        self.set_value(key, now, set, whole)
    }

    /// Like [`Store::set`], for a value that starts with `upload` and goes on with `set.value`.
    ///
    /// # Panics
    /// If the upload is incomplete, or `set.value` is long enough to fill another page.
    pub fn set_uploaded(
        &self,
        key: Key<'_>,
        now: Time,
        set: &Set<'_>,
        upload: Upload,
    ) -> Result<Stored, SetError> {
        let tail = set.value;
        assert!(tail.len() < PAGE_LEN, "the value is longer than announced");
        if upload.filled() + tail.len() > self.shared.options.max_value_len {
            return Err(self.refuse_too_large(key, now, set));
        }
        if upload.is_refused() {
            return Err(self.refuse(key, now, set, SetError::OutOfMemory));
        }
        let pages = upload.finish();
        if !set.is_joining() {
            return self.set_value(key, now, set, Some(NewValue { pages, tail }));
        }
        let value = &Value {
            pages: pages.as_ref(),
            ..Value::of(tail)
        }
        .to_vec();
        drop(pages);
        self.set_value(key, now, &Set { value, ..*set }, None)
    }

    /// Stores `whole`, or else joins `set.value` to the item's.
    #[inline(always)]
    fn set_value(
        &self,
        key: Key<'_>,
        now: Time,
        set: &Set<'_>,
        whole: Option<NewValue<'_>>,
    ) -> Result<Stored, SetError> {
        let incoming = whole.as_ref().map_or(set.value.len(), NewValue::len);
        self.write(key, now, incoming, |shard| {
            let old = shard.find(key, Access::Command);
            let mut attributes = match admit(set, old.as_ref().map(|old| shard.attributes(old))) {
                Err(SetError::Present) => return Err(note_access(shard, old)),
                admitted => admitted?,
            };
            attributes.cas = shard.next_cas(set.new_cas);
            let Some(value) = whole else {
                return self.join(shard, key, old.as_ref(), attributes, set);
            };
            let (cas, len) = (attributes.cas, value.len());
            if shard.delete_if_refused(old.as_ref(), len) {
                // To store an item that has expired already is only to delete the old one.
                return match attributes.expiry.has_passed(shard.now()) {
                    true => Ok(Stored { cas, len }),
                    false => Err(SetError::NotJournalled),
                };
            }
            shard
                .put(key, old.as_ref(), attributes, value)
                .map_err(|Full| {
                    if let Some(old) = old.filter(|_| set.is_unconditional()) {
                        shard.delete(&old);
                    }
                    SetError::OutOfMemory
                })?;
            Ok(Stored { cas, len })
        })
    }

    /// What [`Store::set`] does with a value that is too long, for a caller that has skipped it.
    pub fn refuse_too_large(&self, key: Key<'_>, now: Time, set: &Set<'_>) -> SetError {
        self.refuse(key, now, set, SetError::TooLarge)
    }

    #[cold]
    fn refuse(&self, key: Key<'_>, now: Time, set: &Set<'_>, error: SetError) -> SetError {
        self.write(key, now, 0, |shard| {
            if let Some(old) = shard
                .find(key, Access::Command)
                .filter(|_| set.is_unconditional())
            {
                shard.delete(&old);
            }
        });
        error
    }

    /// Whether the system has the memory for a value's pages, or else eviction can win it.
    #[inline]
    fn has_pages_for(&self, len: usize, now: Time) -> bool {
        let memory = &self.shared.memory;
        if memory.can_supply(len) {
            return true;
        }
        if len < memory.limit() {
            self.make_room(Pages::cost(len), now);
        }
        memory.can_supply(len)
    }

    /// Copies a long value into pages. Room is made first, so that the evicted pages are reused.
    #[inline]
    pub(crate) fn new_value<'a>(&self, key: Key<'_>, bytes: &'a [u8], now: Time) -> NewValue<'a> {
        let (paged, tail) = bytes.split_at(bytes.len() / PAGE_LEN * PAGE_LEN);
        if paged.is_empty() {
            return NewValue { pages: None, tail };
        }
        let memory = &self.shared.memory;
        self.make_room(Pages::cost(bytes.len()), now);
        // Copying long values pushes the shard out of the processor's cache, so it is prefetched
        // during the copy.
        self.shard_of(key.hash).prefetch_whole();
        let (pages, _) = Pages::split(memory, paged.len(), [paged].into_iter());
        NewValue { pages, tail }
    }

    /// Appends or prepends.
    fn join(
        &self,
        shard: &mut Shard,
        key: Key<'_>,
        old: Option<&Entry>,
        attributes: Attributes,
        set: &Set<'_>,
    ) -> Result<Stored, SetError> {
        let old_len = old.map(|old| shard.item(old).value.len());
        let len = old_len.unwrap_or(0) + set.value.len();
        if len > self.shared.options.max_value_len {
            return Err(SetError::JoinedTooLarge);
        }
        if old.is_some_and(|old| shard.item(old).value.place.is_some()) {
            return Err(SetError::OnFlash);
        }
        if shard.delete_if_refused(old, set.value.len()) {
            return Err(SetError::NotJournalled);
        }
        let extended = old.filter(|old| set.mode == Mode::Append && shard.can_extend(old));
        let copied = extended.map_or(len, |_| set.value.len());
        if !self.shared.memory.can_supply(copied) {
            return Err(SetError::OutOfMemory);
        }
        if let Some(old_len) = old_len {
            let side = match set.mode {
                Mode::Prepend => Side::Front,
                _ => Side::Back,
            };
            shard.note_join(Join { side, old_len });
        }
        let old_value = old.map(|old| shard.item(old).value);
        if let Some(old) = extended {
            shard.extend(key, old, attributes, set.value);
        } else {
            let added_if = |mode| (set.mode == mode).then_some(set.value).into_iter();
            let chunks = added_if(Mode::Prepend)
                .chain(old_value.iter().flat_map(|old| old.chunks()))
                .chain(added_if(Mode::Append));
            let (pages, tail) = Pages::split(&self.shared.memory, len, chunks);
            let put = shard.put(key, old, attributes, NewValue { pages, tail: &tail });
            put.map_err(|Full| SetError::OutOfMemory)?;
        }
        Ok(Stored {
            cas: attributes.cas,
            len,
        })
    }
}

/// Checks a write's conditions, and gives the new item's attributes but for its CAS value.
#[inline]
fn admit(set: &Set<'_>, old: Option<Attributes>) -> Result<Attributes, SetError> {
    let new = Attributes {
        flags: set.flags,
        expiry: set.expiry,
        binary_key: set.binary_key,
        ..Attributes::default()
    };
    let Some(old) = old else {
        return match set.mode {
            Mode::Set | Mode::Replace if set.if_cas.is_some() => Err(SetError::CasAbsent),
            Mode::Set | Mode::Add => Ok(new),
            Mode::Append | Mode::Prepend if set.create => Ok(new),
            Mode::Replace | Mode::Append | Mode::Prepend => Err(SetError::Absent),
        };
    };
    let (flags, expiry) = (old.flags, old.expiry);
    match (set.mode, set.if_cas) {
        (Mode::Add, _) => Err(SetError::Present),
        (Mode::Append | Mode::Prepend, Some(cas @ 1..)) if cas != old.cas => {
            Err(SetError::CasMismatch)
        }
        (Mode::Append | Mode::Prepend, _) => Ok(Attributes {
            flags,
            expiry,
            ..new
        }),
        (_, None) => Ok(new),
        (_, Some(cas @ 1..)) if cas == old.cas => Ok(new),
        (_, Some(cas @ 1..)) if cas < old.cas && set.stale_if_older => Ok(Attributes {
            expiry,
            stale: true,
            leased: old.leased,
            ..new
        }),
        (_, Some(_)) => Err(SetError::CasMismatch),
    }
}

/// In memcached, an `add` that finds an item counts as its last access, though not as a fetch.
#[cold]
fn note_access(shard: &mut Shard, old: Option<Entry>) -> SetError {
    if let Some(old) = old {
        let attributes = Attributes {
            last_access: shard.now(),
            ..shard.attributes(&old)
        };
        shard.amend(&old, attributes);
    }
    SetError::Present
}
