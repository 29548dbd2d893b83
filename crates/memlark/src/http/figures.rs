//! The replies to `stats` commands, to be looked up by name.

use std::collections::{BTreeMap, HashMap};

use memlark_protocol::StatsRequest;

use crate::cache::Cache;
use crate::report::Reporter;

/// Statistics of the server, or of one size band.
#[derive(Default)]
pub(super) struct Table(HashMap<String, String>);

impl Table {
    pub(super) fn text(&self, name: &str) -> Option<&str> {
        self.0.get(name).map(String::as_str)
    }

    /// The statistic as an `f64`, which is how Prometheus and JavaScript keep numbers.
    pub(super) fn number(&self, name: &str) -> Option<f64> {
        match self.text(name)? {
            "yes" => Some(1.0),
            "no" => Some(0.0),
            text => text.parse().ok(),
        }
    }

    /// A statistic that is not reported counts as 0.
    pub(super) fn sum(&self, names: &[&str]) -> f64 {
        let numbers = names.iter().filter_map(|name| self.number(name));
        numbers.fold(0.0, |sum, number| sum + number)
    }

    /// The sum of statistics that are whole numbers.
    pub(super) fn count(&self, names: &[&str]) -> u64 {
        self.sum(names) as u64
    }

    #[cfg(test)]
    pub(super) fn of(name: &str, value: u64) -> Self {
        Self([(name.into(), value.to_string())].into())
    }
}

#[derive(Default)]
pub(super) struct Figures {
    pub(super) server: Table,
    /// By slab class.
    pub(super) bands: BTreeMap<u32, Table>,
}

impl Figures {
    pub(super) fn read(reporter: &Reporter, cache: &Cache) -> Self {
        use StatsRequest::{General, Items, Settings, Slabs};

        // If two topics use one name, the later topic wins: `evictions` is a setting too.
        Self::read_topics(&[Settings, General, Items, Slabs], reporter, cache)
    }

    /// The server's counts and levels, without the work of finding the items' ages.
    pub(super) fn of_server(reporter: &Reporter, cache: &Cache) -> Table {
        let requests = [StatsRequest::General, StatsRequest::Slabs];
        Self::read_topics(&requests, reporter, cache).server
    }

    fn read_topics(requests: &[StatsRequest], reporter: &Reporter, cache: &Cache) -> Self {
        let (mut figures, _alone) = (Self::default(), cache.exclusively());
        for &request in requests {
            for (name, value) in reporter.report(request).unwrap_or_default().0 {
                let name = name.trim_start_matches("items:");
                let (table, name) = match name.split_once(':').map(|(id, name)| (id.parse(), name))
                {
                    Some((Ok(id), name)) => (figures.bands.entry(id).or_default(), name),
                    _ => (&mut figures.server, name),
                };
                table.0.insert(name.into(), value);
            }
        }
        figures
    }
}
