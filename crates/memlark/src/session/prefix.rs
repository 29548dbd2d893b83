//! `delete_prefix`, a slice in each turn.

use memlark_store::Scan;

use super::admin::NEEDS_CONNECTION;
use super::dump::{ITEMS_PER_SLICE, SLICES_PER_TURN};
use super::{Context, Flow, Next, PROCEED, Session, Task};

pub(super) struct Deletion {
    prefix: Box<[u8]>,
    pub(super) scan: Scan,
    count: u64,
    pub(super) noreply: bool,
}

#[cold]
pub(super) fn begin(session: &mut Session, prefix: &[u8], context: &mut Context<'_>) -> Flow {
    if !context.settings.allow_flush {
        return context.say("CLIENT_ERROR delete_prefix not allowed");
    }
    if context.waker.is_none() {
        return context.say(NEEDS_CONNECTION);
    }
    context
        .journal
        .inspect(|journal| journal.remove_prefix(prefix));
    session.begin(Task::DeletePrefix(Deletion {
        prefix: prefix.into(),
        scan: Scan::default(),
        count: 0,
        noreply: false,
    }))
}

impl Deletion {
    pub(super) fn resume(&mut self, context: &mut Context<'_>) -> Flow {
        let store = &context.cache.store;
        for _ in 0..SLICES_PER_TURN {
            let has_more = store.delete_by_prefix(
                &mut self.scan,
                context.now,
                ITEMS_PER_SLICE,
                &self.prefix,
                |item| {
                    self.count += 1;
                    context.cache.sizing.note_removal(store.key(item.key));
                    context.log_deletion(item.key, item.value.len(), "delete_prefix");
                },
            );
            match (has_more, self.noreply) {
                (true, _) => {}
                (false, true) => return PROCEED,
                (false, false) => return context.say(&format!("DELETED {}", self.count)),
            }
        }
        Flow::Break(Next::Continue)
    }
}
