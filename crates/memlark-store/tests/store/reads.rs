//! What a read shows of its item.

use memlark_store::{Expiry, Get, Lease};

use crate::{Cache, NOW, key, options};

#[test]
fn every_kind_of_read_shows_the_uses_from_before_it() {
    let plain = Get::default();
    let touching = Get {
        touch: Some(Expiry::at(NOW + 60)),
        ..plain
    };
    let leasing = Get {
        lease: Some(Lease::default()),
        ..plain
    };
    let peeking = Get {
        peek: true,
        ..plain
    };
    for (get, expected) in [
        (plain, [0, 1, 2, 3, 3]),
        (touching, [0, 1, 2, 3, 3]),
        (leasing, [0, 1, 2, 3, 3]),
        (peeking, [0; 5]),
    ] {
        for len in [10, 10_000] {
            let cache = Cache::new(options(16));
            cache.set('a', 0, len);
            let (store, key) = (&cache.store, key('a', 0));
            let read = |_| store.get(store.key(&key), NOW, &get, |hit| hit.item.attributes.uses);
            let shown = [(); 5].map(read).map(|uses| uses.unwrap().count());
            assert_eq!(shown, expected, "{get:?} of {len} B");
        }
    }
}
