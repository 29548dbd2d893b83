//! An entry of the request log.

use std::fmt;

use memlark_protocol::PercentEncoded;

/// Which of memcached's protocols a request came in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Protocol {
    /// The classic text commands.
    Text,
    /// `mg`, `ms` and the other meta commands.
    Meta,
    /// The binary protocol.
    Binary,
}

/// A request that the server has received.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Request {
    /// The number of the request's connection. A later connection may reuse the number.
    pub connection: u32,
    /// Its protocol.
    pub protocol: Protocol,
    /// The command's name, such as `gets` or `mg`. A binary request is named after the equivalent
    /// text command. A malformed request is `invalid`, and the less common commands for the server
    /// as a whole are all `admin`.
    pub command: &'static str,
    /// The classic command that does the same, such as `get` for both `gets` and `mg`.
    pub kind: &'static str,
    /// Its keys.
    pub keys: Vec<Vec<u8>>,
    /// The expiry that it sets, as it was sent.
    pub exptime: Option<i64>,
    /// The length of the value that it stores.
    pub value_len: Option<usize>,
    /// It names the CAS value that its item must have.
    pub(super) compares: bool,
    /// For each key, whether it had an item. Empty until a request that can miss is executed.
    found: Vec<bool>,
}

/// The kinds of request whose answer shows whether their key has an item.
const LOOKUPS: [&str; 9] = [
    "get", "touch", "delete", "incr", "decr", "replace", "append", "prepend", "cas",
];

impl Request {
    /// Whether all of its keys had items. It is `None` for a request that needs no item, such as
    /// `set`, and for one that a fault has kept from being executed.
    pub fn hit(&self) -> Option<bool> {
        (!self.found.is_empty()).then(|| !self.found.contains(&false))
    }

    /// The keys that had items. See [`Request::hit`].
    pub fn hits(&self) -> Vec<&[u8]> {
        self.keys_found(true)
    }

    /// The keys that had no item, or that a fault made seem absent. See [`Request::hit`].
    pub fn misses(&self) -> Vec<&[u8]> {
        self.keys_found(false)
    }

    fn keys_found(&self, wanted: bool) -> Vec<&[u8]> {
        let keys = self.keys.iter().zip(&self.found);
        keys.filter_map(|(key, &found)| (found == wanted).then_some(&key[..]))
            .collect()
    }

    pub(super) fn note_hits(&mut self, is_hit: impl Fn(&[u8]) -> bool) {
        if LOOKUPS.contains(&self.kind) {
            self.found = self.keys.iter().map(|key| is_hit(key)).collect();
        }
    }

    pub(crate) fn comparing(self, compares: bool) -> Self {
        Self { compares, ..self }
    }

    pub(crate) fn new(protocol: Protocol, command: &'static str) -> Self {
        Self {
            connection: 0,
            protocol,
            command,
            kind: command,
            keys: Vec::new(),
            exptime: None,
            value_len: None,
            compares: false,
            found: Vec::new(),
        }
    }

    pub(crate) fn of_kind(self, kind: &'static str) -> Self {
        Self { kind, ..self }
    }

    pub(crate) fn with_keys<'a>(self, keys: impl IntoIterator<Item = &'a [u8]>) -> Self {
        let keys = keys.into_iter().map(<[u8]>::to_vec).collect();
        Self { keys, ..self }
    }

    pub(crate) fn expiring(self, exptime: Option<i64>) -> Self {
        Self { exptime, ..self }
    }

    pub(crate) fn with_value_len(self, value_len: Option<usize>) -> Self {
        Self { value_len, ..self }
    }

    /// Roughly the memory that it takes.
    pub(super) fn size(&self) -> usize {
        size_of::<Self>()
            + self
                .keys
                .iter()
                .map(|key| 2 * size_of_val(key) + key.len())
                .sum::<usize>()
    }
}

/// As the `requests` command shows it, with the keys percent-encoded. `{:#}` adds its hits and
/// misses.
impl fmt::Display for Request {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self {
            connection,
            command,
            kind,
            ..
        } = self;
        let protocol = match self.protocol {
            Protocol::Text => "text",
            Protocol::Meta => "meta",
            Protocol::Binary => "binary",
        };
        write!(
            f,
            "connection={connection} protocol={protocol} command={command} kind={kind}"
        )?;
        write_keys(f, "keys", &self.keys)?;
        self.exptime
            .map_or(Ok(()), |exptime| write!(f, " exptime={exptime}"))?;
        self.value_len
            .map_or(Ok(()), |len| write!(f, " size={len}"))?;
        if f.alternate() {
            write_keys(f, "hits", &self.hits())?;
            write_keys(f, "misses", &self.misses())?;
        }
        Ok(())
    }
}

fn write_keys(f: &mut fmt::Formatter<'_>, name: &str, keys: &[impl AsRef<[u8]>]) -> fmt::Result {
    keys.iter().enumerate().try_for_each(|(position, key)| {
        let key = PercentEncoded(key.as_ref());
        match position {
            0 => write!(f, " {name}={key}"),
            _ => write!(f, ",{key}"),
        }
    })
}
