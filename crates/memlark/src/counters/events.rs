//! Counts of events. Each worker has its own, which only it writes, and a reader adds them up.

use std::ops::Index;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use memlark_store::Band;
use parking_lot::Mutex;

/// Declares an enum of counters, each with the name that it is reported under.
macro_rules! counters {
    ($(#[$doc:meta])* $kind:ident { $($variant:ident = $name:literal,)* }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug)]
        pub(crate) enum $kind { $($variant,)* }

        impl $kind {
            pub(crate) const ALL: &[(Self, &str)] = &[$((Self::$variant, $name),)*];
        }
    };
}

counters! {
    /// Events that concern no item.
    Counter {
        TotalConnections = "total_connections",
        RejectedConnections = "rejected_connections",
        Flushes = "cmd_flush",
        MetaRequests = "cmd_meta",
        GetMisses = "get_misses",
        GetExpired = "get_expired",
        GetFlushed = "get_flushed",
        DeleteMisses = "delete_misses",
        IncrMisses = "incr_misses",
        DecrMisses = "decr_misses",
        TouchMisses = "touch_misses",
        StoreTooLarge = "store_too_large",
        Logins = "auth_cmds",
        FailedLogins = "auth_errors",
        IdleKicks = "idle_kicks",
        BytesRead = "bytes_read",
        BytesWritten = "bytes_written",
        ListenPauses = "listen_disabled_num",
        ListenPausedMicros = "time_in_listen_disabled_us",
        DroppedTransfers = "memlark_dropped_transfers",
        BadRequests = "memlark_bad_requests",
        Yields = "conn_yields",
        FlashHits = "get_extstore",
        FlashAborts = "get_aborted_extstore",
        FlashReturns = "recache_from_extstore",
        FlashMisses = "miss_from_extstore",
        FlashDamage = "badcrc_from_extstore",
        TlsHandshakeErrors = "ssl_handshake_errors",
        TlsProtocolErrors = "ssl_proto_errors",
        TlsNewSessions = "ssl_new_sessions",
    }
}

counters! {
    /// Events that are counted by the size band of their item.
    BandCounter {
        GetHits = "get_hits",
        Sets = "cmd_set",
        DeleteHits = "delete_hits",
        IncrHits = "incr_hits",
        DecrHits = "decr_hits",
        CasHits = "cas_hits",
        CasMismatches = "cas_badval",
        CasMisses = "cas_misses",
        TouchHits = "touch_hits",
        OutOfMemory = "store_no_memory",
    }
}

const COUNT: usize = Counter::ALL.len() + Band::COUNT * BandCounter::ALL.len();

#[inline]
fn band_slot(band: Band, counter: BandCounter) -> usize {
    Counter::ALL.len() + band.index() * BandCounter::ALL.len() + counter as usize
}

#[repr(align(128))]
pub(crate) struct WorkerCounters([AtomicU64; COUNT]);

impl WorkerCounters {
    /// With one writer, this needs no atomic addition.
    #[inline]
    fn add_at(&self, slot: usize, amount: u64) {
        self.0[slot].store(self.0[slot].load(Relaxed).wrapping_add(amount), Relaxed);
    }

    #[inline]
    pub(crate) fn add(&self, counter: Counter, amount: usize) {
        self.add_at(counter as usize, amount as u64);
    }

    #[inline]
    pub(crate) fn count(&self, counter: Counter) {
        self.add(counter, 1);
    }

    #[inline]
    pub(crate) fn count_in(&self, band: Band, counter: BandCounter) {
        self.add_at(band_slot(band, counter), 1);
    }
}

pub(crate) struct Counters {
    workers: Box<[WorkerCounters]>,
    /// The sums at the last reset, since only a worker may write its counters.
    baseline: Mutex<Vec<u64>>,
}

impl Counters {
    pub(crate) fn new(workers: usize) -> Self {
        let zeroed = |_| WorkerCounters([const { AtomicU64::new(0) }; COUNT]);
        Self {
            workers: (0..workers).map(zeroed).collect(),
            baseline: Mutex::new(vec![0; COUNT]),
        }
    }

    #[inline]
    pub(crate) fn of_worker(&self, number: usize) -> &WorkerCounters {
        &self.workers[number]
    }

    fn sums(&self) -> impl Iterator<Item = u64> {
        (0..COUNT).map(|slot| self.workers.iter().map(|it| it.0[slot].load(Relaxed)).sum())
    }

    pub(crate) fn totals(&self) -> Totals {
        let baseline = self.baseline.lock();
        let since_reset = self.sums().zip(&*baseline).map(|(sum, base)| sum - base);
        let mut totals = Totals(since_reset.collect());
        // `cmd_set` includes `cas`, which monitoring subtracts again. If a worker counted both, that
        // difference could fall between two readings, and be taken for a restart.
        for band in Band::all() {
            let swaps = [
                BandCounter::CasHits,
                BandCounter::CasMismatches,
                BandCounter::CasMisses,
            ];
            let swaps: u64 = swaps.map(|counter| totals[(band, counter)]).iter().sum();
            totals.0[band_slot(band, BandCounter::Sets)] += swaps;
        }
        totals
    }

    pub(super) fn reset(&self) {
        let mut baseline = self.baseline.lock();
        *baseline = self.sums().collect();
    }
}

/// The counts of all workers since the last reset.
pub(crate) struct Totals(Vec<u64>);

impl Totals {
    pub(crate) fn of_all_bands(&self, counter: BandCounter) -> u64 {
        Band::all().map(|band| self[(band, counter)]).sum()
    }
}

impl Index<Counter> for Totals {
    type Output = u64;

    fn index(&self, counter: Counter) -> &u64 {
        &self.0[counter as usize]
    }
}

impl Index<(Band, BandCounter)> for Totals {
    type Output = u64;

    fn index(&self, (band, counter): (Band, BandCounter)) -> &u64 {
        &self.0[band_slot(band, counter)]
    }
}
