//! What a round measures, and how rounds are summed up.

use std::collections::BTreeMap;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Metric {
    PerCpuSecond,
    PerSecond,
    P50,
    P99,
    P999,
    CpuUse,
    ItemsPerMib,
    Items,
    ItemsHeld,
    MissRatio,
    /// How far an estimated hit ratio is from the measured one.
    EstimateError,
    HitRatio,
    /// Of one kind of traffic, or at one size.
    HitRatioOf(&'static str),
    ShareKept,
    PeakResident,
    Threads,
    Start,
    FirstAnswer,
    SlowestFirstAnswer,
    ResidentEach,
    OneThread,
    TwoThreads,
    Speedup,
    SeparateSpeedup,
    ManyShards,
    BytesPerItem,
    WaitResting,
    WaitGrowing,
    WaitDumping,
    WaitCompacting,
    WaitExpiring,
    WaitFlushing,
    EarlyResident,
    LateResident,
    ResidentGrowth,
    LongestWait,
    LongestWriteWait,
    ShareFinished,
    EmptyResident,
    BytesPerConnection,
    IdleCpu,
    SavedPerSecond,
    LoadedPerSecond,
    DiskPerMemory,
    WrittenToFlash,
}

/// One server's figures on one workload.
pub(crate) type Figures = BTreeMap<Metric, f64>;

impl Metric {
    pub(crate) fn title(self) -> &'static str {
        match self {
            Self::PerCpuSecond => "Per CPU second",
            Self::PerSecond => "Per wall second",
            Self::P50 => "p50",
            Self::P99 => "p99",
            Self::P999 => "p99.9",
            Self::CpuUse => "Server CPU",
            Self::ItemsPerMib => "Items per MiB",
            Self::Items => "Items readable",
            Self::ItemsHeld => "Items held",
            Self::MissRatio => "Miss ratio",
            Self::EstimateError => "Largest error",
            Self::HitRatio => "Hit ratio",
            Self::HitRatioOf(kind) => kind,
            Self::ManyShards => "`-t 16` against `-t 1`",
            Self::ShareKept => "Share kept",
            Self::PeakResident => "Peak resident",
            Self::Threads => "Worker threads",
            Self::Start => "Start",
            Self::FirstAnswer => "To first answer",
            Self::SlowestFirstAnswer => "Slowest to first answer",
            Self::ResidentEach => "Resident per instance",
            Self::OneThread => "One thread, per second",
            Self::TwoThreads => "Two threads, per second",
            Self::Speedup => "Two against one",
            Self::BytesPerItem => "Resident bytes per item",
            Self::WaitResting => "Longest wait, at rest",
            Self::WaitGrowing => "Longest wait, growing",
            Self::WaitDumping => "Longest wait, dumping",
            Self::WaitCompacting => "Longest wait, compacting",
            Self::WaitExpiring => "Longest wait, expiring",
            Self::WaitFlushing => "Longest wait, flushing",
            Self::EarlyResident => "Resident, first 4 minutes",
            Self::LateResident => "Resident, last 4 minutes",
            Self::ResidentGrowth => "Growth between those",
            Self::SeparateSpeedup => "With a store each",
            Self::LongestWriteWait => "Longest wait of a 500 KB set",
            Self::ShareFinished => "Share finished",
            Self::LongestWait => "Longest wait of a get",
            Self::EmptyResident => "Resident when empty",
            Self::BytesPerConnection => "Resident bytes per connection",
            Self::IdleCpu => "CPU when idle",
            Self::SavedPerSecond => "Saved per second",
            Self::LoadedPerSecond => "Loaded per second",
            Self::WrittenToFlash => "Written to flash, times the values",
            Self::DiskPerMemory => "Most on disk, times `-m`",
        }
    }

    pub(crate) fn format(self, value: f64) -> String {
        match self {
            Self::PerCpuSecond
            | Self::PerSecond
            | Self::ItemsPerMib
            | Self::Items
            | Self::ItemsHeld
            | Self::OneThread
            | Self::TwoThreads
            | Self::BytesPerConnection
            | Self::SavedPerSecond
            | Self::LoadedPerSecond
            | Self::Threads => with_commas(value),
            Self::P50
            | Self::P99
            | Self::P999
            | Self::Start
            | Self::FirstAnswer
            | Self::SlowestFirstAnswer => format!("{} µs", with_commas(value * 1e6)),
            Self::CpuUse => format!("{:.0}%", value * 100.0),
            Self::ShareKept | Self::ShareFinished | Self::IdleCpu => {
                format!("{:.2}%", value * 100.0)
            }
            Self::MissRatio => format!("{value:.4}"),
            Self::EstimateError => format!("{:.1} points", value * 100.0),
            Self::HitRatio | Self::HitRatioOf(_) => format!("{:.1}%", value * 100.0),
            Self::Speedup
            | Self::SeparateSpeedup
            | Self::ManyShards
            | Self::DiskPerMemory
            | Self::WrittenToFlash => {
                format!("{value:.2}x")
            }
            Self::BytesPerItem => format!("{value:.1}"),
            Self::WaitResting
            | Self::WaitGrowing
            | Self::WaitDumping
            | Self::WaitCompacting
            | Self::WaitExpiring
            | Self::LongestWait
            | Self::LongestWriteWait
            | Self::WaitFlushing => format!("{:.1} ms", value * 1e3),
            Self::PeakResident
            | Self::ResidentGrowth
            | Self::EarlyResident
            | Self::LateResident
            | Self::EmptyResident => {
                format!("{value:.1} MiB")
            }
            Self::ResidentEach => format!("{} KiB", with_commas(value * 1024.0)),
        }
    }
}

/// The median of each metric, except that peak memory is a limit and so takes its worst round.
pub(crate) fn summarise(rounds: &[Figures]) -> Figures {
    let mut series = BTreeMap::<Metric, Vec<f64>>::new();
    for (&metric, &value) in rounds.iter().flatten() {
        series.entry(metric).or_default().push(value);
    }
    let summary = |(metric, values): (Metric, Vec<f64>)| match metric {
        Metric::PeakResident => (metric, values.into_iter().fold(0.0, f64::max)),
        _ => (metric, median(values)),
    };
    series.into_iter().map(summary).collect()
}

pub(crate) fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[(values.len() - 1) / 2].midpoint(values[values.len() / 2])
}

fn with_commas(value: f64) -> String {
    let mut digits = format!("{value:.0}");
    for place in (1..digits.len()).rev().skip(2).step_by(3) {
        digits.insert(place, ',');
    }
    digits
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_median_is_the_middle_value_or_between_the_middle_two() {
        assert_eq!(median(vec![4.0]), 4.0);
        assert_eq!(median(vec![90.0, 1.0, 2.0]), 2.0);
        assert_eq!(median(vec![90.0, 3.0, 1.0, 2.0]), 2.5);
    }

    #[test]
    fn peak_memory_is_that_of_the_worst_round() {
        let round = |value| Figures::from([(Metric::Items, value), (Metric::PeakResident, value)]);
        let summary = summarise(&[1.0, 9.0, 2.0].map(round));
        assert_eq!(summary[&Metric::Items], 2.0);
        assert_eq!(summary[&Metric::PeakResident], 9.0);
    }

    #[test]
    fn digits_are_grouped_in_threes() {
        let grouped = [0.0, 999.0, 999.6, 123_456.0, 1_234_567.0].map(with_commas);
        assert_eq!(grouped, ["0", "999", "1,000", "123,456", "1,234,567"]);
    }
}
