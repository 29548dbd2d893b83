//! The figures for a set of keys.

/// The ranges of remaining time to live that items are counted in: a name, and the upper bound in
/// seconds.
pub const TTL_RANGES: [(&str, u64); 5] = [
    ("1m", 60),
    ("10m", 600),
    ("1h", 3600),
    ("1d", 86_400),
    ("longer", u64::MAX),
];

/// An item as a listing of keys shows it.
#[derive(Clone, Copy, Debug)]
pub struct ListedItem<'a> {
    /// Its key.
    pub key: &'a [u8],
    /// The bytes that it occupies.
    pub bytes: u64,
    /// The seconds that it has left, if it expires.
    pub ttl: Option<u64>,
    /// It has been read since it was stored.
    pub fetched: bool,
}

/// The figures for a set of keys.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Tally {
    /// The items that are held.
    pub items: u64,
    /// Their size.
    pub bytes: u64,
    /// Items that have not been read since they were stored.
    pub unread: u64,
    /// Items in each of the [`TTL_RANGES`].
    pub ttls: [u64; TTL_RANGES.len()],
    /// Items that never expire.
    pub no_ttl: u64,
    /// Reads that found an item.
    pub hits: u64,
    /// Reads that found none.
    pub misses: u64,
    /// Live items removed to make room.
    pub evictions: u64,
}

impl Tally {
    /// The names of [`Tally::figures`] in `stats usage`. The last three concern traffic.
    pub(super) const NAMES: [&str; 12] = [
        "items",
        "bytes",
        "unread",
        "ttl_1m",
        "ttl_10m",
        "ttl_1h",
        "ttl_1d",
        "ttl_longer",
        "ttl_none",
        "hits",
        "misses",
        "evictions",
    ];

    pub(super) fn figures(&mut self) -> [&mut u64; Self::NAMES.len()] {
        let [minute, minutes, hour, day, longer] = &mut self.ttls;
        [
            &mut self.items,
            &mut self.bytes,
            &mut self.unread,
            minute,
            minutes,
            hour,
            day,
            longer,
            &mut self.no_ttl,
            &mut self.hits,
            &mut self.misses,
            &mut self.evictions,
        ]
    }

    pub(super) fn of(item: &ListedItem<'_>) -> Self {
        let mut tally = Self {
            items: 1,
            bytes: item.bytes,
            unread: u64::from(!item.fetched),
            ..Self::default()
        };
        match item.ttl {
            Some(ttl) => tally.ttls[TTL_RANGES.partition_point(|&(_, most)| most < ttl)] = 1,
            None => tally.no_ttl = 1,
        }
        tally
    }

    /// The items in each of the [`TTL_RANGES`] and then those that never expire, with their names.
    pub fn named_ttls(&self) -> impl Iterator<Item = (&'static str, u64)> {
        let names = TTL_RANGES.iter().map(|&(name, _)| name);
        names.zip(self.ttls).chain([("none", self.no_ttl)])
    }

    /// The share of reads that found an item, if there were any.
    pub fn hit_ratio(&self) -> Option<f64> {
        (self.reads() > 0).then(|| self.hits as f64 / self.reads() as f64)
    }

    fn reads(&self) -> u64 {
        self.hits.saturating_add(self.misses)
    }

    pub(super) fn add(&mut self, mut other: Self) {
        for (own, other) in self.figures().into_iter().zip(other.figures()) {
            *own = own.saturating_add(*other);
        }
    }

    pub(super) fn subtract(&mut self, mut other: Self) {
        for (own, other) in self.figures().into_iter().zip(other.figures()) {
            *own = own.saturating_sub(*other);
        }
    }

    /// How much it matters to `whole`: its largest share of the items, bytes, reads or evictions.
    pub(super) fn share_of(&self, whole: &Self) -> f64 {
        let measures = |it: &Self| [it.items, it.bytes, it.reads(), it.evictions];
        let pairs = measures(self).into_iter().zip(measures(whole));
        let shares = pairs.map(|(part, whole)| part as f64 / whole.max(1) as f64);
        shares.fold(0.0, f64::max)
    }
}
