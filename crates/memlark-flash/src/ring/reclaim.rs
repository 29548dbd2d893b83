//! Keeping a page free for new values.
//!
//! A dead page is freed at once. If room is still short, the page with the largest share of dead
//! bytes is *compacted*: all its live values are appended again. If too little is dead for that,
//! the oldest page is evicted, and only values that were used lately may be appended again.
//! While there is room, stray pages are compacted, the newest first.

use std::time::Duration;

use super::pages::Pages;
use super::{Flash, ReadError, State, Wait};
use crate::Address;
use crate::entry::{self, HEAD_LEN};
use crate::layout::MARGIN;
use crate::page::Usage;

/// Dead pages are looked for this often while there is room.
const INTERVAL: Duration = Duration::from_secs(1);

/// A page is read in pieces of this length, or longer if one entry needs that.
const READ_LEN: usize = 1 << 20;

/// Appending 5 bytes of new values earns the credit to copy 1 byte out of an evicted page.
const CREDIT_DIVISOR: usize = 5;

/// Pins keep at most 1/8 of the pages from being reused.
const PINNED_DIVISOR: usize = 8;

/// An entry of a page that is being emptied. Its item may be gone.
pub struct PageEntry<'a> {
    /// Where the entry is.
    pub address: Address,
    /// The key, which may be garbled if the entry is damaged.
    pub key: &'a [u8],
    /// The value, or `None` if the entry is damaged.
    pub value: Option<&'a [u8]>,
}

/// A page whose values are to be kept elsewhere or given up, before it is [freed](Emptying::free).
pub struct Emptying<'a> {
    flash: &'a Flash,
    start: Address,
    end: usize,
    is_compaction: bool,
}

impl Flash {
    /// Room is low once only one page is free and the open page is half full. The values kept from
    /// the emptied page then still have somewhere to go.
    pub(super) fn is_room_low(&self, state: &State) -> bool {
        let is_half_full = || {
            state
                .next
                .is_none_or(|it| it.offset() > self.page_len() / 2)
        };
        state.takes_values() && (state.free.is_empty() || (state.free.len() == 1 && is_half_full()))
    }

    fn most_credit(&self) -> usize {
        self.pages().own().len() * self.page_len() / CREDIT_DIVISOR
    }

    pub(super) fn earn_credit(&self, state: &mut State, len: usize) {
        state.credit = (state.credit + len / CREDIT_DIVISOR).min(self.most_credit());
    }

    /// Frees the dead pages, and returns a page to empty if room is still low. Otherwise it waits a
    /// moment and returns `None`. One thread calls this in a loop.
    pub fn next_to_empty(&self) -> Option<Emptying<'_>> {
        let open = self.state.lock().next;
        let mut candidates = Vec::new();
        for (number, page) in self.pages().all.iter().enumerate() {
            let usage = *page.usage.lock();
            let start = Address::new(usage.generation, number, MARGIN);
            let is_closed = usage.number != 0
                && page.written() == start.plus(usage.filled)
                && !open.is_some_and(|open| open.is_beside(start));
            if is_closed && !(usage.live_values == 0 && self.free_if_dead(start)) {
                candidates.push((start, usage));
            }
        }
        let mut state = self.state.lock();
        self.unpin(&mut state);
        self.close_open_stray(&mut state);
        // A page may have been opened since the first look.
        candidates.retain(|&(start, usage)| {
            !state.next.is_some_and(|open| open.is_beside(start))
                && self.pages().all[start.page()].usage.lock().filled == usage.filled
        });
        let chosen = match newest_stray(&candidates, self.pages()).filter(|_| state.is_writing()) {
            // Its values may fill one page, and compaction needs another after that.
            stray @ Some(_) if state.free.len() >= 2 => stray,
            None if !self.is_room_low(&state) => None,
            _ => choose(&candidates, self.pages()),
        };
        let Some((start, usage, is_compaction)) = chosen else {
            if !state.is_stopped {
                self.room_is_low.wait_for(&mut state, INTERVAL);
            }
            return None;
        };
        state.inherited_number = (self.pages().is_stray(start.page())).then_some(usage.number);
        Some(Emptying {
            flash: self,
            start,
            end: usage.end(),
            is_compaction,
        })
    }

    fn free_if_dead(&self, start: Address) -> bool {
        let (mut state, page) = (self.state.lock(), &self.pages().all[start.page()]);
        let usage = *page.usage.lock();
        let is_dead = usage.live_values == 0
            && page.written() == start.plus(usage.filled)
            && !state.next.is_some_and(|open| open.is_beside(start));
        if is_dead {
            state.stats.pages_reclaimed += 1;
            self.free_page(&mut state, start.page());
        }
        is_dead
    }

    pub(super) fn free_page(&self, state: &mut State, number: usize) {
        let page = &self.pages().all[number];
        let mut usage = page.usage.lock();
        if usage.number == 0 {
            return;
        }
        *usage = Usage {
            generation: usage.generation,
            ..Usage::default()
        };
        match self.pages().is_stray(number) {
            true => state.free.extend(page.heir),
            false => state.pinned.push_back(number),
        }
        self.unpin(state);
    }

    fn unpin(&self, state: &mut State) {
        let State { pinned, free, .. } = state;
        pinned.retain(|&page| {
            let is_pinned = self.pages().all[page].is_pinned();
            free.extend((!is_pinned).then_some(page));
            is_pinned
        });
        let excess =
            (pinned.len()).saturating_sub((self.pages().own().len() / PINNED_DIVISOR).max(1));
        free.extend(pinned.drain(..excess));
        self.changed.notify_all();
    }
}

/// The page to empty, and whether to compact it. Compaction is worth while if 50% of that page is
/// dead, or 25% of all the pages together.
fn choose(candidates: &[(Address, Usage)], pages: &Pages) -> Option<(Address, Usage, bool)> {
    let useful = || candidates.iter().filter(|it| pages.makes_room(it.0.page()));
    let sum = |figure: fn(&Usage) -> usize| useful().map(|it| figure(&it.1) as u64).sum::<u64>();
    let live_share = |usage: &Usage| ((usage.live_bytes as u64) << 16) / usage.filled.max(1) as u64;
    if let Some(&(emptiest, usage)) = useful().min_by_key(|it| live_share(&it.1))
        && (usage.live_bytes <= usage.filled / 2
            || sum(|it| it.live_bytes) < sum(|it| it.filled) / 4 * 3)
    {
        return Some((emptiest, usage, true));
    }
    let &(oldest, usage) = candidates.iter().min_by_key(|it| it.1.number)?;
    Some((oldest, usage, false))
}

fn newest_stray(candidates: &[(Address, Usage)], pages: &Pages) -> Option<(Address, Usage, bool)> {
    let strays = candidates.iter().filter(|it| pages.is_stray(it.0.page()));
    let &(newest, usage) = strays.max_by_key(|it| it.1.number)?;
    Some((newest, usage, true))
}

impl Emptying<'_> {
    /// Whether the page is emptied for its dead bytes, and not for its age.
    pub fn is_compaction(&self) -> bool {
        self.is_compaction
    }

    /// Whether all the page's values have been released.
    pub fn is_empty(&self) -> bool {
        self.flash.pages().all[self.start.page()]
            .usage
            .lock()
            .live_values
            == 0
    }

    /// Whether values can be appended at present. If not, the page should not be freed.
    pub fn can_go_on(&self) -> bool {
        self.flash.state.lock().is_writing()
    }

    /// Calls `visit` for each entry, until the page has no live values. Entries after a damaged one
    /// may be missed.
    pub fn walk(&self, mut visit: impl FnMut(PageEntry<'_>)) -> Result<(), ReadError> {
        let (flash, mut at, mut wanted) = (self.flash, self.start, READ_LEN);
        let mut buffer = Vec::new();
        while at.offset() < self.end && !self.is_empty() && self.can_go_on() {
            flash.wait_for_writer();
            buffer.resize(wanted.min(self.end - at.offset()), 0);
            flash.read_bytes(at, &mut buffer, Wait::Yes)?;
            let mut bytes = &buffer[..];
            wanted = READ_LEN;
            while let Some((key_len, value_len)) = entry::lengths(bytes) {
                let len = entry::len(key_len, value_len);
                if value_len == 0 || len > self.end - at.offset() {
                    return Err(flash.failure(ReadError::Damaged));
                }
                let Some(entry) = bytes.split_off(..len) else {
                    wanted = wanted.max(len);
                    break;
                };
                let (key, value) = entry[HEAD_LEN..].split_at(key_len);
                let value = flash.is_intact(entry, at).then_some(value);
                if value.is_none() {
                    flash.read_health.note_failure();
                }
                visit(PageEntry {
                    address: at,
                    key,
                    value,
                });
                at = at.plus(len);
            }
            if (1..HEAD_LEN).contains(&(self.end - at.offset())) {
                return Err(flash.failure(ReadError::Damaged));
            }
        }
        Ok(())
    }

    /// Appends a value again if it is worth keeping, and returns its new address. `uses` is how
    /// often it has been used lately.
    ///
    /// A compaction keeps every value. An eviction keeps only used values, within a budget for
    /// copying, half of which is reserved for values that were used more than once.
    pub fn keep(&self, key: &[u8], value: &[u8], uses: u8) -> Option<Address> {
        let flash = self.flash;
        let reserved = match uses {
            _ if self.is_compaction => {
                return flash.append_with(key, || [value].into_iter(), |_, _| ());
            }
            0 => return None,
            1 => flash.most_credit() / 2,
            _ => 0,
        };
        if flash.state.lock().credit < reserved + entry::len(key.len(), value.len()) {
            return None;
        }
        let spend = |state: &mut State, len| state.credit = state.credit.saturating_sub(len);
        flash.append_with(key, || [value].into_iter(), spend)
    }

    /// Makes the page free. Values that are still live are lost, as [`Flash::holds`] tells.
    pub fn free(self) {
        let mut state = self.flash.state.lock();
        match self.is_compaction {
            true => state.stats.pages_reclaimed += 1,
            false => state.stats.pages_evicted += 1,
        }
        self.flash.free_page(&mut state, self.start.page());
    }
}
