//! How old releases of memcached differ from the current one, as one table.

use memlark_protocol::MEMCACHED_VERSION;
use memlark_protocol::text::Variant;
use memlark_store::Arithmetic;

/// An old release of memcached that a server can emulate.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Release {
    /// 16-bit flags, 32-bit counters, `delete` with a hold time, and no CAS or `noreply`.
    V1_2_0,
    /// `delete` with a hold time, and no `touch` or binary protocol.
    V1_2_6,
    /// No `gat` or meta commands.
    V1_4_39,
}

/// What `delete KEY SECONDS` does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Hold {
    Ignored,
    Refused,
    /// For that many seconds the key is on hold: reads miss, and only `set` can store it.
    Kept,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Dialect {
    pub(crate) version: &'static str,
    /// The bits of an item's flags that are kept.
    pub(crate) flags_mask: u32,
    pub(crate) arithmetic: Arithmetic,
    pub(crate) hold: Hold,
    pub(crate) binary: bool,
    pub(crate) grammar: Variant,
}

/// The text commands that came after each release.
const AFTER_1_4: &[&str] = &[
    "mg",
    "ms",
    "md",
    "ma",
    "me",
    "mn",
    "gat",
    "gats",
    "refresh_certs",
    "delete_prefix",
    "peek",
];
const AFTER_1_2_6: &[&str] = &[
    "touch",
    "cache_memlimit",
    "lru",
    "lru_crawler",
    "shutdown",
    "watch",
];
const AFTER_1_2_0: &[&str] = &["gets", "cas", "append", "prepend", "verbosity"];

const fn grammar(missing: &'static [&'static [&'static str]], noreply: bool) -> Variant {
    Variant {
        missing,
        noreply,
        lenient: false,
    }
}

const fn sloppy(largest: u64) -> Arithmetic {
    Arithmetic {
        largest,
        needs_number: false,
    }
}

#[rustfmt::skip]
const RELEASES: [(Release, Dialect); 3] = [
    (Release::V1_2_0, Dialect {
        version: "1.2.0", flags_mask: 0xffff, arithmetic: sloppy(u32::MAX as u64),
        hold: Hold::Kept, binary: false,
        grammar: grammar(&[AFTER_1_4, AFTER_1_2_6, AFTER_1_2_0], false),
    }),
    (Release::V1_2_6, Dialect {
        version: "1.2.6", flags_mask: u32::MAX, arithmetic: sloppy(u64::MAX),
        hold: Hold::Kept, binary: false, grammar: grammar(&[AFTER_1_4, AFTER_1_2_6], true),
    }),
    (Release::V1_4_39, Dialect {
        version: "1.4.39", flags_mask: u32::MAX, arithmetic: Arithmetic::CURRENT,
        hold: Hold::Refused, binary: true, grammar: grammar(&[AFTER_1_4], true),
    }),
];

impl Dialect {
    pub(crate) const CURRENT: Self = Self {
        version: MEMCACHED_VERSION,
        flags_mask: u32::MAX,
        arithmetic: Arithmetic::CURRENT,
        hold: Hold::Ignored,
        binary: true,
        grammar: grammar(&[], true),
    };

    pub(crate) fn of(release: Option<Release>, lenient: bool) -> Self {
        let row = RELEASES.iter().find(|(known, _)| Some(*known) == release);
        let mut dialect = row.map_or(Self::CURRENT, |(_, dialect)| *dialect);
        dialect.grammar.lenient = lenient;
        dialect
    }

    #[inline]
    pub(crate) fn has_current_grammar(&self) -> bool {
        self.grammar.missing.is_empty() && !self.grammar.lenient
    }

    #[cfg(feature = "cli")]
    pub(super) fn release_named(version: &str) -> Result<Release, String> {
        let row = RELEASES
            .iter()
            .find(|(_, dialect)| dialect.version == version.trim());
        let known = || RELEASES.map(|(_, dialect)| dialect.version).join(", ");
        row.map(|(release, _)| *release)
            .ok_or_else(|| format!("expected one of {}", known()))
    }
}
