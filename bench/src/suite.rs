//! The table of every workload and its targets.

use anyhow::{Result, bail};

use crate::figures::Metric;
use crate::target::{Bound, Target};
use crate::wire::Protocol::{self, Binary, Meta};
use crate::workloads::{Connections, Density, Misses, Retention, Speed, TestServers, Workload};

pub(crate) struct Group {
    pub(crate) name: &'static str,
    pub(crate) method: &'static str,
    pub(crate) cases: Vec<Case>,
}

pub(crate) struct Case {
    pub(crate) name: &'static str,
    pub(crate) workload: Box<dyn Workload>,
    pub(crate) targets: Vec<Target>,
}

const SINGLE: Speed = Speed {
    protocol: Protocol::Text,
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

/// The ratios are meant for memcached 1.6.45 as the peer.
pub(crate) fn groups() -> Vec<Group> {
    let speed = |ratio| Target(Metric::PerCpuSecond, Bound::TimesPeerAtLeast(ratio));
    let rate = |bound| Target(Metric::PerSecond, bound);
    let density = |ratio| Target(Metric::ItemsPerMib, Bound::TimesPeerAtLeast(ratio));
    let peak = Target(
        Metric::PeakResident,
        Bound::AtMost((Density::MEMORY_MIB + 8) as f64),
    );
    let misses = |ratio| Target(Metric::MissRatio, Bound::TimesPeerAtMost(ratio));
    let kept = |share| Target(Metric::ShareKept, Bound::AtLeast(share));
    let (single, pipelined) = (speed(1.1), speed(2.5));
    vec![
        Group {
            name: "speed",
            method: "Operations (keys, for multi-gets). The server has `-t 1` and one core; the generator polls on another.",
            cases: vec![
                case("single", SINGLE, &[single]),
                case("pipelined", PIPELINED, &[pipelined]),
                case("multiget", MULTIGET, &[speed(3.0)]),
                case("evicting", EVICTING, &[speed(2.5)]),
                case("large", LARGE, &[speed(0.95)]),
                case("single-meta", spoken_in(Meta, SINGLE), &[single]),
                case("pipelined-meta", spoken_in(Meta, PIPELINED), &[pipelined]),
                case("single-binary", spoken_in(Binary, SINGLE), &[single]),
                case(
                    "pipelined-binary",
                    spoken_in(Binary, PIPELINED),
                    &[pipelined],
                ),
            ],
        },
        Group {
            name: "connections",
            method: "New connections, one at a time, with one get each. The server has `-t 1` and one core.",
            cases: vec![case(
                "connect",
                Connections,
                &[
                    rate(Bound::TimesPeerAtLeast(1.0)),
                    rate(Bound::AtLeast(2000.0)),
                ],
            )],
        },
        Group {
            name: "density",
            method: "Items readable after writing 1.3 times the limit. `-m 256`, default threads.",
            cases: vec![
                case(
                    "density-32",
                    Density { value_len: 32 },
                    &[density(1.6), peak],
                ),
                case(
                    "density-273",
                    Density { value_len: 273 },
                    &[density(1.15), peak],
                ),
                case(
                    "density-4000",
                    Density { value_len: 4000 },
                    &[density(1.05), peak],
                ),
            ],
        },
        Group {
            name: "misses",
            method: "A look-aside client, over the second half of 6M Zipf requests. `-m 32`, default threads.",
            cases: vec![
                case("c52", C52, &[misses(0.92)]),
                case("c19", C19, &[misses(0.92)]),
                case("c27", C27, &[misses(0.92)]),
            ],
        },
        Group {
            name: "retention",
            method: "The share of the items that should survive and did. `-m 64`, default threads.",
            cases: vec![
                case("size-shift", Retention::SizeShift, &[kept(0.95)]),
                case("churn", Retention::Churn, &[kept(1.0)]),
                case("late-read", Retention::LateRead, &[kept(0.95)]),
            ],
        },
        Group {
            name: "test-server",
            method: "A hundred `TestServer`s of this build, started in turn in a new process and sent one set each. Times are of the median server.",
            cases: vec![case(
                "hundred",
                TestServers,
                &[
                    Target(Metric::Start, Bound::AtMost(0.002)),
                    Target(Metric::FirstAnswer, Bound::AtMost(0.002)),
                    Target(Metric::ResidentEach, Bound::AtMost(1.0)),
                ],
            )],
        },
    ]
}

fn case(name: &'static str, workload: impl Workload + 'static, targets: &[Target]) -> Case {
    Case {
        name,
        workload: Box::new(workload),
        targets: targets.to_vec(),
    }
}

fn spoken_in(protocol: Protocol, speed: Speed) -> Speed {
    Speed { protocol, ..speed }
}

/// The workloads and groups that `names` lists, or everything if it is empty.
pub(crate) fn select(names: &[String]) -> Result<Vec<Group>> {
    let mut groups = groups();
    let is_known = |name: &str| {
        groups
            .iter()
            .any(|group| group.name == name || group.cases.iter().any(|case| case.name == name))
    };
    if let Some(unknown) = names.iter().find(|name| !is_known(name)) {
        bail!("no workload or group is named `{unknown}`\n{}", listing());
    }

    let is_wanted = |wanted: &str| names.is_empty() || names.iter().any(|name| name == wanted);
    for group in &mut groups {
        group
            .cases
            .retain(|case| is_wanted(group.name) || is_wanted(case.name));
    }
    groups.retain(|group| !group.cases.is_empty());
    Ok(groups)
}

pub(crate) fn listing() -> String {
    let mut listing = String::from("Groups and their workloads:");
    for group in groups() {
        let names: Vec<_> = group.cases.iter().map(|case| case.name).collect();
        listing += &format!("\n  {:12} {}", group.name, names.join(" "));
    }
    listing
}

#[cfg(test)]
mod tests {
    use super::*;

    fn selected(names: &[&str]) -> Result<Vec<&'static str>> {
        let names: Vec<_> = names.iter().map(ToString::to_string).collect();
        let cases = select(&names)?.into_iter().flat_map(|group| group.cases);
        Ok(cases.map(|case| case.name).collect())
    }

    #[test]
    fn names_select_workloads_and_whole_groups() {
        assert_eq!(
            selected(&["misses", "single"]).unwrap(),
            ["single", "c52", "c19", "c27"]
        );
    }

    #[test]
    fn no_names_select_everything() {
        let every_group: Vec<_> = groups().iter().map(|group| group.name).collect();
        assert_eq!(selected(&[]).unwrap(), selected(&every_group).unwrap());
    }

    #[test]
    fn an_unknown_name_is_refused() {
        assert!(selected(&["single", "singel"]).is_err());
    }
}
