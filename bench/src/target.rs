//! A bound on one figure, and whether a result keeps to it.

use crate::figures::{Figures, Metric};

#[derive(Clone, Copy)]
pub(crate) struct Target(pub(crate) Metric, pub(crate) Bound);

#[derive(Clone, Copy)]
pub(crate) enum Bound {
    AtLeast(f64),
    AtMost(f64),
    TimesPeerAtLeast(f64),
    TimesPeerAtMost(f64),
}

impl Target {
    pub(crate) fn ratio(self, server: &Figures, peer: Option<&Figures>) -> Option<f64> {
        Some(server[&self.0] / peer?[&self.0])
    }

    /// `None` when the bound is relative to a peer and there is none.
    pub(crate) fn is_met(self, server: &Figures, peer: Option<&Figures>) -> Option<bool> {
        let Self(metric, bound) = self;
        Some(match bound {
            Bound::AtLeast(least) => server[&metric] >= least,
            Bound::AtMost(most) => server[&metric] <= most,
            Bound::TimesPeerAtLeast(least) => self.ratio(server, peer)? >= least,
            Bound::TimesPeerAtMost(most) => self.ratio(server, peer)? <= most,
        })
    }

    pub(crate) fn describe(self) -> String {
        let Self(metric, bound) = self;
        match bound {
            Bound::AtLeast(least) => format!("≥ {}", metric.format(least)),
            Bound::AtMost(most) => format!("≤ {}", metric.format(most)),
            Bound::TimesPeerAtLeast(least) => format!("≥ {least:.2}x"),
            Bound::TimesPeerAtMost(most) => format!("≤ {most:.2}x"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Judges a server with 30 items.
    fn judge(bound: Bound, peer_items: Option<f64>) -> Option<bool> {
        let figures = |items| Figures::from([(Metric::Items, items)]);
        Target(Metric::Items, bound).is_met(&figures(30.0), peer_items.map(figures).as_ref())
    }

    #[test]
    fn an_absolute_bound_includes_its_limit() {
        assert_eq!(judge(Bound::AtLeast(30.0), None), Some(true));
        assert_eq!(judge(Bound::AtLeast(31.0), None), Some(false));
        assert_eq!(judge(Bound::AtMost(30.0), None), Some(true));
        assert_eq!(judge(Bound::AtMost(29.0), None), Some(false));
    }

    #[test]
    fn a_relative_bound_needs_a_peer() {
        assert_eq!(judge(Bound::TimesPeerAtLeast(1.5), Some(20.0)), Some(true));
        assert_eq!(judge(Bound::TimesPeerAtLeast(1.5), Some(21.0)), Some(false));
        assert_eq!(judge(Bound::TimesPeerAtMost(0.5), Some(60.0)), Some(true));
        assert_eq!(judge(Bound::TimesPeerAtMost(0.5), Some(59.0)), Some(false));
        assert_eq!(judge(Bound::TimesPeerAtLeast(1.5), None), None);
    }
}
