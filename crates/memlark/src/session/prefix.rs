//! `delete_prefix`, a slice in each turn. If the connection ends first, the housekeeper does the rest.

use std::sync::Arc;

use super::client::{Client, NEEDS_CONNECTION, Task};
use super::context::Context;
use super::dump::SLICES_PER_TURN;
use super::flow::{Flow, Next, PROCEED};
use super::listeners::watchers;
use crate::housekeeper::{Housekeeper, PrefixScan};

struct Deletion {
    /// `None` once it has been through the store.
    scan: Option<PrefixScan>,
    housekeeper: Arc<Housekeeper>,
    count: u64,
    noreply: bool,
}

#[cold]
pub(super) fn begin(
    client: &mut Client,
    prefix: &[u8],
    noreply: bool,
    context: &mut Context<'_>,
) -> Flow {
    if !context.settings.allow_flush {
        return context.say("CLIENT_ERROR delete_prefix not allowed");
    }
    if client.is_datagram {
        return context.say(NEEDS_CONNECTION);
    }
    let housekeeper = &context.controls.housekeeper;
    housekeeper.help_if_behind(context.cache);
    if let Some(journal) = context.journal {
        journal.remove_unloaded(prefix);
    }
    client.begin(Deletion {
        scan: Some(PrefixScan::new(prefix)),
        housekeeper: Arc::clone(housekeeper),
        count: 0,
        noreply,
    })
}

impl Task for Deletion {
    fn reply_size(&self) -> usize {
        self.scan.as_ref().map_or(0, PrefixScan::size)
    }

    fn resume(&mut self, context: &mut Context<'_>) -> Flow {
        for _ in 0..SLICES_PER_TURN {
            self.scan.take_if(|scan| {
                !scan.delete_slice(context.cache, context.now, |item| {
                    self.count += 1;
                    watchers::log_deletion(item.key, item.value.len(), "delete_prefix", context);
                })
            });
        }
        match (&self.scan, self.noreply) {
            (Some(_), _) => Flow::Break(Next::Continue),
            (None, true) => PROCEED,
            (None, false) => context.say(&format!("DELETED {}", self.count)),
        }
    }
}

impl Drop for Deletion {
    fn drop(&mut self) {
        if let Some(scan) = self.scan.take() {
            self.housekeeper.take_over(scan);
        }
    }
}
