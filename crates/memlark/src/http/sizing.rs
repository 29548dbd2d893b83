//! The hit ratio at other sizes, for the dashboard and for the metrics.

use memlark_store::{Estimate, NoEstimate, Point};
use serde_json::{Value, json};

use super::Site;

/// The sizes of an estimate's points, as multiples of `-m`.
const FACTORS: [f64; 4] = [0.5, 1.0, 2.0, 4.0];

pub(super) fn estimate(site: &Site) -> Estimate {
    let _alone = site.cache.exclusively();
    site.statistics.sizing(&site.cache)
}

/// Each point with its factor. There are none without an estimate.
pub(super) fn points(estimate: &Estimate) -> impl Iterator<Item = (f64, &Point)> {
    FACTORS.into_iter().zip(estimate.curve.iter().flatten())
}

pub(super) fn describe(estimate: &Estimate) -> Value {
    let point = |(factor, it): (f64, &Point)| json!({"factor": factor, "limitBytes": it.memory_limit, "hitRatio": it.hit_ratio});
    json!({
        "status": match estimate.curve {
            Ok(_) => "ready",
            Err(NoEstimate::TooLittleTraffic) => "tooLittleTraffic",
            Err(NoEstimate::Unavailable) => "unavailable",
        },
        "lookups": estimate.lookups,
        "seconds": estimate.seconds,
        "points": points(estimate).map(point).collect::<Value>(),
    })
}
