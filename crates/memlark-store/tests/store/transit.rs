//! Uploads, buffers and replies: what they cost, and what they may displace.

use memlark_store::{Mode, Options, Set, Upload};

use crate::{Cache, MIB, options};

/// An upload of `len` bytes that has received `part`.
fn upload(cache: &Cache, len: usize, part: &mut &[u8]) -> Upload {
    let mut upload = cache.store.begin_upload(len);
    cache.store.grow_upload(&mut upload, part.len(), cache.now);
    upload.fill_from(part);
    upload
}

#[test]
fn an_upload_costs_what_has_arrived_until_it_is_dropped() {
    let cache = Cache::new(options(8));
    let unfinished = upload(&cache, MIB, &mut &[1; 5000][..]);
    assert_eq!((cache.used(), cache.store.upload_bytes()), (8192, 8192));
    drop(unfinished);
    assert_eq!((cache.used(), cache.store.upload_bytes()), (0, 0));
}

#[test]
fn an_uploaded_value_is_stored_or_joined_like_any_other() {
    let cache = Cache::new(options(8));
    let (store, key) = (&cache.store, cache.store.key(b"k"));
    let mut expected = Vec::new();
    for (mode, len) in [
        (Mode::Set, 8192),
        (Mode::Append, 70_001),
        (Mode::Prepend, 4097),
        (Mode::Append, 9),
    ] {
        let value: Vec<u8> = (0..251).cycle().skip(len).take(len).collect();
        let mut rest = &value[..];
        let upload = upload(&cache, len, &mut rest);
        let set = Set {
            mode,
            ..Set::of(rest)
        };
        store.set_uploaded(key, cache.now, &set, upload).unwrap();
        let at = if mode == Mode::Append {
            expected.len()
        } else {
            0
        };
        expected.splice(at..at, value);
        let stored = store.inspect(key, cache.now, |item| item.value.to_vec());
        assert!(stored.unwrap() == expected, "{mode:?}");
    }
    assert_eq!(store.upload_bytes(), 0);
}

#[test]
fn the_most_that_can_be_in_transit_leaves_the_latest_quarter() {
    const LIMIT: usize = 16 * MIB;
    for (len, read_one_in) in [(0, 3), (0, 1000), (32, 2), (300, 2), (20_000, 2)] {
        let cache = Cache::new(options(16));
        let quarter = LIMIT / 4 / (20 + len);
        let mut written = 0;
        let mut write_and_check = |count: usize| {
            for n in written..written + count {
                cache.set('a', n, len);
                if n % read_one_in == 0 {
                    cache.get('a', n);
                }
            }
            written += count;
            let is_held = |n| {
                let key = crate::key('a', n);
                let key = cache.store.key(&key);
                cache.store.inspect(key, cache.now, |_| ()).is_some()
            };
            let lost = (written - quarter..written).filter(|&n| !is_held(n));
            assert_eq!(lost.count(), 0, "of {len} bytes");
        };
        write_and_check(4 * quarter);

        let part = vec![0; cache.store.upload_share() / 8];
        let _uploads = [(); 8].map(|()| upload(&cache, MIB, &mut &part[..]));
        cache.store.set_buffer_bytes(100 * MIB, cache.now);
        write_and_check(0);
        (0..8).for_each(|_| write_and_check(quarter / 3));
        assert!(cache.used() <= LIMIT + MIB);
    }
}

#[test]
fn buffers_displace_items_only_beyond_8_mib_and_up_to_a_share() {
    let cache = Cache::new(options(16));
    cache.fill('a', 20_000, 1000);
    let (store, full) = (&cache.store, cache.items());
    store.set_buffer_bytes(8 * MIB, cache.now);
    assert_eq!((cache.items(), store.overflow_bytes()), (full, 0));

    store.set_buffer_bytes(20 * MIB, cache.now);
    assert_eq!((cache.items() * 8 + full / 2) / full, 5);
    assert!((5 * MIB..=6 * MIB).contains(&store.overflow_bytes()));

    store.set_buffer_bytes(0, cache.now);
    assert!(cache.used() <= 10 * MIB);
}

#[test]
fn uploads_that_take_their_whole_share_cost_under_a_tenth_of_the_items() {
    for mib in [8, 64] {
        let cache = Cache::new(options(mib));
        cache.fill('a', mib * 1200, 1000);
        let (full, part) = (cache.items(), vec![0; cache.store.upload_share()]);
        let _upload = upload(&cache, part.len(), &mut &part[..]);
        assert!(cache.items() > full * 9 / 10);
    }
}

#[test]
fn without_eviction_uploads_take_only_what_is_free() {
    let cache = Cache::new(Options {
        evict: false,
        ..options(64)
    });
    assert_eq!(cache.store.upload_share(), 8 * MIB);
    cache.fill('a', 62, MIB);
    assert!((5 * MIB..6 * MIB).contains(&cache.store.upload_share()));
}
