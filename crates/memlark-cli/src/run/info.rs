//! `info`: what a server knows of an item, apart from its value.

use anyhow::Result;
use serde_json::Value;

use super::Client;
use super::items::{advise_on_miss, label, with_fields};
use crate::key::Key;
use crate::output::Style;
use crate::protocol::peek::{self, Peeked};
use crate::status::Status;
use crate::units::{self, or_unknown};

impl Client {
    pub(super) fn info(&mut self, keys: &[Key]) -> Result<Status> {
        let mut status = Status::Success;
        for key in keys {
            let item = self.cluster.with_owner(key, |it| peek::describe(it, key))?;
            if item.is_none() {
                status = Status::Unmet;
                advise_on_miss(key, "keys --long");
            }
            let server = self.cluster.servers[self.cluster.server_of(key.bytes())].to_string();
            let label = label(key, keys);
            match (self.output.style, item) {
                (Style::Json, item) => self.output.json(&json(key, item, server))?,
                (Style::Pipe, None) => {}
                (Style::Person, None) => self.output.line(format_args!("{label}(not found)"))?,
                (_, Some(item)) if self.output.is_terminal() => {
                    let heading = (keys.len() > 1).then(|| key.to_string());
                    let indent = if heading.is_some() { "  " } else { "" };
                    let facts =
                        in_words(&item, server).map(|(name, it)| format!("{indent}{name:12} {it}"));
                    self.output.lines(heading.into_iter().chain(facts))?;
                }
                (_, Some(item)) => {
                    let facts = in_figures(&item, server);
                    (self.output).lines(facts.map(|(name, it)| format!("{label}{name} {it}")))?;
                }
            }
        }
        Ok(status)
    }
}

fn in_words(item: &Peeked, server: String) -> impl Iterator<Item = (&'static str, String)> {
    let size = match item.len {
        ..1000 => units::bytes(item.len),
        len => format!("{} ({} B)", units::bytes(len), units::count(len)),
    };
    let facts = [
        (
            "ttl",
            item.ttl.map_or_else(|| "no expiry".into(), units::seconds),
        ),
        ("size", size),
        ("flags", item.flags.to_string()),
        (
            "last access",
            or_unknown(item.idle, |it| units::seconds(it) + " ago"),
        ),
        ("read", units::yes_or_no(item.was_read)),
        ("cas", or_unknown(item.cas, |it| it.to_string())),
        ("server", server),
    ];
    facts
        .into_iter()
        .chain(item.is_stale.then(|| ("stale", "yes".into())))
}

fn in_figures(item: &Peeked, server: String) -> [(&'static str, String); 8] {
    [
        (
            "ttl",
            item.ttl.map_or_else(|| "-1".into(), |it| it.to_string()),
        ),
        ("size", item.len.to_string()),
        ("flags", item.flags.to_string()),
        ("last_access", or_unknown(item.idle, |it| it.to_string())),
        ("read", units::yes_or_no(item.was_read)),
        ("stale", units::yes_or_no(item.is_stale)),
        ("cas", or_unknown(item.cas, |it| it.to_string())),
        ("server", server),
    ]
}

fn json(key: &Key, item: Option<Peeked>, server: String) -> Value {
    let Some(item) = item else {
        return with_fields(key, [("found", false.into()), ("server", server.into())]);
    };
    let fields = [
        ("found", true.into()),
        ("ttl", item.ttl.into()),
        ("size", item.len.into()),
        ("flags", item.flags.into()),
        ("last_access", item.idle.into()),
        ("read", item.was_read.into()),
        ("stale", item.is_stale.into()),
        // A string, as from `gets`.
        ("cas", item.cas.map(|it| it.to_string()).into()),
        ("server", server.into()),
    ];
    with_fields(key, fields)
}
