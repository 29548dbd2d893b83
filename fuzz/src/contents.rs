//! What a cache holds.

use std::collections::BTreeMap;

use memlark::fuzzing::Cache;
use memlark_store::{Attributes, Scan};

pub type Contents = BTreeMap<Vec<u8>, (Attributes, Vec<u8>)>;

/// Every live item, after checking that the index, the log and the statistics agree on them.
pub fn checked_contents(cache: &Cache) -> Contents {
    let (store, now) = (cache.store(), cache.now());
    let (mut contents, mut scan, mut bytes) = (Contents::new(), Scan::default(), 0);
    while store.scan(&mut scan, now, usize::MAX, |item| {
        assert!(!item.attributes.expiry.has_passed(now));
        bytes += item.size as u64;
        let earlier = contents.insert(item.key.to_vec(), (item.attributes, item.value.to_vec()));
        assert_eq!(earlier, None, "a key is there twice");
    }) {}
    for (key, (_, value)) in &contents {
        let found = store.inspect(store.key(key), now, |item| item.value.to_vec());
        assert_eq!(found.as_ref(), Some(value));
    }
    // They also count what has expired and not been swept up.
    let counted = store.stats(now).total();
    assert!(counted.items >= contents.len() as u64 && counted.bytes >= bytes);
    assert_eq!(
        counted.items == contents.len() as u64,
        counted.bytes == bytes
    );
    assert_eq!(store.detached_bytes(), 0, "pages have leaked");
    contents
}
