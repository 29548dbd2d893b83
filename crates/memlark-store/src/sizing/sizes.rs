//! The memory limits that are simulated.

/// The simulated limits, in units of half the real one: 0.5, 1, 2 and 4 times.
pub(super) const HALVES: [usize; 4] = [1, 2, 4, 8];

/// One `T` for each simulated limit.
pub(super) type PerSize<T> = [T; HALVES.len()];

/// Where the real limit is among them.
pub(super) const REAL: usize = 1;

pub(super) fn limits(real: usize) -> PerSize<usize> {
    const MIB: usize = 1 << 20;
    HALVES.map(|halves| match real.saturating_mul(halves) / 2 {
        limit @ MIB.. if halves == 1 => limit / MIB * MIB,
        limit => limit,
    })
}
