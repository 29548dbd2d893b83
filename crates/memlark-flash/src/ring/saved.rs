//! The state that a clean stop saves, so that the next start can use the files without reading
//! them.
//!
//! The state is a list of 8-byte numbers: the seal, the salt, the length of a page, and then each
//! page's generation, number and filled bytes. The header of file `n` holds `seal + 2 * n`, which
//! identifies the file even if the list of files has changed.

use std::path::PathBuf;
use std::sync::atomic::Ordering::Relaxed;
use std::{fmt, io};

use super::pages::Pages;
use super::{Flash, random};
use crate::layout::{self, FEWEST_PAGES, MARGIN, Position};
use crate::page::Usage;
use crate::{Address, entry};

/// More pages than a server can open.
const HIGHEST_NUMBER: u64 = 1 << 62;

/// Why the values in the files cannot be kept.
#[derive(Debug)]
pub enum ResumeError {
    /// The saved state is empty or makes no sense.
    NotSaved,
    /// A file does not have the seal that it was given.
    Unsealed(PathBuf),
    /// The sealed files do not have all the pages.
    PagesMissing,
    /// The new lengths of the files give too few or too many pages of the saved length.
    PageLen(u64),
}

impl fmt::Display for ResumeError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::NotSaved => f.write_str("the last stop could not save the files"),
            Self::Unsealed(path) => write!(
                f,
                "{} is new, has been replaced, or has been used since",
                path.display()
            ),
            Self::PagesMissing => f.write_str(
                "one of the files is no longer named, or another program has changed its length",
            ),
            Self::PageLen(len) => write!(
                f,
                "the files would now hold too few or too many of their pages of {} KiB",
                len >> 10
            ),
        }
    }
}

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
        let usages = self.pages().own().iter().map(|page| *page.usage.lock());
        let pages = usages.flat_map(|it| match it.live_values {
            0 => [it.generation.into(), 0, 0],
            _ => [it.generation.into(), it.number, it.filled as u64],
        });
        let numbers = [seal, self.salt.load(Relaxed), self.page_len() as u64];
        Ok(numbers
            .into_iter()
            .chain(pages)
            .flat_map(u64::to_le_bytes)
            .collect())
    }

    /// Goes on where [`Flash::save`] left off, if its files are still as they were then. They may
    /// be given other lengths, and be joined by more. Pages that hold values keep their length.
    ///
    /// To be called straight after [`Flash::open`], and followed by a [`Flash::claim`] of each
    /// value that has an item.
    pub fn resume(&self, saved: &[u8]) -> Result<(), ResumeError> {
        let ([seal, salt, page_len], usages) = parse(saved).ok_or(ResumeError::NotSaved)?;
        if usages.iter().all(|it| it.number == 0) {
            return Ok(());
        }
        let earlier = self.earlier_positions(seal, page_len, usages.len())?;
        let earlier: Vec<_> = earlier.into_iter().zip(usages).collect();
        let pages = (self.positions(page_len))
            .filter(|it| it.len() as u64 >= FEWEST_PAGES)
            .map(|positions| Pages::new(&positions, page_len, &earlier))
            .filter(|it| it.all.len() as u64 <= Address::MOST_PAGES)
            .ok_or(ResumeError::PageLen(page_len))?;
        assert!(self.pages.set(pages).is_ok(), "the pages are in use");

        self.salt.store(salt, Relaxed);
        let mut state = self.state.lock();
        for (index, page) in self.pages().all.iter().enumerate() {
            let usage = *page.usage.lock();
            if usage.number > state.last_number {
                state.last_number = usage.number;
                state.next = (!self.pages().is_stray(index)).then(|| page.written());
            }
            self.earn_credit(&mut state, usage.filled);
        }
        Ok(())
    }

    /// Where the `count` pages of the run that left `seal` are.
    fn earlier_positions(
        &self,
        seal: u64,
        page_len: u64,
        count: usize,
    ) -> Result<Vec<Position>, ResumeError> {
        let find =
            |number| (self.disks.iter()).position(|it| it.seal == seal_of_disk(seal, number));
        let sealed: Vec<_> = (0..self.disks.len()).map_while(find).collect();
        let lens = sealed.iter().map(|&disk| (disk, self.disks[disk].old_len));
        let positions = layout::positions(&Vec::from_iter(lens), page_len);
        positions.filter(|it| it.len() == count).ok_or_else(|| {
            // A seal that is a little higher is that of a later file of the same run.
            let is_foreign = |found: u64| found.wrapping_sub(seal) >= 2 * Address::MOST_PAGES;
            match self
                .disks
                .iter()
                .find(|it| it.seal == 0 || is_foreign(it.seal))
            {
                Some(disk) => ResumeError::Unsealed(disk.spec.path.clone()),
                None => ResumeError::PagesMissing,
            }
        })
    }

    /// Marks the value that was saved with `address` as live, for a restored item, and returns its
    /// present address. `None` if the address lies outside what its page holds.
    pub fn claim(&self, address: Address, key_len: usize, value_len: usize) -> Option<Address> {
        let address = self.pages().translate(address)?;
        let mut usage = self.pages().all[address.page()].usage.lock();
        let len = entry::len(key_len, value_len);
        let is_there = usage.holds(address)
            && address.offset() >= MARGIN
            && address.offset() + len <= usage.end();
        is_there.then(|| {
            usage.live_bytes += len;
            usage.live_values += 1;
            address
        })
    }
}

/// The seal, the salt and the length of a page, and then the pages.
fn parse(saved: &[u8]) -> Option<([u64; 3], Vec<Usage>)> {
    let (numbers, rest) = saved.as_chunks();
    let numbers: Vec<_> = numbers.iter().copied().map(u64::from_le_bytes).collect();
    let ((&[head @ [_, _, page_len], ref pages @ ..], []), []) = (numbers.as_chunks(), rest) else {
        return None;
    };
    let usage = |&[generation, number, filled]: &[u64; 3]| {
        let room = if number == 0 {
            0
        } else {
            page_len - MARGIN as u64
        };
        (number < HIGHEST_NUMBER && filled <= room).then_some(Usage {
            generation: generation.try_into().ok()?,
            number,
            filled: filled as usize,
            ..Usage::default()
        })
    };
    let is_possible = (2 * MARGIN as u64..=Address::LONGEST_PAGE).contains(&page_len);
    let usages = is_possible.then(|| pages.iter().map(usage).collect::<Option<_>>());
    Some((head, usages??))
}
