//! Storing items on servers, a batch in each round trip.

use anyhow::{Context, Result};

use super::tally::Failure;
use super::{Item, Sink, Tally};
use crate::net::{Address, Connection, Dialer, Servers};
use crate::placement::{Distribution, Placement};
use crate::protocol::items::{Change, Mode, Outcome};
use crate::protocol::stats::{self, Stats};
use crate::reply::unexpected;
use crate::time::{self, Seconds};

pub(super) struct Targets {
    servers: Vec<Target>,
    placement: Placement,
    mode: Mode,
}

struct Target {
    address: Address,
    connection: Connection,
    /// How far its clock is ahead of ours, for the expiries that must be sent as dates.
    clock_lead: i64,
    /// The last date that it can hold. memcached drops an item that would outlive January 2038.
    last_date: u64,
}

impl Targets {
    pub(super) fn connect(
        servers: &Servers,
        distribution: Distribution,
        dialer: &Dialer,
        overwrite: bool,
    ) -> Result<Self> {
        let targets = servers.iter().map(|it| Target::connect(it, dialer));
        Ok(Self {
            servers: targets.collect::<Result<_>>()?,
            placement: Placement::new(servers, distribution),
            mode: if overwrite { Mode::Set } else { Mode::Add },
        })
    }
}

impl Sink for Targets {
    fn write(&mut self, items: &[Item], tally: &mut Tally) -> Result<()> {
        let now = time::now();
        let mut awaited = vec![Vec::new(); self.servers.len()];
        for item in items {
            let server = self.placement.server_of(item.key.bytes());
            let target = &mut self.servers[server];
            let Some(exptime) = target.exptime(item, now) else {
                tally.expired += 1;
                continue;
            };
            let store = Change::Store {
                mode: self.mode,
                flags: item.flags,
                exptime,
                value: &item.value,
            };
            match item.key.spelling() {
                Ok(key) => {
                    store.queue(&mut target.connection, &key)?;
                    awaited[server].push(item);
                }
                Err(cause) => tally.fail(Failure::new(&target.address, &item.key, &cause)),
            }
        }
        for target in &mut self.servers {
            (target.connection.send()).with_context(|| target.address.to_string())?;
        }
        for (target, items) in self.servers.iter_mut().zip(awaited) {
            (target.count_replies(&items, tally)).with_context(|| target.address.to_string())?;
        }
        Ok(())
    }

    fn finish(self) -> Result<()> {
        Ok(())
    }
}

impl Target {
    fn connect(address: &Address, dialer: &Dialer) -> Result<Self> {
        let mut connection = dialer.connect(address)?;
        stats::version(&mut connection).with_context(|| address.to_string())?;
        // On a connection of its own, which a proxy may answer by closing.
        let stats = Stats::fetch(&mut dialer.connect(address)?, &[]).unwrap_or_default();
        let clock = stats.number("time").and_then(|it| i64::try_from(it).ok());
        Ok(Self {
            address: address.clone(),
            connection,
            clock_lead: clock.map_or(0, |clock| clock - time::now() as i64),
            last_date: match stats.is_of_memlark() {
                true => u32::MAX.into(),
                false => i32::MAX as u64,
            },
        })
    }

    /// `None` if the item has expired.
    fn exptime(&self, item: &Item, now: u64) -> Option<u64> {
        let Some(expires_at) = item.expires_at else {
            return Some(0);
        };
        let left = Seconds(expires_at.checked_sub(now).filter(|&left| left > 0)?);
        let its_now = now.saturating_add_signed(self.clock_lead);
        Some(left.exptime(its_now).min(self.last_date))
    }

    fn count_replies(&mut self, items: &[&Item], tally: &mut Tally) -> Result<()> {
        for item in items {
            let line = self.connection.read_line()?;
            match Outcome::parse(line) {
                Some(Outcome::Done) => tally.copied += 1,
                Some(Outcome::NotStored) => tally.present += 1,
                // Too large, or no room. After any other error the stream may be out of step.
                _ if line.starts_with(b"SERVER_ERROR") => {
                    tally.fail(Failure::new(&self.address, &item.key, &unexpected(line)));
                }
                _ => return Err(unexpected(line)),
            }
        }
        Ok(())
    }
}
