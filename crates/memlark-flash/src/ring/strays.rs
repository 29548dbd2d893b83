//! Giving up the stray pages, which `pages` describes, once reclaiming has emptied them.

use super::{Flash, State};
use crate::OpenError;

impl Flash {
    /// Whether values have to be copied, because the files' lengths have changed since
    /// [`Flash::save`].
    pub fn has_strays(&self) -> bool {
        self.pages().strays().any(|(_, page)| !page.is_free())
    }

    /// Waits until those values have been copied or evicted, and cuts the files to their lengths.
    /// No new value may be appended meanwhile. Returns false if writing has failed, so that the
    /// values that were left are lost.
    pub fn wait_for_strays(&self) -> Result<bool, OpenError> {
        let mut state = self.state.lock();
        let is_copying = |state: &mut State| state.is_writing() && self.has_strays();
        self.changed.wait_while(&mut state, is_copying);
        let (pages, is_complete) = (self.pages(), !self.has_strays());
        state.free.retain(|&page| !pages.is_stray(page));
        state.next.take_if(|next| pages.is_stray(next.page()));
        state.inherited_number = None;
        if let Some(open) = state.next {
            pages.all[open.page()].usage.lock().number = state.last_number;
        }
        for (stray, _) in pages.strays() {
            self.free_page(&mut state, stray);
        }
        drop(state);
        self.shorten_files().map(|()| is_complete)
    }

    /// A stray that has been lent for new values is closed as soon as they can go elsewhere.
    pub(super) fn close_open_stray(&self, state: &mut State) {
        let is_stray = state
            .next
            .is_some_and(|it| self.pages().is_stray(it.page()));
        if is_stray && !state.free.is_empty() {
            state.next = None;
            state.backlog.end_chunk();
            self.changed.notify_all();
        }
    }
}
