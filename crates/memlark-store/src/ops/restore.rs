//! Storing and removing items for the server itself, as when it loads saved items.

use crate::eviction::Access;
use crate::shard::Full;
use crate::{Attributes, Key, SetError, Store, Time};

impl Store {
    /// Stores an item with exactly these attributes, but for a CAS value of 0, which stands for a
    /// new one. It does not count as a write.
    pub fn restore(
        &self,
        key: Key<'_>,
        now: Time,
        value: &[u8],
        attributes: Attributes,
    ) -> Result<(), SetError> {
        if value.len() > self.shared.options.max_value_len {
            return Err(SetError::TooLarge);
        }
        if !self.shared.memory.can_supply(value.len()) {
            return Err(SetError::OutOfMemory);
        }
        let value = self.new_value(key, value, now);
        self.write(key, now, value.len(), |shard| {
            let stored = shard.restore(key, attributes, value);
            stored.map_err(|Full| SetError::OutOfMemory)
        })
    }

    /// Adds to the end of a key's value without copying it, or else returns false. It does not count
    /// as a write.
    pub fn restore_end(&self, key: Key<'_>, now: Time, added: &[u8]) -> bool {
        self.write(key, now, added.len(), |shard| {
            let Some(old) = shard.find(key, Access::Unnoticed) else {
                return false;
            };
            let len = shard.item(&old).value.len() + added.len();
            let can_extend = shard.can_extend(&old)
                && len <= self.shared.options.max_value_len
                && self.shared.memory.can_supply(added.len());
            if can_extend {
                let attributes = shard.attributes(&old);
                shard.extend_exactly(key, &old, attributes, added);
            }
            can_extend
        })
    }

    /// Changes the attributes of a key's item, if it has one.
    pub fn restore_attributes(
        &self,
        key: Key<'_>,
        now: Time,
        change: impl FnOnce(&mut Attributes),
    ) {
        self.write(key, now, 0, |shard| {
            if let Some(entry) = shard.find(key, Access::Unnoticed) {
                let mut attributes = shard.attributes(&entry);
                change(&mut attributes);
                attributes.cas = shard.next_cas(Some(attributes.cas).filter(|&cas| cas != 0));
                shard.amend(&entry, attributes);
            }
        });
    }

    /// Removes a key's item without telling the journal.
    pub fn forget(&self, key: Key<'_>, now: Time) {
        let mut shard = self.lock(key, now);
        if let Some(entry) = shard.find(key, Access::Unnoticed) {
            shard.remove(&entry);
        }
    }

    /// Evicts a key's item as if for lack of room, and says whether there was one.
    pub fn evict_key(&self, key: Key<'_>, now: Time) -> bool {
        let mut shard = self.lock(key, now);
        let observer = shard.eviction_observer();
        let entry = shard.find(key, Access::Unnoticed);
        entry
            .inspect(|entry| shard.evict_entry(entry, observer.as_deref()))
            .is_some()
    }
}
