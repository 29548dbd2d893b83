//! Reading an item: `get`, `gat`, `touch` and `mg`.

use crate::eviction::Access;
use crate::shard::{Entry, LockedShard, NewValue, Shard};
use crate::{Attributes, Expiry, Hit, Item, Key, Miss, Place, Store, Time, Uses};

/// The options of [`Store::get`]. The default is a plain read.
#[derive(Clone, Copy, Debug, Default)]
pub struct Get {
    /// A new expiry for the item.
    pub touch: Option<Expiry>,
    /// The read does not count as a use of the item.
    pub peek: bool,
    /// The reader is willing to recompute the value, if it is stale, missing or about to expire.
    pub lease: Option<Lease>,
}

impl Get {
    #[inline(always)]
    fn may_change(&self) -> bool {
        self.touch.is_some() || self.lease.is_some_and(|lease| lease.create.is_some())
    }

    fn access(&self) -> Access {
        match self.peek {
            true => Access::Unnoticed,
            false => Access::Command,
        }
    }
}

/// When a reader is told to recompute a value, as it always is for a stale one. Only one reader is
/// told, so a popular key's miss reaches the database once.
#[derive(Clone, Copy, Debug, Default)]
pub struct Lease {
    /// If there is no item, store an empty one with this expiry.
    pub create: Option<Expiry>,
    /// The CAS value for that item, in place of a new one.
    pub new_cas: Option<u64>,
    /// Recompute the value if the item expires before this.
    pub expiring_before: Option<Expiry>,
    /// `expiring_before` is compared with the expiry after [`Get::touch`], not the one before.
    pub after_touch: bool,
}

impl Store {
    /// Looks a key up and shows `read` the item, with its shard locked.
    #[inline(always)]
    pub fn get<R>(
        &self,
        key: Key<'_>,
        now: Time,
        get: &Get,
        read: impl FnOnce(Hit<'_>) -> R,
    ) -> Result<R, Miss> {
        if get.may_change() {
            return self.get_to_change(key, now, get, read);
        }
        self.get_unchanged(self.lock(key, now), key, get, read)
    }

    #[inline(always)]
    fn get_unchanged<R>(
        &self,
        mut shard: LockedShard<'_>,
        key: Key<'_>,
        get: &Get,
        read: impl FnOnce(Hit<'_>) -> R,
    ) -> Result<R, Miss> {
        if get.peek || get.lease.is_some() {
            return self.get_locked(shard, key, get, read);
        }
        shard
            .read_in_place(key, read)
            .or_else(|read| self.get_locked(shard, key, get, read))
    }

    #[inline(never)]
    fn get_locked<R>(
        &self,
        mut shard: LockedShard<'_>,
        key: Key<'_>,
        get: &Get,
        read: impl FnOnce(Hit<'_>) -> R,
    ) -> Result<R, Miss> {
        let (entry, uses) = shard.find_to_read(key, get.access())?;
        let (result, now) = (
            read_entry(&mut shard, &entry, Some(uses), get, read),
            shard.now(),
        );
        drop(shard);
        // Noting the read may have moved the record, to give it a longer header.
        self.make_room(0, now);
        Ok(result)
    }

    #[inline(never)]
    fn get_to_change<R>(
        &self,
        key: Key<'_>,
        now: Time,
        get: &Get,
        read: impl FnOnce(Hit<'_>) -> R,
    ) -> Result<R, Miss> {
        self.write(key, now, 0, |shard| read_or_create(shard, key, get, read))
    }

    /// Like [`Store::get`], unless the item's value is on flash and `is_lacking` says that the
    /// reader has yet to load it. Then nothing changes, and the value's place is returned as the
    /// error.
    pub fn get_or_locate<R>(
        &self,
        key: Key<'_>,
        now: Time,
        get: &Get,
        is_lacking: impl FnOnce(Place, &Attributes) -> bool,
        read: impl FnOnce(Hit<'_>) -> R,
    ) -> Result<Result<R, Miss>, Place> {
        let lacking = |shard: &Shard| {
            let item = shard.item(&shard.find_moved(key)?);
            (item.value.place).filter(|&place| is_lacking(place, &item.attributes))
        };
        if get.may_change() {
            return self.write(key, now, 0, |shard| {
                lacking(shard).map_or_else(|| Ok(read_or_create(shard, key, get, read)), Err)
            });
        }
        let shard = self.lock(key, now);
        lacking(&shard).map_or_else(|| Ok(self.get_unchanged(shard, key, get, read)), Err)
    }

    /// Shows `read` a key's item, without counting a use or marking the item as read.
    pub fn inspect<R>(
        &self,
        key: Key<'_>,
        now: Time,
        read: impl FnOnce(Item<'_>) -> R,
    ) -> Option<R> {
        let (mut read, mut result) = (Some(read), None);
        self.lock(key, now).visit(key.hash, |item| {
            if item.key == key.bytes {
                result = read.take().map(|read| read(item));
            }
        });
        result
    }
}

#[inline(always)]
fn read_or_create<R>(
    shard: &mut Shard,
    key: Key<'_>,
    get: &Get,
    read: impl FnOnce(Hit<'_>) -> R,
) -> Result<R, Miss> {
    match shard.find_to_read(key, get.access()) {
        Ok((entry, uses)) => Ok(read_entry(shard, &entry, Some(uses), get, read)),
        Err(miss) => {
            let entry = create(shard, key, &get.lease.ok_or(miss)?).ok_or(miss)?;
            Ok(read_entry(shard, &entry, None, get, read))
        }
    }
}

fn create(shard: &mut Shard, key: Key<'_>, lease: &Lease) -> Option<Entry> {
    let expiry = lease.create?;
    if shard.delete_if_refused(None, 0) {
        return None;
    }
    let attributes = Attributes {
        expiry,
        cas: shard.next_cas(lease.new_cas),
        // Set at once, so that a journal never records the empty placeholder as a real value.
        leased: true,
        ..Attributes::default()
    };
    shard.put(key, None, attributes, NewValue::default()).ok()
}

/// `earlier_uses` is `None` for an item that this read has created.
#[inline(always)]
fn read_entry<R>(
    shard: &mut Shard,
    entry: &Entry,
    earlier_uses: Option<Uses>,
    get: &Get,
    read: impl FnOnce(Hit<'_>) -> R,
) -> R {
    let created = earlier_uses.is_none();
    let mut before = shard.attributes(entry);
    before.leased &= !created;
    let touch = get.touch.filter(|_| !created);
    let won = get.lease.is_some_and(|lease| {
        let expiry = touch.filter(|_| lease.after_touch).unwrap_or(before.expiry);
        let is_expiring = lease.expiring_before.is_some_and(|limit| expiry < limit);
        !before.leased && (created || before.stale || is_expiring)
    });
    let mut item = shard.item(entry);
    item.attributes.leased = before.leased;
    item.attributes.uses = earlier_uses.unwrap_or(before.uses);
    let result = read(Hit { item, created, won });

    if won || touch.is_some() {
        let mut after = if get.peek {
            before
        } else {
            before.read_at(shard.now())
        };
        after.leased |= won;
        after.expiry = touch.unwrap_or(before.expiry);
        shard.amend(entry, after);
    } else if !get.peek {
        shard.mark_read(entry);
    }
    result
}
