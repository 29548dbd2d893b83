//! The table of every workload.

use crate::figures::Metric;
use crate::wire::Protocol::{self, Binary, Meta};
use crate::workloads::{
    Append, Connections, Density, Evicting, Flash, Growth, Idle, Latency, Memtier, Misses, Mixed,
    Overload, Overwrite, Pattern, Persistence, Retention, Scaling, Setup, Sizing, Soak, Speed,
    TestServers, Transfers, Workload,
};

pub(crate) struct Group {
    pub(crate) name: &'static str,
    pub(crate) method: &'static str,
    pub(crate) cases: Vec<Case>,
}

pub(crate) struct Case {
    pub(crate) name: &'static str,
    pub(crate) workload: Box<dyn Workload>,
    /// The figures that are compared with the peers'. The first is shown while the workload runs.
    pub(crate) headlines: Vec<Metric>,
}

const SINGLE: Speed = Speed {
    protocol: Protocol::Text,
    setup: Setup::Plain,
    connections: 50,
    depth: 1,
    keys_per_get: 1,
    set_percent: 10,
    keys: 1_000_000,
    value_len: 100,
    memory_mib: 1024,
};
const PIPELINED: Speed = Speed {
    connections: 16,
    depth: 32,
    ..SINGLE
};
const MULTIGET: Speed = Speed {
    connections: 16,
    keys_per_get: 100,
    set_percent: 0,
    ..SINGLE
};
const EVICTING: Speed = Speed {
    set_percent: 100,
    keys: 20_000_000,
    memory_mib: 64,
    ..PIPELINED
};
const EVICTING_10K: Speed = Speed {
    value_len: 10_000,
    memory_mib: 4096,
    ..EVICTING
};
const LARGE: Speed = Speed {
    connections: 16,
    keys: 2000,
    value_len: 100 << 10,
    ..SINGLE
};

// The sizes and exponents of clusters 52, 19 and 27 in Twitter's published 2020 cache statistics.
const C52: Misses = Misses {
    key_len: 20,
    mean_value_len: 273.0,
    exponent: 1.21,
    keys: 40_000_000,
};
const C19: Misses = Misses {
    key_len: 42,
    mean_value_len: 101.0,
    exponent: 0.735,
    keys: 2_000_000,
};
const C27: Misses = Misses {
    key_len: 66,
    mean_value_len: 8.0,
    exponent: 1.065,
    keys: 20_000_000,
};

const MIXES: [&str; 12] = [
    "mix-1", "mix-2", "mix-3", "mix-4", "mix-5", "mix-6", "mix-7", "mix-8", "mix-9", "mix-10",
    "mix-11", "mix-12",
];

pub(crate) fn groups() -> Vec<Group> {
    use Metric::*;

    let speed = |name, workload: Speed| case(name, workload, &[PerCpuSecond]);
    let memtier = |name, speed| case(name, Memtier(speed), &[PerCpuSecond]);
    let overwrite =
        |name, lens, depth| case(name, Overwrite { lens, depth }, &[PerCpuSecond, ItemsHeld]);
    let density = |name, value_len| case(name, Density { value_len }, &[ItemsPerMib, PeakResident]);
    let sizing = |name, workload: Sizing| case(name, workload, &[EstimateError]);
    let evicting = |name, value_len, memory_mib| {
        let workload = Evicting {
            value_len,
            memory_mib,
        };
        case(name, workload, &[ManyShards])
    };
    let on_flash =
        |name, workload: Flash| case(name, workload, &[ShareKept, PeakResident, WrittenToFlash]);
    let from_flash = |name, keys_per_get, is_cached, headline| {
        let speed = Speed {
            keys_per_get,
            set_percent: 0,
            value_len: 4000,
            ..SINGLE
        };
        case(name, Flash::Reads { speed, is_cached }, &[headline])
    };
    let overload =
        |name, workload: Overload| case(name, workload, &[PeakResident, LongestWait, ShareKept]);
    let transfers = |name, clients, bytes_per_second, are_reading| {
        let workload = Transfers {
            clients,
            bytes_per_second,
            are_reading,
        };
        case(
            name,
            workload,
            &[PeakResident, LongestWriteWait, ShareFinished],
        )
    };
    let waits = [
        WaitGrowing,
        WaitDumping,
        WaitCompacting,
        WaitExpiring,
        WaitFlushing,
    ];
    vec![
        Group {
            name: "speed",
            method: "Operations (keys, for multi-gets). The server has `-t 1` and one core; the generator polls on another.",
            cases: vec![
                speed("single", SINGLE),
                speed("pipelined", PIPELINED),
                speed("multiget", MULTIGET),
                speed("evicting", EVICTING),
                speed("large", LARGE),
            ],
        },
        Group {
            name: "memtier",
            method: "The workloads of `speed`, sent by `memtier_benchmark` from the `PATH`. A round lasts whole seconds. `evicting` is left out, since memcached sometimes refuses a set there, and memtier then hangs.",
            cases: vec![
                memtier("memtier-single", SINGLE),
                memtier("memtier-pipelined", PIPELINED),
                memtier("memtier-multiget", MULTIGET),
                memtier("memtier-large", LARGE),
            ],
        },
        Group {
            name: "overwrites",
            method: "16 connections set random keys to random lengths, with 1.3 times as many keys as fit. `-m 256 -t 1` on one core.",
            cases: vec![
                overwrite("overwrite-1k", 500..=1500, 32),
                overwrite("overwrite-3k", 2000..=4000, 32),
                overwrite("overwrite-32k", 5000..=60_000, 4),
            ],
        },
        Group {
            name: "protocols",
            method: "`single` and `pipelined` in the other protocols, and in text through TLS 1.3.",
            cases: vec![
                speed("single-meta", spoken_in(Meta, SINGLE)),
                speed("pipelined-meta", spoken_in(Meta, PIPELINED)),
                speed("single-binary", spoken_in(Binary, SINGLE)),
                speed("pipelined-binary", spoken_in(Binary, PIPELINED)),
                speed("single-tls", over_tls(SINGLE)),
                speed("pipelined-tls", over_tls(PIPELINED)),
            ],
        },
        Group {
            name: "latency",
            method: "The requests of `single` in an open loop, at half and at 80% of the peer's peak rate.",
            cases: vec![
                case("open-50", Latency::at(0.5, SINGLE), &[P99, P999]),
                case("open-80", Latency::at(0.8, SINGLE), &[P99, P999]),
            ],
        },
        Group {
            name: "appends",
            method: "One client appends 1,000 B to one key 1,000 times, and starts again.",
            cases: vec![case("append", Append, &[PerCpuSecond])],
        },
        Group {
            name: "connections",
            method: "New connections, one at a time, with one get each. The server has `-t 1` and one core.",
            cases: vec![case("connect", Connections, &[PerSecond])],
        },
        Group {
            name: "density",
            method: "Items readable after writing 1.3 times the limit. `-m 256`, default threads.",
            cases: vec![
                density("density-32", 32),
                density("density-273", 273),
                density("density-4000", 4000),
            ],
        },
        Group {
            name: "misses",
            method: "A look-aside client, over the second half of 6M Zipf requests. `-m 32`, default threads.",
            cases: vec![
                case("c52", C52, &[MissRatio]),
                case("c19", C19, &[MissRatio]),
                case("c27", C27, &[MissRatio]),
            ],
        },
        Group {
            name: "retention",
            method: "The share of the items that should survive and did. `-m 64`, default threads.",
            cases: vec![
                case("size-shift", Retention::SizeShift, &[ShareKept]),
                case("churn", Retention::Churn, &[ShareKept]),
                case("late-read", Retention::LateRead, &[ShareKept]),
            ],
        },
        Group {
            name: "applications",
            method: "Seeded mixes of applications, each writing about `-m` a second for 12 s. The hits of the last 8 s count. `-m 64`, default threads.",
            cases: (MIXES.into_iter().zip(1..))
                .map(|(name, shape)| case(name, Mixed(shape), &[HitRatio]))
                .collect(),
        },
        Group {
            name: "sizing",
            method: "`stats sizing` is asked at `-m 16`, and the same traffic is then run at `-m 8`, `-m 32` and `-m 64`. The reads that the estimate covers count. One round, with default threads and a test clock.",
            cases: vec![
                sizing("sizing-uniform", Sizing::Pattern(Pattern::UNIFORM)),
                sizing("sizing-zipf", Sizing::Pattern(Pattern::ZIPF)),
                sizing("sizing-small", Sizing::Pattern(Pattern::SMALL_VALUES)),
                sizing("sizing-varied", Sizing::Pattern(Pattern::VARIED_VALUES)),
                sizing("sizing-scan", Sizing::Pattern(Pattern::SCAN)),
                sizing("sizing-drift", Sizing::Pattern(Pattern::DRIFT)),
                sizing("sizing-loop", Sizing::Pattern(Pattern::LOOP)),
                sizing("sizing-expiry", Sizing::Pattern(Pattern::EXPIRY)),
                sizing("sizing-deletes", Sizing::Pattern(Pattern::DELETES)),
                sizing("sizing-mix-1", Sizing::Applications(1)),
                sizing("sizing-mix-2", Sizing::Applications(2)),
                sizing("sizing-mix-3", Sizing::Applications(3)),
            ],
        },
        Group {
            name: "shards",
            method: "New values of 10 KB fill `-m 4096`, on one core. To compare `-t 16` with `-t 1`, name Memlark as its own peer and add `-- -t 16`.",
            cases: vec![speed("evicting-10k", EVICTING_10K)],
        },
        Group {
            name: "making-room",
            method: "New keys are written to a full store of this build, with no sockets. It is set up as for `-t 16`, and for comparison as for `-t 1`.",
            cases: vec![
                evicting("room-100", 100, 1024),
                evicting("room-10k", 10_000, 4096),
            ],
        },
        Group {
            name: "store",
            method: "The store of this build with no sockets, set up as for `-m 1024 -t 4`, doing the work of `pipelined`.",
            cases: vec![case("scaling", Scaling, &[Speedup])],
        },
        Group {
            name: "journal",
            method: "`pipelined` with `--data-dir` and `--fsync everysec`. The peer has no persistence.",
            cases: vec![case(
                "pipelined-journal",
                Speed {
                    setup: Setup::Journal,
                    ..PIPELINED
                },
                &[PerCpuSecond, PerSecond],
            )],
        },
        Group {
            name: "persistence",
            method: "A full cache of 32 B values at `-m 256`, default threads: stopped and started with `-e`, on a disk and on a RAM disk, and with `--data-dir`; and flooded with new items under `--data-dir`. On the RAM disk, the peak includes the file.",
            cases: vec![
                case(
                    "restart",
                    Persistence::Restart,
                    &[SavedPerSecond, LoadedPerSecond, ShareKept, PeakResident],
                ),
                case(
                    "restart-ram-disk",
                    Persistence::RestartOnRamDisk,
                    &[ShareKept, PeakResident],
                ),
                case(
                    "replay",
                    Persistence::Replay,
                    &[LoadedPerSecond, ShareKept, PeakResident],
                ),
                case(
                    "compaction",
                    Persistence::Compaction,
                    &[DiskPerMemory, LongestWait],
                ),
            ],
        },
        Group {
            name: "flash",
            method: "`-m 64 -t 2 -I 2m -o ext_path=FILE:2G`. One client writes 1 GiB of values as fast as it can, and reads them back. For `flash-get*`, 50 connections then read 4,000 B values at `-t 1` on one core, with the file in the page cache or dropped from it before each round; there the peer is tuned to keep every value.",
            cases: vec![
                on_flash("flash-300", Flash::Kept(300)),
                on_flash("flash-4000", Flash::Kept(4000)),
                on_flash("flash-1500k", Flash::Kept(1_500_000)),
                on_flash("flash-restart", Flash::Restarted(4000)),
                from_flash("flash-get", 1, true, PerCpuSecond),
                from_flash("flash-get-20", 20, true, PerCpuSecond),
                from_flash("flash-get-cold", 1, false, PerSecond),
            ],
        },
        Group {
            name: "overload",
            method: "900 clients stall for 4 s on a full cache while another gets a key. `-m 64`, default threads.",
            cases: vec![
                overload("unread-3k", Overload::Unread(3000)),
                overload("unread-200k", Overload::Unread(200_000)),
                overload("half-uploaded", Overload::Upload),
            ],
        },
        Group {
            name: "transfers",
            method: "Clients move values of 1 MB on a full cache while another stores 500 KB: 55 upload at 100 KB/s, 150 at 10 MB/s, or 80 read at 50 KB/s. `-m 256`, default threads.",
            cases: vec![
                transfers("slow-uploads", 55, 100_000, false),
                transfers("many-uploads", 150, 10_000_000, false),
                transfers("slow-readers", 80, 50_000, true),
            ],
        },
        Group {
            name: "idle",
            method: "A new server, and then 10,000 connections that have made a dozen requests each. `-m 64`, default threads.",
            cases: vec![case(
                "ten-thousand",
                Idle,
                &[EmptyResident, BytesPerConnection, IdleCpu],
            )],
        },
        Group {
            name: "growth",
            method: "Items of 32 B, `-m 8192 -t 1` on one core. A wait is the round trip of a get, or of 200 sets.",
            cases: vec![
                case("growth-5m", growth(5_000_000), &waits),
                case("growth-50m", growth(50_000_000), &waits),
            ],
        },
        Group {
            name: "soak",
            method: "Twenty minutes of changing sizes, lifetimes and connections. `-m 64`, default threads.",
            cases: vec![case("mixed", Soak, &[ResidentGrowth])],
        },
        Group {
            name: "test-server",
            method: "A hundred `TestServer`s of this build, started in turn in a new process and sent one set each. Times are of the median server.",
            cases: vec![case(
                "hundred",
                TestServers,
                &[Start, FirstAnswer, ResidentEach],
            )],
        },
    ]
}

fn case(name: &'static str, workload: impl Workload + 'static, headlines: &[Metric]) -> Case {
    Case {
        name,
        workload: Box::new(workload),
        headlines: headlines.to_vec(),
    }
}

fn over_tls(speed: Speed) -> Speed {
    Speed {
        setup: Setup::Tls,
        ..speed
    }
}

fn growth(keys: u64) -> Growth {
    Growth(Speed {
        keys,
        value_len: 32,
        memory_mib: 8192,
        ..PIPELINED
    })
}

fn spoken_in(protocol: Protocol, speed: Speed) -> Speed {
    Speed { protocol, ..speed }
}
