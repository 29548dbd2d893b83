//! `/api/overview`: what the dashboard shows besides keys.

use serde_json::{Value, json};

use super::figures::{Figures, Table};
use super::query::Query;
use super::reply::Reply;
use super::{Site, sizing};
use crate::address::Address;

/// The reply has the samples later than the query's `after`, or all samples without it.
pub(super) fn page(site: &Site, figures: Figures, query: Query<'_>) -> Result<Reply, Reply> {
    let after = query.number("after")?.unwrap_or(0);
    let Figures { server, bands } = &figures;
    let sizes = bands.values().filter(|band| band.count(&["number"]) > 0);
    let listeners = site.statistics.connections.listeners();
    Ok(Reply::json(&json!({
        "host": rustix::system::uname().nodename().to_string_lossy(),
        "port": Some(server.count(&["tcpport"])).filter(|&port| port > 0),
        "addresses": addresses(&listeners),
        "version": server.text("memlark_version"),
        "uptime": server.number("uptime"),
        "threads": server.number("threads"),
        "accepting": server.count(&["accepting_conns"]) > 0,
        "persistence": persistence(server),
        "refusingWrites": server.count(&["memlark_refusing_writes"]) > 0,
        "flashFailing": server.count(&["memlark_flash_failing"]) > 0,
        "errors": site.history.errors(),
        "sizing": sizing::describe(&sizing::estimate(site)),
        "sizes": sizes.map(size).collect::<Value>(),
        "samples": site.history.samples_after(after),
    })))
}

/// Lists each address once, though every worker may have a socket for it.
fn addresses(listeners: &[Address]) -> Vec<String> {
    let mut addresses = Vec::new();
    for listener in listeners {
        let address = match listener {
            Address::Tcp(address) => address.to_string(),
            Address::Udp(address) => format!("{address} (UDP)"),
            other => other.to_string(),
        };
        if !addresses.contains(&address) {
            addresses.push(address);
        }
    }
    addresses
}

fn persistence(server: &Table) -> Value {
    let is_set = |name| server.text(name).is_some_and(|path| path != "NULL");
    if is_set("memlark_data_dir") {
        json!({
            "mode": "durable",
            "fsync": server.text("memlark_fsync"),
            "journalBytes": server.count(&["memlark_journal_bytes"]),
            "compactions": server.count(&["memlark_compactions"]),
        })
    } else {
        json!({"mode": if is_set("memory_file") { "warm" } else { "off" }})
    }
}

fn size(band: &Table) -> Value {
    json!({
        "bound": band.count(&["chunk_size"]),
        "items": band.count(&["number"]),
        "bytes": band.count(&["mem_requested"]),
    })
}
