//! `keys`, from each server's listing.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;

use anyhow::Result;

use super::items::with_fields;
use super::{Client, Report};
use crate::output;
use crate::protocol::listing::{Listed, Listing};
use crate::protocol::stats::Stats;
use crate::slips::{Wanted, pattern_advice};
use crate::status::Status;
use crate::units::{self, or_unknown};

impl Client {
    pub(super) fn keys(
        &mut self,
        prefix: &OsStr,
        limit: Option<u64>,
        is_long: bool,
    ) -> Result<Status> {
        let (limit, mut listed_count) = (limit.unwrap_or(u64::MAX), 0);
        let status = self.on_every_server(|connection, report| {
            if listed_count == limit {
                return Ok(());
            }
            // The listing's times are by the server's clock.
            let now = match is_long {
                true => Some(Stats::fetch(connection, &[])?.server_time()),
                false => None,
            };
            let mut listing = Listing::start(connection)?;
            while let Some(listed) = listing.next_with_prefix(prefix.as_bytes())? {
                if is_long && listed_count == 0 && report.output.is_terminal() {
                    let titles = ["SIZE", "TTL", "IDLE", "READ", "FLAGS", "KEY"];
                    report.output.line(aligned(titles.map(String::from)))?;
                }
                match now {
                    Some(now) => print_long(&listed, now, report)?,
                    None => report
                        .output
                        .result(&listed.key, || json(&listed, &report.server))?,
                }
                listed_count += 1;
                if listed_count == limit {
                    connection.retire();
                    break;
                }
            }
            Ok(())
        })?;
        if listed_count == 0 {
            output::advise(pattern_advice(prefix.as_bytes(), Wanted::Prefix("keys")));
        }
        Ok(status)
    }
}

fn json(listed: &Listed, server: &str) -> serde_json::Value {
    let expires_at = ("expires_at", listed.expires_at.into());
    with_fields(&listed.key, [expires_at, ("server", server.into())])
}

fn print_long(listed: &Listed, now: u64, report: &mut Report<'_>) -> Result<()> {
    let ttl = listed.expires_at.map(|time| time.saturating_sub(now));
    let idle = listed.accessed_at.map(|time| now.saturating_sub(time));
    let read = units::yes_or_no(listed.was_read);
    let (flags, key) = (
        or_unknown(listed.flags, |it| it.to_string()),
        listed.key.to_string(),
    );
    let text = if report.output.is_terminal() {
        let ttl = ttl.map_or_else(|| "never".into(), units::seconds);
        let size = or_unknown(listed.size, units::bytes);
        aligned([
            size,
            ttl,
            or_unknown(idle, units::seconds),
            read,
            flags,
            key,
        ])
    } else {
        let [size, idle] = [listed.size, idle].map(|it| or_unknown(it, |it| it.to_string()));
        let ttl = ttl.map_or_else(|| "-1".into(), |it| it.to_string());
        [size, ttl, idle, read, flags, key].join(" ")
    };
    report.output.result(text, || {
        let mut object = json(listed, &report.server);
        object["size"] = listed.size.into();
        object["ttl"] = ttl.into();
        object["last_access"] = idle.into();
        object["read"] = listed.was_read.into();
        object["flags"] = listed.flags.into();
        object
    })
}

/// The widths are fixed, so that a listing of any length can be printed as it comes.
fn aligned([size, ttl, idle, read, flags, key]: [String; 6]) -> String {
    format!("{size:>8} {ttl:>7} {idle:>7} {read:>5} {flags:>6}  {key}")
}
