//! How the files are cut into pages.

use std::path::PathBuf;

use crate::{Address, entry};

/// Left free at the start of every page. In a file's first page, it holds the file's header.
pub(crate) const MARGIN: usize = 4 << 10;

/// One page is being filled and one is kept free, so fewer would hold next to nothing.
pub(crate) const FEWEST_PAGES: u64 = 4;

/// A full ring drops a whole page at a time, so a page should be a small part of the ring.
const USUAL_PAGES: u64 = 64;
const LONGEST_USUAL_PAGE: u64 = 64 << 20;

/// The end of a page is wasted when the next value does not fit, so a page should hold several of
/// the longest values.
const VALUES_PER_PAGE: u64 = 4;

/// Where a page is.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Position {
    pub(crate) disk: usize,
    /// Where the page starts in its file.
    pub(crate) start: u64,
}

/// The pages of some disks, each given with its length, in the order of their numbers. The disks
/// take turns, so that all are in use from the start. `None` if there are too many to address.
pub(crate) fn positions(disks: &[(usize, u64)], page_len: u64) -> Option<Vec<Position>> {
    let counts = || disks.iter().map(|&(_, len)| len / page_len);
    let in_turn = |turn: u64| {
        let start = turn * page_len;
        let with_page = disks.iter().filter(move |it| start + page_len <= it.1);
        with_page.map(move |&(disk, _)| Position { disk, start })
    };
    (counts().sum::<u64>() <= Address::MOST_PAGES)
        .then(|| (0..counts().max().unwrap_or(0)).flat_map(in_turn).collect())
}

/// One file, and its length in bytes.
#[derive(Clone, Debug)]
pub struct FileSpec {
    /// The file is created if it does not exist.
    pub path: PathBuf,
    /// At least a mebibyte.
    pub len: u64,
}

/// How to set up a [`Flash`](crate::Flash).
#[derive(Clone, Debug)]
pub struct Options {
    /// The files, of which there must be at least one.
    pub files: Vec<FileSpec>,
    /// The length of a page in bytes. One is chosen instead if this is `None`, is under 1 MiB, or
    /// is too long for the files, which must hold at least four pages.
    pub page_len: Option<u64>,
    /// Pages are made long enough for a value of this length, if the files allow.
    pub max_value_len: usize,
}

impl Options {
    pub(crate) fn choose_page_len(&self) -> u64 {
        let lens = || self.files.iter().map(|file| file.len);
        let (total, smallest) = (lens().sum::<u64>(), lens().min().unwrap_or(0));
        let longest_entry = entry::len(u8::MAX.into(), self.max_value_len) as u64;
        let for_values =
            |count: u64| (count * longest_entry).next_multiple_of(MARGIN as u64) + MARGIN as u64;
        let most = (total / FEWEST_PAGES)
            .min(smallest)
            .min(Address::LONGEST_PAGE);
        let usual = (total / USUAL_PAGES)
            .max(for_values(VALUES_PER_PAGE).min(total / 8))
            .min(LONGEST_USUAL_PAGE);
        let chosen = usual.max(Some(for_values(1)).filter(|&len| len <= most).unwrap_or(0));
        let asked = self.page_len.filter(|len| (1 << 20..=most).contains(len));
        asked.unwrap_or(chosen.min(most)) / MARGIN as u64 * MARGIN as u64
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pages_suit_the_file_and_the_longest_value() {
        let kib = |file_mib: u64, value_mib: usize, asked_mib: Option<u64>| {
            let (path, len) = (PathBuf::new(), file_mib << 20);
            let options = Options {
                files: vec![FileSpec { path, len }],
                page_len: asked_mib.map(|mib| mib << 20),
                max_value_len: value_mib << 20,
            };
            options.choose_page_len() >> 10
        };
        assert_eq!(kib(1 << 20, 1, None), 64 << 10);
        assert_eq!(kib(2048, 2, None), 32 << 10);
        assert_eq!(kib(64, 1, None), (4 << 10) + 8);
        assert_eq!(kib(8, 1, None), (1 << 10) + 8);
        assert_eq!(kib(1, 1, None), 128);
        assert_eq!(kib(4096, 128, None), (128 << 10) + 8);
        assert_eq!(kib(64, 1, Some(8)), 8 << 10);
        assert_eq!(kib(64, 1, Some(64)), kib(64, 1, None));
    }
}
