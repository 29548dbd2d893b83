//! Every header reads back as it was written.

#[path = "../../../tests/store/seed.rs"]
mod seed;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;

const NOW: Time = 1_800_000_000;
const CAS: u64 = 1 << 40;

/// Numbers at every distance from `centre`.
fn around(centre: u64) -> impl Strategy<Value = u64> {
    (any::<i64>(), 0..64).prop_map(move |(n, shift)| centre.wrapping_add_signed(n >> shift))
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 5000,
        rng_seed: RngSeed::Fixed(seed::seed(1)),
        ..ProptestConfig::default()
    })]

    #[test]
    fn every_header_reads_back_exactly(
        flags in around(0),
        expiry in proptest::option::of(around(NOW)),
        cas in around(CAS),
        last_access in around(NOW),
        uses in 0u8..4,
        [fetched, stale, leased, binary_key] in any::<[bool; 4]>(),
        pages in any::<Option<u32>>(),
        key_len in 1..=MAX_KEY_LEN,
        tail_len in prop_oneof![0..=256usize, 0..PAGE_LEN],
    ) {
        let attributes = Attributes {
            flags: flags as u32,
            expiry: expiry.map_or(Expiry::NEVER, Expiry::at),
            uses: Uses::new(uses),
            cas, last_access, fetched, stale, leased, binary_key,
        };
        let header = Header { attributes, pages: pages.map(PagesId) };
        let base = Base { time: NOW, cas: CAS };
        let shape = header.shape(base, key_len, tail_len);
        let mut bytes = [0xaa; MAX_RECORD_LEN + READ_AHEAD];
        header.write(&mut bytes, shape, base);

        prop_assert_eq!(Shape::read(&bytes), (shape, true));
        let uses = Uses::new(if fetched { uses } else { uses.min(2) });
        let attributes = Attributes { uses, ..attributes };
        prop_assert_eq!(Header::read(&bytes, shape, base), Header { attributes, ..header });
        prop_assert_eq!((shape.key().len(), shape.tail().len()), (key_len, tail_len));
        prop_assert!(shape.len() <= MAX_RECORD_LEN);
        prop_assert!(bytes[shape.key().start..].iter().all(|&byte| byte == 0xaa));

        if mark_read(&mut bytes, base, uses.more(), NOW) {
            let attributes = Attributes { uses: uses.more(), ..attributes.read_at(NOW) };
            prop_assert_eq!(Header::read(&bytes, shape, base), Header { attributes, ..header });
        }
        mark_dead(&mut bytes);
        prop_assert_eq!(Shape::read(&bytes), (shape, false));
    }
}

#[test]
fn a_filler_is_a_dead_record_of_its_length() {
    for len in SHORTEST_FILLER..PAGE_LEN {
        let mut bytes = [0xaa; PAGE_LEN];
        write_filler(&mut bytes[..len]);
        let (shape, is_live) = Shape::read(&bytes);
        assert_eq!((shape.len(), is_live), (len, false));
    }
}

#[test]
fn absent_fields_cost_nothing() {
    let header_len = |flags, expiry| {
        let attributes = Attributes {
            flags,
            expiry,
            cas: CAS,
            last_access: NOW,
            ..Attributes::default()
        };
        let pages = None;
        Header { attributes, pages }
            .shape(
                Base {
                    time: NOW,
                    cas: CAS,
                },
                0,
                0,
            )
            .len()
    };
    assert_eq!(header_len(0, Expiry::NEVER), 10);
    assert_eq!(header_len(0, Expiry::at(NOW + 86_400)), 13);
    assert_eq!(header_len(16, Expiry::at(NOW + 365 * 86_400)), 15);
}
