//! `delete_prefix`, a slice in each turn.

use memlark_store::Scan;

use super::admin::NEEDS_CONNECTION;
use super::dump::{ITEMS_PER_SLICE, SLICES_PER_TURN};
use super::{Flow, Next, PROCEED, Session, Task, Turn};

pub(super) struct Deletion {
    prefix: Box<[u8]>,
    pub(super) scan: Scan,
    count: u64,
    pub(super) noreply: bool,
}

#[cold]
pub(super) fn begin(session: &mut Session, prefix: &[u8], turn: &mut Turn<'_>) -> Flow {
    if !turn.state.config.allow_flush {
        return turn.say("CLIENT_ERROR delete_prefix not allowed");
    }
    if turn.waker.is_none() {
        return turn.say(NEEDS_CONNECTION);
    }
    turn.state
        .journal
        .get()
        .inspect(|journal| journal.remove_prefix(prefix));
    session.begin(Task::DeletePrefix(Deletion {
        prefix: prefix.into(),
        scan: Scan::default(),
        count: 0,
        noreply: false,
    }))
}

impl Deletion {
    pub(super) fn resume(&mut self, turn: &mut Turn<'_>) -> Flow {
        let store = &turn.state.store;
        for _ in 0..SLICES_PER_TURN {
            let has_more = store.delete_by_prefix(
                &mut self.scan,
                turn.now,
                ITEMS_PER_SLICE,
                &self.prefix,
                |item| {
                    self.count += 1;
                    turn.log_deletion(item.key, item.value.len(), "delete_prefix");
                },
            );
            match (has_more, self.noreply) {
                (true, _) => {}
                (false, true) => return PROCEED,
                (false, false) => return turn.say(&format!("DELETED {}", self.count)),
            }
        }
        Flow::Break(Next::Continue)
    }
}
