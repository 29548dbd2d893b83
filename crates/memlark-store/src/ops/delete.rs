//! Removing or invalidating an item: `delete` and `md`.

use crate::eviction::Access;
use crate::shard::{Full, NewValue};
use crate::{Attributes, Expiry, Key, Store, Time};

/// The options of [`Store::delete`]. The default removes the item.
#[derive(Clone, Copy, Debug, Default)]
pub struct Delete {
    /// Act only on an item with this CAS value.
    pub if_cas: Option<u64>,
    /// Keep the item, but mark it stale, so that one reader is told to recompute it.
    pub invalidate: bool,
    /// Keep the key, with an empty value and these flags.
    pub leave_empty: Option<u32>,
    /// The expiry of what is kept. By default a stale item keeps its own and an empty one has none.
    pub expiry: Option<Expiry>,
    /// The CAS value of what is kept. By default a stale item gets a new one and an empty one
    /// keeps the old.
    pub new_cas: Option<u64>,
}

/// The item as it was.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Deleted {
    /// The length of its value.
    pub len: usize,
}

/// Why nothing was deleted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DeleteError {
    /// The key has no item.
    Absent,
    /// The item has another CAS value.
    CasMismatch,
    /// The store is too full for what was to be kept, and may not evict.
    OutOfMemory,
}

impl Store {
    /// Removes a key's item, or marks it stale or empties it.
    pub fn delete(&self, key: Key<'_>, now: Time, delete: &Delete) -> Result<Deleted, DeleteError> {
        self.write(key, now, 0, |shard| {
            let entry = shard
                .find(key, Access::Command)
                .ok_or(DeleteError::Absent)?;
            let old = shard.attributes(&entry);
            if delete.if_cas.is_some_and(|cas| cas != old.cas) {
                return Err(DeleteError::CasMismatch);
            }
            let len = shard.item(&entry).value.len();
            if !delete.invalidate && delete.leave_empty.is_none() {
                shard.delete(&entry);
                return Ok(Deleted { len });
            }
            if delete.leave_empty.is_some() && shard.delete_if_refused(Some(&entry), 0) {
                return Ok(Deleted { len });
            }

            let base = delete.leave_empty.map_or(old, |flags| Attributes {
                flags,
                ..Attributes::default()
            });
            let unchanged_cas = (!delete.invalidate).then_some(old.cas);
            let kept = Attributes {
                expiry: delete.expiry.unwrap_or(base.expiry),
                cas: shard.next_cas(delete.new_cas.or(unchanged_cas)),
                stale: delete.invalidate,
                leased: false,
                ..base
            };
            match delete.leave_empty {
                None => shard.amend(&entry, kept),
                Some(_) => shard
                    .put(key, Some(&entry), kept, NewValue::default())
                    .map_err(|Full| DeleteError::OutOfMemory)?,
            };
            Ok(Deleted { len })
        })
    }
}
