//! How an item is laid out in a segment.
//!
//! ```text
//! | word 3 or 4 | last access | expiry | CAS | flags | pages 0 or 4 | key | tail of the value |
//!
//! word: | key length 8 | tail length 8 | layout 4 | long 1 | uses 2 | fetched 1 |
//! and if long: | more of the tail length 4 | has pages 1 | stale 1 | leased 1 | binary key 1 |
//!
//! layouts   last access  expiry  CAS  flags
//!  0 -  3        3          0     4   0, 1, 2 or 4
//!  4 -  7        3          3     4   0, 1, 2 or 4
//!  8 - 11        3          4     4   0, 1, 2 or 4
//!    12          4          0     5   1
//!    13          4          4     5   1
//!    14          4          4     6   4
//!    15          8          8     8   4
//! ```
//!
//! Times and the CAS are offsets from the segment's [`Base`]. A record whose offsets do not fit
//! takes a wider layout, so nothing is ever rounded. The header of a value under 256 bytes is
//! usually 10 bytes, or 13 with an expiry.
//!
//! A value on flash has its length in the field for pages, with the top bit set, and its address
//! as its tail.

use std::ops::Range;

use crate::key::MAX_KEY_LEN;
use crate::memory::PAGE_LEN;
use crate::{Attributes, Expiry, Place, Time, Uses};

/// The longest record: the widest layout, pages, and the longest key and tail.
pub(super) const MAX_RECORD_LEN: usize = 4 + 24 + 4 + 4 + MAX_KEY_LEN + PAGE_LEN - 1;

/// A header is read as if it were of the longest kind, and each field 8 bytes at a time, so this
/// much must follow the last record of a segment.
pub(super) const READ_AHEAD: usize = 48;

const LAYOUT_SHIFT: u32 = 16;
const LONG: u32 = 1 << 20;
const USES_SHIFT: u32 = 21;
const USES: u32 = 3 << USES_SHIFT;
const FETCHED: u32 = 1 << 23;
const HAS_PAGES: u32 = 1 << 28;
const STALE: u32 = 1 << 29;
const LEASED: u32 = 1 << 30;
const BINARY_KEY: u32 = 1 << 31;
const SHAPE_BITS: u32 = !(USES | FETCHED | STALE | LEASED | BINARY_KEY);

/// A dead record has no bit of its own. It is marked as 3 uses but never fetched, so a live record
/// that was never fetched stores at most 2 uses.
const DEAD: u32 = USES;

/// The widths of last access, expiry, CAS and flags in each layout.
const LAYOUTS: [[u8; 4]; 16] = [
    [3, 0, 4, 0],
    [3, 0, 4, 1],
    [3, 0, 4, 2],
    [3, 0, 4, 4],
    [3, 3, 4, 0],
    [3, 3, 4, 1],
    [3, 3, 4, 2],
    [3, 3, 4, 4],
    [3, 4, 4, 0],
    [3, 4, 4, 1],
    [3, 4, 4, 2],
    [3, 4, 4, 4],
    [4, 0, 5, 1],
    [4, 4, 5, 1],
    [4, 4, 6, 4],
    [8, 8, 8, 4],
];

/// Where each group of layouts starts. The far ones are for records whose times or CAS value are
/// far from their segment's base.
const EXPIRING: usize = 4;
const EXPIRING_LATE: usize = 8;
const FAR: usize = 12;

/// The length of a header without pages, for each value of the five bits that decide it.
const HEADER_LENS: [u8; 32] = {
    let mut lens = [0; 32];
    let mut bits = 0;
    while bits < lens.len() {
        let [access, expiry, cas, flags] = LAYOUTS[bits & 15];
        let word = if bits & 16 == 0 { 3 } else { 4 };
        lens[bits] = word + access + expiry + cas + flags;
        bits += 1;
    }
    lens
};

/// What a segment's records count their times and CAS values from. The usual offsets reach 97 days
/// and two billion writes each way.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Base {
    time: Time,
    cas: u64,
}

/// Names a value's pages in its shard's log, or else stands for a value on flash.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct PagesId(pub(super) u32);

impl PagesId {
    const MOVED: u32 = 1 << 31;

    pub(crate) fn of_moved(place: Place) -> Self {
        Self(Self::MOVED | place.len.get())
    }

    #[inline]
    pub(super) fn is_moved(self) -> bool {
        self.0 & Self::MOVED != 0
    }

    #[inline]
    pub(super) fn place(self, tail: &[u8]) -> Option<Place> {
        let address = u64::from_le_bytes(*tail.first_chunk()?);
        Place::new(address, (self.0 & !Self::MOVED) as usize)
    }
}

/// The part of a record's first word that says where its fields are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Shape(u32);

impl Shape {
    /// The shape of the record that `bytes` start with, and whether that record is live.
    #[inline]
    pub(super) fn read(bytes: &[u8]) -> (Self, bool) {
        let word = read_word(bytes);
        (Self(word & SHAPE_BITS), word & (USES | FETCHED) != DEAD)
    }

    #[inline]
    fn word_width(self) -> u8 {
        3 + u8::from(self.0 & LONG != 0)
    }

    #[inline]
    fn layout(self) -> usize {
        (self.0 >> LAYOUT_SHIFT & 15) as usize
    }

    /// Whether its last access and its CAS value are near its segment's base.
    #[inline]
    pub(super) fn is_near(self) -> bool {
        self.layout() < FAR
    }

    #[inline]
    pub(crate) fn has_pages(self) -> bool {
        self.0 & HAS_PAGES != 0
    }

    #[inline]
    pub(crate) fn key(self) -> Range<usize> {
        let start = usize::from(HEADER_LENS[(self.0 >> LAYOUT_SHIFT & 31) as usize]);
        let start = start + bit(self.has_pages(), 4) as usize;
        start..start + (self.0 & 0xff) as usize
    }

    #[inline]
    pub(super) fn tail(self) -> Range<usize> {
        let start = self.key().end;
        start..start + (self.0 >> 8 & 0xff | self.0 >> 16 & 0xf00) as usize
    }

    #[inline]
    pub(crate) fn len(self) -> usize {
        self.tail().end
    }
}

/// Everything in a record but its key and tail.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Header {
    pub(crate) attributes: Attributes,
    pub(crate) pages: Option<PagesId>,
}

impl Header {
    /// Whether its value is on flash.
    #[inline]
    pub(crate) fn is_moved(&self) -> bool {
        self.pages.is_some_and(PagesId::is_moved)
    }

    /// Its pages, if it has any in memory.
    #[inline]
    pub(crate) fn long_value(&self) -> Option<PagesId> {
        self.pages.filter(|id| !id.is_moved())
    }

    /// The smallest shape that holds this header in a segment with `base`.
    #[inline]
    pub(crate) fn shape(&self, base: Base, key_len: usize, tail_len: usize) -> Shape {
        debug_assert!(key_len <= MAX_KEY_LEN && tail_len < PAGE_LEN);
        let word = length_bits(key_len, tail_len)
            | (self.layout(base) as u32) << LAYOUT_SHIFT
            | bit(self.pages.is_some(), HAS_PAGES);
        Shape(word | bit((word | self.rare_marks()) >> 24 != 0, LONG))
    }

    #[inline]
    fn layout(&self, base: Base) -> usize {
        let it = &self.attributes;
        let flags = match it.flags {
            0 => 0,
            1..=0xff => 1,
            0x100..=0xffff => 2,
            _ => 3,
        };
        let is_near = fits(it.last_access, base.time, 3) && fits(it.cas, base.cas, 4);
        match it.expiry.time() {
            None if is_near => flags,
            Some(time) if is_near && fits(time, base.time, 3) => EXPIRING + flags,
            Some(time) if is_near && fits(time, base.time, 4) => EXPIRING_LATE + flags,
            _ => self.far_layout(base),
        }
    }

    #[cold]
    fn far_layout(&self, base: Base) -> usize {
        let it = &self.attributes;
        let holds = |&layout: &usize| {
            let [access_width, expiry_width, cas_width, flags_width] = LAYOUTS[layout];
            let holds_expiry = match expiry_width {
                0 => it.expiry == Expiry::NEVER,
                width => fits(it.expiry.deadline(), base.time, width),
            };
            holds_expiry
                && fits(it.last_access, base.time, access_width)
                && fits(it.cas, base.cas, cas_width)
                && u64::from(it.flags) >> (8 * flags_width) == 0
        };
        (FAR..LAYOUTS.len())
            .find(holds)
            .expect("the last holds anything")
    }

    /// The base from which this header is as short as it can be.
    #[inline]
    pub(super) fn own_base(&self) -> Base {
        Base {
            time: self.attributes.last_access,
            cas: self.attributes.cas,
        }
    }

    /// Whether the header is as short in a segment with `base` as with its own base.
    #[inline]
    pub(super) fn suits(&self, base: Base) -> bool {
        let layout = self.layout(base);
        layout < EXPIRING_LATE || layout == self.layout(self.own_base())
    }

    #[inline]
    fn rare_marks(&self) -> u32 {
        let attributes = &self.attributes;
        bit(attributes.stale, STALE)
            | bit(attributes.leased, LEASED)
            | bit(attributes.binary_key, BINARY_KEY)
    }

    #[inline(always)]
    pub(super) fn read(bytes: &[u8], shape: Shape, base: Base) -> Self {
        // Each arm is compiled with its own constant widths.
        let widths @ [.., flags] = LAYOUTS[shape.layout()];
        match shape.layout() {
            ..EXPIRING => Self::read_fields(bytes, shape, base, [3, 0, 4, flags]),
            EXPIRING..EXPIRING_LATE => Self::read_fields(bytes, shape, base, [3, 3, 4, flags]),
            _ => Self::read_fields(bytes, shape, base, widths),
        }
    }

    #[inline(always)]
    fn read_fields(bytes: &[u8], shape: Shape, base: Base, widths: [u8; 4]) -> Self {
        let bytes: &[u8; READ_AHEAD] = bytes.first_chunk().expect("a segment has a margin");
        let (word, mut at) = (read_word(bytes), usize::from(shape.word_width()));
        let mut field = |width: u8| {
            at += usize::from(width);
            load(bytes, at - usize::from(width), width)
        };
        let [access_width, expiry_width, cas_width, flags_width] = widths;
        let last_access = decode(field(access_width), base.time, access_width);
        let expiry = match expiry_width {
            0 => Expiry::NEVER,
            width => Expiry::at(decode(field(width), base.time, width)),
        };
        let attributes = Attributes {
            last_access,
            expiry,
            cas: decode(field(cas_width), base.cas, cas_width),
            flags: field(flags_width) as u32,
            uses: Uses::new((word >> USES_SHIFT & 3) as u8),
            fetched: word & FETCHED != 0,
            stale: word & STALE != 0,
            leased: word & LEASED != 0,
            binary_key: word & BINARY_KEY != 0,
        };
        let pages = (word & HAS_PAGES != 0).then(|| PagesId(field(4) as u32));
        Self { attributes, pages }
    }

    /// Writes the header and leaves the bytes after it as they are.
    #[inline]
    pub(super) fn write(&self, bytes: &mut [u8], shape: Shape, base: Base) {
        let attributes = &self.attributes;
        let word = shape.0 | self.rare_marks() | usage_bits(attributes.uses, attributes.fetched);
        // Each field is stored as 8 bytes and the next one overwrites the spare ones, which is
        // quicker than stores of varying width. The last store spills into the key, so those bytes
        // are saved and restored.
        let end = shape.key().start;
        let after = load(bytes, end, 8);
        let mut at = 0;
        let mut field = |value: u64, width: u8| {
            store(bytes, at, value);
            at += usize::from(width);
        };
        let [access_width, expiry_width, cas_width, flags_width] = LAYOUTS[shape.layout()];
        field(word.into(), shape.word_width());
        let mut offset = |value, base, width| field(encode(value, base, width), width);
        offset(attributes.last_access, base.time, access_width);
        offset(attributes.expiry.deadline(), base.time, expiry_width);
        offset(attributes.cas, base.cas, cas_width);
        field(attributes.flags.into(), flags_width);
        if let Some(pages) = self.pages {
            field(pages.0.into(), 4);
        }
        store(bytes, end, after);
    }
}

/// Notes a read without rewriting the header. Returns false if the time does not fit its field.
#[inline(always)]
pub(super) fn mark_read(bytes: &mut [u8], base: Base, uses: Uses, now: Time) -> bool {
    let old = load(bytes, 0, 8);
    let access = encode(now, base.time, 3);
    if !fits(now, base.time, 3) || !Shape(old as u32).is_near() {
        return false;
    }
    let marks = u64::from(u32::from(uses.count()) << USES_SHIFT | FETCHED);
    let access_shift = 8 * Shape(old as u32).word_width();
    let new = old & !(0xff_ffff << access_shift | u64::from(USES)) | access << access_shift | marks;
    // Skipping the write lets cores share a hot item's cache line.
    if new != old {
        store(bytes, 0, new);
    }
    true
}

#[inline]
pub(super) fn set_uses(bytes: &mut [u8], uses: Uses) {
    let word = u32::from(bytes[2]) << 16;
    bytes[2] = ((word & !USES | usage_bits(uses, word & FETCHED != 0)) >> 16) as u8;
}

/// The bits of a live record that say how it has been used.
#[inline]
fn usage_bits(uses: Uses, fetched: bool) -> u32 {
    let usage = u32::from(uses.count()) << USES_SHIFT | bit(fetched, FETCHED);
    usage - bit(usage == DEAD, 1 << USES_SHIFT)
}

/// The least length of a *filler*: a dead record that only takes up space.
pub(super) const SHORTEST_FILLER: usize = HEADER_LENS[0] as usize;

/// Makes `bytes` one dead record.
pub(super) fn write_filler(bytes: &mut [u8]) {
    let is_long = bytes.len() - SHORTEST_FILLER > 0xff;
    let tail_len = bytes.len() - SHORTEST_FILLER - usize::from(is_long);
    let word = length_bits(0, tail_len) | bit(is_long, LONG) | DEAD;
    bytes[..4].copy_from_slice(&word.to_le_bytes());
}

#[inline]
fn length_bits(key_len: usize, tail_len: usize) -> u32 {
    (key_len | (tail_len & 0xff) << 8 | (tail_len & 0xf00) << 16) as u32
}

pub(super) fn mark_dead(bytes: &mut [u8]) {
    bytes[2] = bytes[2] & !(FETCHED >> 16) as u8 | (DEAD >> 16) as u8;
}

/// The fourth byte of a word that is not long reads as zeroes.
#[inline(always)]
fn read_word(bytes: &[u8]) -> u32 {
    let word = load(bytes, 0, 4) as u32;
    word & (0xff_ffff | bit(word & LONG != 0, 0xff << 24))
}

fn bit(set: bool, bit: u32) -> u32 {
    if set { bit } else { 0 }
}

/// A field of `width` bytes has its base in the middle of its range.
#[inline(always)]
fn encode(value: u64, base: u64, width: u8) -> u64 {
    value.wrapping_sub(base).wrapping_add(middle(width))
}

#[inline(always)]
fn decode(field: u64, base: u64, width: u8) -> u64 {
    field.wrapping_add(base).wrapping_sub(middle(width))
}

#[inline(always)]
fn middle(width: u8) -> u64 {
    (1_u64 << 63).unbounded_shr(64 - 8 * u32::from(width))
}

#[inline(always)]
fn fits(value: u64, base: u64, width: u8) -> bool {
    encode(value, base, width).unbounded_shr(8 * u32::from(width)) == 0
}

#[inline(always)]
fn load(bytes: &[u8], at: usize, width: u8) -> u64 {
    let word = u64::from_le_bytes(bytes[at..at + 8].try_into().expect("8 bytes"));
    word & u64::MAX.unbounded_shr(64 - 8 * u32::from(width))
}

#[inline(always)]
fn store(bytes: &mut [u8], at: usize, value: u64) {
    bytes[at..at + 8].copy_from_slice(&value.to_le_bytes());
}

#[cfg(test)]
mod tests;
