//! `/metrics`, in Prometheus's text format.

mod families;

use std::fmt::Write;

use families::{
    BY_BAND, Family, OF_SERVER, Origin, SIZING_HIT_RATIO, SIZING_LIMIT, SIZING_READS, UP,
};
use memlark_store::{Estimate, Point};

use super::figures::{Figures, Table};
use super::reply::Reply;
use super::{Site, sizing};

/// `figures` is `None` while saved items are loading. Clients cannot connect yet, so the server is
/// reported as down.
pub(super) fn page(site: &Site, figures: Option<Figures>) -> Reply {
    let mut page = String::new();
    UP.write(&mut page, [(String::new(), figures.is_some().into())]);
    if let Some(Figures { server, bands }) = figures {
        for family in OF_SERVER {
            family.write(&mut page, family.origin.series(&server));
        }
        write_sizing(&mut page, &sizing::estimate(site));
        for family in BY_BAND {
            let series = bands.iter().flat_map(|(id, band)| {
                family
                    .origin
                    .series(band)
                    .into_iter()
                    .map(move |(labels, value)| {
                        let comma = if labels.is_empty() { "" } else { "," };
                        (format!("{labels}{comma}slab=\"{id}\""), value)
                    })
            });
            family.write(&mut page, series);
        }
    }
    Reply::new("text/plain; version=0.0.4; charset=utf-8", page)
}

fn write_sizing(page: &mut String, estimate: &Estimate) {
    let by_factor = |value: fn(&Point) -> f64| {
        let points = sizing::points(estimate);
        points.map(move |(factor, point)| (format!("factor=\"{factor}\""), value(point)))
    };
    SIZING_HIT_RATIO.write(page, by_factor(|point| point.hit_ratio));
    SIZING_LIMIT.write(page, by_factor(|point| point.memory_limit as f64));
    SIZING_READS.write(page, [(String::new(), estimate.lookups as f64)]);
}

/// Labels and a value. No label comes from a client, so none needs escaping.
type Series = (String, f64);

impl Family {
    /// Writes nothing for a family with no series. Writing to a string cannot fail.
    fn write(&self, page: &mut String, series: impl IntoIterator<Item = Series>) {
        let Self {
            name, kind, help, ..
        } = self;
        for (number, (labels, value)) in series.into_iter().enumerate() {
            if number == 0 {
                let _ = writeln!(page, "# HELP {name} {help}\n# TYPE {name} {kind}");
            }
            let _ = match labels.is_empty() {
                true => writeln!(page, "{name} {value}"),
                false => writeln!(page, "{name}{{{labels}}} {value}"),
            };
        }
    }
}

impl Origin {
    /// A statistic that the table lacks gives no series.
    fn series(&self, table: &Table) -> Vec<Series> {
        match *self {
            Self::Plain(name) => Vec::from_iter(table.number(name).map(|it| (String::new(), it))),
            Self::Version(name) => Vec::from_iter(
                table
                    .text(name)
                    .map(|it| (format!("version=\"{it}\""), 1.0)),
            ),
            Self::Given => Vec::new(),
            Self::Commands => commands(table),
        }
    }
}

fn commands(table: &Table) -> Vec<Series> {
    let count = |name: &str| table.number(name);
    // `cmd_set` counts every `cas` as well.
    let swaps = table.sum(&["cas_hits", "cas_badval", "cas_misses"]);
    let mut counts = vec![
        ("set", "hit", count("cmd_set").map(|sets| sets - swaps)),
        ("flush", "hit", count("cmd_flush")),
        ("cas", "badval", count("cas_badval")),
    ];
    for command in ["cas", "get", "delete", "incr", "decr", "touch"] {
        counts.push((command, "hit", count(&format!("{command}_hits"))));
        counts.push((command, "miss", count(&format!("{command}_misses"))));
    }
    let series = |(command, status, count): (_, _, Option<f64>)| {
        Some((format!("command=\"{command}\",status=\"{status}\""), count?))
    };
    counts.into_iter().filter_map(series).collect()
}
