//! Which rows a breakdown finds for the keys that applications make.

mod seed;

use std::hash::{DefaultHasher, Hash, Hasher};

use base64::prelude::{BASE64_STANDARD, BASE64_URL_SAFE_NO_PAD, Engine};
use memlark_protocol::usage::{Breakdown, ListedItem, Usage, write_shape};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

fn item(key: &[u8]) -> ListedItem<'_> {
    ListedItem {
        key,
        bytes: 100,
        ttl: None,
        fetched: false,
    }
}

fn usage<K: AsRef<[u8]>>(prefix: &[u8], keys: &[K]) -> Usage {
    let mut breakdown = Breakdown::new(prefix);
    for key in keys {
        breakdown.add_item(&item(key.as_ref()));
        assert!(breakdown.size() < 1 << 20);
    }
    breakdown.finish()
}

/// Each row's prefix and items.
fn rows<K: AsRef<[u8]>>(prefix: &str, keys: &[K]) -> Vec<String> {
    let rows = usage(prefix.as_bytes(), keys).rows.into_iter();
    rows.map(|row| format!("{} {}", row.prefix.escape_ascii(), row.tally.items))
        .collect()
}

fn random(seed: impl Hash) -> u64 {
    let mut hasher = DefaultHasher::new();
    seed.hash(&mut hasher);
    hasher.finish()
}

fn name(seed: impl Hash) -> String {
    let letter = |byte| char::from(b'g' + byte % 20);
    random(seed).to_le_bytes().map(letter).iter().collect()
}

#[test]
fn each_framework_s_keys_get_a_row_that_narrows() {
    let mut keys = Vec::new();
    for n in 0..100 {
        keys.extend(["profile", "cart"].map(|kind| format!("user:{n}:{kind}")));
        keys.extend(["views", "template"].map(|kind| format!(":1:{kind}.{:x}", random(n))));
        keys.push(format!("views/posts/{n}"));
    }
    let top = [
        "user:*: 200",
        ":1:template.* 100",
        ":1:views.* 100",
        "views/posts/* 100",
    ];
    assert_eq!(rows("", &keys), top);
    for prefix in ["user:*:", "user:*", "user:", "user", "us"] {
        let below = ["user:*:cart 100", "user:*:profile 100"];
        assert_eq!(rows(prefix, &keys), below, "{prefix}");
    }
    let one_user = ["user:7:cart 1", "user:7:profile 1"];
    assert_eq!(rows("user:7:", &keys), one_user);
    assert_eq!(rows("nothing", &keys), [""; 0]);
}

#[test]
fn a_namespace_that_all_keys_share_is_skipped() {
    let keys = ["shop:prod:user:1", "shop:prod:user:2", "shop:prod:cart:1"];
    assert_eq!(
        rows("", &keys),
        ["shop:prod:user:* 2", "shop:prod:cart:* 1"]
    );
}

#[test]
fn names_are_folded_where_there_are_many() {
    for users in [50, 20_000] {
        let mut keys = Vec::new();
        for n in 0..users {
            let user = match n % 3 {
                0 => name(n),
                1 => format!("{}.{}", name(n), name(!n)),
                _ => format!("{}{n}", name(n)),
            };
            keys.extend(["profile", "cart"].map(|kind| format!("user:{user}:{kind}")));
        }
        let [cart, profile] = ["cart", "profile"].map(|kind| format!("user:*:{kind} {users}"));
        assert_eq!(rows("", &keys), [cart.clone(), profile]);
        assert_eq!(rows("user:*:cart", &keys), [cart]);
    }
}

#[test]
fn random_tokens_make_no_rows_of_their_own() {
    let token = |n: u64| [random(n), random(!n)].map(u64::to_le_bytes).concat();
    let encodings: [fn(Vec<u8>) -> Vec<u8>; 3] = [
        |token| BASE64_STANDARD.encode(token).into(),
        |token| BASE64_URL_SAFE_NO_PAD.encode(token).into(),
        |token| token,
    ];
    for encode in encodings {
        let key = |n| [b"session:".to_vec(), encode(token(n))].concat();
        let mut keys: Vec<_> = (0..10_000).map(key).collect();
        let first = &usage(b"", &keys).rows[0];
        assert_eq!(first.prefix, b"session:*");
        assert!(first.tally.items > 8_500, "{}", first.tally.items);
        keys.push(b"config".into());
        assert_eq!(rows("", &keys), ["session: 10000", "config 1"]);
    }
}

#[test]
fn no_number_of_light_prefixes_pushes_out_a_heavy_one() {
    let delimiter = |seed| char::from(b":/|#;,=!"[random(seed) as usize % 8]);
    let mut keys = Vec::new();
    for n in 0..100_000 {
        let parts = (0..6).map(|part| format!("{}{}", name((n, part)), delimiter((n, part))));
        keys.push(parts.collect());
        keys.extend((n % 100 == 0).then(|| format!("steady:{n}")));
    }
    keys.extend((0..500).map(|n| format!("late:{n}")));
    let rows = rows("", &keys);
    for heavy in ["steady:* 1000", "late:* 500"] {
        assert!(rows.iter().any(|row| row == heavy), "{rows:?}");
    }
}

#[test]
fn rows_beyond_fifty_are_summed_up_as_other() {
    let keys: Vec<_> = (0..6000).map(|n| format!("{}:{n}", name(n % 60))).collect();
    let usage = usage(b"", &keys);
    assert_eq!((usage.rows.len(), usage.other.items), (50, 1000));
}

#[test]
fn items_are_counted_by_the_time_that_they_have_left() {
    let mut breakdown = Breakdown::new(b"");
    for ttl in [0, 60, 61, 3600, 86_400, 86_401, u64::MAX] {
        let ttl = Some(ttl);
        breakdown.add_item(&ListedItem { ttl, ..item(b"k") });
    }
    breakdown.add_item(&item(b"k"));
    let total = breakdown.finish().total;
    assert_eq!((total.ttls, total.no_ttl), ([2, 1, 1, 1, 2], 1));
}

#[test]
fn the_usage_of_two_servers_adds_up() {
    let (mut first, second) = (usage(b"", &["a:1", "b:1"]), usage(b"", &["a:2", "c:1"]));
    first.merge(second);
    assert_eq!(first, usage(b"", &["a:1", "b:1", "a:2", "c:1"]));
}

fn keys() -> impl Strategy<Value = Vec<Vec<u8>>> {
    let text = "[a-cgA-C0-2:/_.@*%= é-]{1,40}".prop_map(String::into_bytes);
    let key = prop_oneof![4 => text, 1 => prop::collection::vec(any::<u8>(), 1..250)];
    prop::collection::vec(key, 0..100)
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(seed::seed(1)),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn every_row_leads_to_its_keys_and_survives_the_wire(keys in keys()) {
        let all = usage(b"", &keys);
        let in_rows: u64 = all.rows.iter().map(|row| row.tally.items).sum();
        prop_assert_eq!(in_rows + all.other.items, keys.len() as u64);
        for row in &all.rows {
            let found = usage(&row.prefix, &keys).total.items;
            prop_assert!(found >= row.tally.items, "{}", row.prefix.escape_ascii());
        }
        let stats = all.to_stats();
        let pairs = stats.iter().map(|(name, value)| (&**name, &**value));
        prop_assert_eq!(Usage::from_stats(pairs), Some(all));
        for key in &keys {
            let mut shape = Vec::new();
            write_shape(&mut shape, key);
            prop_assert!((1..=key.len()).contains(&shape.len()));
        }
    }
}
