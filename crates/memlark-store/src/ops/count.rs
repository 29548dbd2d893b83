//! Arithmetic on a value that is a decimal number: `incr`, `decr` and `ma`.

use crate::eviction::Access;
use crate::shard::{Full, NewValue};
use crate::{Attributes, Expiry, Key, Store, Time};

/// What to do to a counter.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Step {
    /// Add, wrapping.
    Up(u64),
    /// Subtract, stopping at 0.
    Down(u64),
}

/// The rules for counters, which differ between releases of memcached.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Arithmetic {
    /// The number after which they wrap, which is one less than a power of two.
    pub largest: u64,
    /// Whether a value that is not a number is refused. If not, `12a` counts as 12, and `a` as 0.
    pub needs_number: bool,
}

impl Arithmetic {
    /// The rules of memcached 1.4 and later.
    pub const CURRENT: Self = Self {
        largest: u64::MAX,
        needs_number: true,
    };

    fn read(self, value: &[u8]) -> Option<u64> {
        let leading_digits = || {
            value
                .split(|byte| !byte.is_ascii_digit())
                .next()
                .and_then(parse_number)
        };
        parse_number(value).or_else(|| (!self.needs_number).then(|| leading_digits().unwrap_or(0)))
    }

    fn apply(self, step: Step, number: u64) -> u64 {
        match step {
            Step::Up(delta) => number.wrapping_add(delta) & self.largest,
            Step::Down(delta) => (number & self.largest).saturating_sub(delta & self.largest),
        }
    }
}

/// The options of [`Store::count`].
#[derive(Clone, Copy, Debug)]
pub struct Count {
    /// The change.
    pub step: Step,
    /// The rules for wrapping, and for values that are not numbers.
    pub arithmetic: Arithmetic,
    /// Act only on an item with this CAS value.
    pub if_cas: Option<u64>,
    /// The item's CAS value, in place of a new one.
    pub new_cas: Option<u64>,
    /// A new expiry for an item that exists.
    pub touch: Option<Expiry>,
    /// If there is no item, store one with this number, which is not stepped, and this expiry.
    pub create: Option<(u64, Expiry)>,
}

impl Count {
    /// Steps an existing counter, and nothing more.
    pub fn by(step: Step) -> Self {
        Self {
            step,
            arithmetic: Arithmetic::CURRENT,
            if_cas: None,
            new_cas: None,
            touch: None,
            create: None,
        }
    }
}

/// The counter after the step.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Counted {
    /// Its number.
    pub number: u64,
    /// The number's length in digits.
    pub len: usize,
    /// Its CAS value.
    pub cas: u64,
    /// Its expiry before [`Count::touch`].
    pub old_expiry: Expiry,
    /// It did not exist before.
    pub created: bool,
}

/// Why nothing was counted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CountError {
    /// The key has no item.
    Absent,
    /// The item has another CAS value.
    CasMismatch,
    /// The value is not a number that fits 64 bits.
    NotANumber,
    /// The store is full and may not evict.
    OutOfMemory,
    /// The value has to be [brought back](Store::bring_back) first.
    OnFlash,
    /// The journal [refuses](crate::Journal::refuses) the number, and the old item is gone.
    NotJournalled,
}

impl Store {
    /// Steps a counter.
    pub fn count(&self, key: Key<'_>, now: Time, count: &Count) -> Result<Counted, CountError> {
        self.write(key, now, 0, |shard| {
            let old = shard.find(key, Access::Command);
            let (number, mut attributes) = match &old {
                Some(old) => {
                    let item = shard.item(old);
                    // memcached reports an empty value as non-numeric before it compares CAS
                    // values.
                    let is_changed = count.if_cas.is_some_and(|cas| cas != item.attributes.cas);
                    if is_changed && !item.value.is_empty() {
                        return Err(CountError::CasMismatch);
                    }
                    if item.value.place.is_some() {
                        return Err(CountError::OnFlash);
                    }
                    let number = item
                        .value
                        .chunks()
                        .next()
                        .and_then(|value| count.arithmetic.read(value));
                    let number = number.ok_or(CountError::NotANumber)?;
                    (count.arithmetic.apply(count.step, number), item.attributes)
                }
                None => {
                    let (number, expiry) = count.create.ok_or(CountError::Absent)?;
                    let attributes = Attributes {
                        expiry,
                        ..Attributes::default()
                    };
                    (number, attributes)
                }
            };
            if shard.delete_if_refused(old.as_ref(), 0) {
                return Err(CountError::NotJournalled);
            }
            let (old_expiry, created) = (attributes.expiry, old.is_none());
            attributes.expiry = count.touch.filter(|_| !created).unwrap_or(old_expiry);
            attributes.cas = shard.next_cas(count.new_cas);

            let mut digits = itoa::Buffer::new();
            let tail = digits.format(number).as_bytes();
            shard
                .put(
                    key,
                    old.as_ref(),
                    attributes,
                    NewValue { pages: None, tail },
                )
                .map_err(|Full| CountError::OutOfMemory)?;
            Ok(Counted {
                number,
                len: tail.len(),
                cas: attributes.cas,
                old_expiry,
                created,
            })
        })
    }
}

/// Reads a value as memcached does, with C's `strtoull`: the first word is the number.
fn parse_number(value: &[u8]) -> Option<u64> {
    let is_space = |byte: &u8| byte.is_ascii_whitespace() || *byte == 0x0b;
    let start = value.iter().position(|byte| !is_space(byte))?;
    let word = value[start..]
        .split(|byte| is_space(byte) || *byte == 0)
        .next()?;
    str::from_utf8(word).ok()?.parse().ok()
}

#[cfg(test)]
mod tests {
    use super::parse_number;

    #[test]
    fn a_number_is_the_first_word_of_a_value() {
        for value in ["12", "012", "+12", "  12", "12  ", "12 monkeys", "12\0"] {
            assert_eq!(parse_number(value.as_bytes()), Some(12), "{value:?}");
        }
        for value in ["", " ", "-1", "1.5", "12a", "0x10", "18446744073709551616"] {
            assert_eq!(parse_number(value.as_bytes()), None, "{value:?}");
        }
    }
}
