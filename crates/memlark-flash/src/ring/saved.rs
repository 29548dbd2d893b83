//! The state that a clean stop saves, so that the next start can use the files without reading
//! them.
//!
//! The state is a list of 8-byte numbers: the seal, the salt, the length of a page, and then each
//! page's generation, number and filled bytes. The header of file `n` holds `seal + 2 * n`, so
//! files that have changed places do not match.

use std::io;
use std::sync::atomic::Ordering::Relaxed;

use super::{Flash, random};
use crate::layout::MARGIN;
use crate::page::Usage;
use crate::{Address, entry};

/// More pages than a server can open.
const HIGHEST_NUMBER: u64 = 1 << 62;

/// Never 0, since the seal is odd.
fn seal_of_disk(seal: u64, disk: usize) -> u64 {
    (seal | 1).wrapping_add(2 * disk as u64)
}

impl Flash {
    /// Writes the backlog, syncs the files and marks them as cleanly stopped. Returns what
    /// [`Flash::resume`] needs. Nothing else may use the files meanwhile.
    pub fn save(&self) -> io::Result<Vec<u8>> {
        self.stop();
        while self.write_first()? {}
        let seal = random();
        for (number, disk) in self.disks.iter().enumerate() {
            let sealed = (disk.file.sync_data())
                .and_then(|()| disk.write_header(seal_of_disk(seal, number)));
            sealed.map_err(|cause| io::Error::other(disk.error(cause)))?;
        }
        let usages = self.pages.iter().map(|page| *page.usage.lock());
        let pages = usages.flat_map(|it| [it.generation.into(), it.number, it.filled as u64]);
        let numbers = [seal, self.salt.load(Relaxed), self.page_len as u64];
        Ok(numbers
            .into_iter()
            .chain(pages)
            .flat_map(u64::to_le_bytes)
            .collect())
    }

    /// Goes on where [`Flash::save`] left off, if the files are still as they were then. To be
    /// called before [`Flash::start`], and followed by a [`Flash::claim`] of each value that has an
    /// item.
    pub fn resume(&self, saved: &[u8]) -> bool {
        let (numbers, rest) = saved.as_chunks();
        let numbers: Vec<_> = numbers.iter().copied().map(u64::from_le_bytes).collect();
        let ((&[[seal, salt, page_len], ref pages @ ..], []), []) = (numbers.as_chunks(), rest)
        else {
            return false;
        };
        let is_possible = |&[generation, number, filled]: &[u64; 3]| {
            generation <= u16::MAX.into()
                && number < HIGHEST_NUMBER
                && filled
                    <= if number == 0 {
                        0
                    } else {
                        page_len - MARGIN as u64
                    }
        };
        if !(self.disks.iter().enumerate())
            .all(|(number, it)| it.seal == seal_of_disk(seal, number))
            || (page_len, pages.len()) != (self.page_len as u64, self.pages.len())
            || !pages.iter().all(is_possible)
        {
            return false;
        }
        self.salt.store(salt, Relaxed);
        let mut state = self.state.lock();
        for (place, (page, &[generation, number, filled])) in
            self.pages.iter().zip(pages).enumerate()
        {
            let usage = Usage {
                generation: generation as u16,
                number,
                filled: filled as usize,
                ..Usage::default()
            };
            let end = Address::new(usage.generation, place, usage.end());
            page.set_written(end);
            *page.usage.lock() = usage;
            if number > state.last_number {
                (state.last_number, state.next) = (number, Some(end));
            }
            self.earn_credit(&mut state, usage.filled);
        }
        true
    }

    /// Marks the value at `address` as live, for a restored item. Returns false if the address lies
    /// outside what its page holds.
    pub fn claim(&self, address: Address, key_len: usize, value_len: usize) -> bool {
        let Some(page) = self.pages.get(address.page()) else {
            return false;
        };
        let (mut usage, len) = (page.usage.lock(), entry::len(key_len, value_len));
        let is_there = usage.holds(address)
            && address.offset() >= MARGIN
            && address.offset() + len <= usage.end();
        if is_there {
            usage.live_bytes += len;
            usage.live_values += 1;
        }
        is_there
    }
}
