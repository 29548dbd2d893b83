//! Listing items, a slice in each turn.

use std::io::Write;

use memlark_protocol::meta::write_key;
use memlark_protocol::text::Classes;
use memlark_protocol::{PercentEncoded, write_listed_key};
use memlark_store::{Band, Item, Scan};

use super::client::Task;
use super::context::Context;
use super::flow::{Flow, Next};
use crate::notation::{OrMinusOne, yes_or_no};

/// Items listed each time a shard is locked, and locks taken in a turn: a fraction of a millisecond
/// in all.
pub(super) const ITEMS_PER_SLICE: usize = 64;
pub(super) const SLICES_PER_TURN: usize = 16;

#[derive(Clone, Copy)]
pub(super) enum Format {
    /// `stats cachedump`.
    Item,
    /// `lru_crawler metadump`.
    Meta,
    /// `lru_crawler mgdump`.
    MetaGet,
}

pub(super) struct Dump {
    format: Format,
    classes: Classes,
    remaining: u64,
    scan: Scan,
}

impl Dump {
    /// A dump of at most `limit` items, or of all with 0. `None` if the classes have no items,
    /// which saves a scan for each empty class that a tool asks about.
    pub(super) fn new(
        format: Format,
        classes: Classes,
        limit: u32,
        context: &Context<'_>,
    ) -> Option<Self> {
        let bands = context.cache.store.stats(context.now).bands;
        let has_items = |band: Band| classes.contains(band.id()) && bands[band.index()].items > 0;
        Band::all().any(has_items).then(|| Self {
            format,
            classes,
            remaining: if limit == 0 { u64::MAX } else { limit.into() },
            scan: Scan::default(),
        })
    }
}

impl Task for Dump {
    fn reply_size(&self) -> usize {
        self.scan.size()
    }

    fn resume(&mut self, context: &mut Context<'_>) -> Flow {
        let set_back = context.set_back();
        for _ in 0..SLICES_PER_TURN {
            let has_more =
                context
                    .cache
                    .store
                    .scan(&mut self.scan, context.now, ITEMS_PER_SLICE, |item| {
                        if self.remaining > 0 && self.classes.contains(item.band().id()) {
                            self.remaining -= 1;
                            self.format
                                .write(&mut context.output.bytes, &item, set_back);
                        }
                    });
            if !has_more || self.remaining == 0 {
                return context.say(self.format.last_line());
            }
            if context.is_output_full() {
                break;
            }
        }
        Flow::Break(Next::Continue)
    }
}

impl Format {
    pub(super) fn last_line(self) -> &'static str {
        match self {
            Self::Item | Self::Meta => "END",
            Self::MetaGet => "EN",
        }
    }

    fn write(self, out: &mut Vec<u8>, item: &Item<'_>, set_back: u64) {
        let (attributes, unix_time) = (&item.attributes, |time: u64| time.saturating_sub(set_back));
        let expiry = attributes.expiry.time().map(unix_time);
        // Writing to a vector cannot fail.
        let _ = match self {
            Self::Item => {
                out.extend_from_slice(b"ITEM ");
                write_listed_key(out, item.key);
                write!(
                    out,
                    " [{} b; {} s]\r\n",
                    item.value.len(),
                    expiry.unwrap_or(0)
                )
            }
            Self::Meta => writeln!(
                out,
                "key={} exp={} la={} cas={} fetch={} cls={} size={} flags={} ",
                PercentEncoded(item.key),
                OrMinusOne(expiry),
                unix_time(attributes.last_access),
                attributes.cas,
                yes_or_no(attributes.fetched),
                item.band().id(),
                item.whole_size(),
                attributes.flags,
            ),
            Self::MetaGet => {
                out.extend_from_slice(b"mg ");
                let is_encoded = write_key(out, item.key, attributes.binary_key);
                out.write_all(if is_encoded { b" b\r\n" } else { b"\r\n" })
            }
        };
    }
}
