//! What a fault does, and to which requests.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use memlark_protocol::Words;

use super::Request;
use super::word::{self, parsed};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum FaultKind {
    Error,
    Miss,
    Delay,
    Hang,
    Close,
    LoseReply,
    Truncate,
    Conflict,
    NotStored,
}

const KINDS: [(FaultKind, &str); 9] = [
    (FaultKind::Error, "error"),
    (FaultKind::Miss, "miss"),
    (FaultKind::Delay, "delay"),
    (FaultKind::Hang, "hang"),
    (FaultKind::Close, "close"),
    (FaultKind::LoseReply, "lose-reply"),
    (FaultKind::Truncate, "truncate"),
    (FaultKind::Conflict, "conflict"),
    (FaultKind::NotStored, "not-stored"),
];

/// The commands whose reply shows whether their key has an item.
const CAN_MISS: &str =
    "get gets gat gats touch delete incr decr replace append prepend cas mg md ma";
const CANNOT_MISS: &str = "set add ms me mn noop flush_all delete_prefix version stats config";

/// The commands that can carry a CAS value, in one protocol or another.
const CAN_CONFLICT: &str = "cas add append prepend delete incr decr ms md ma";
const CAN_BE_NOT_STORED: &str = "set add replace append prepend ms";

const LONGEST_MESSAGE: usize = 500;

const DEFAULT_DELAY: Duration = Duration::from_secs(1);
const LONGEST_DELAY: Duration = Duration::from_secs(3600);

/// A way to fail, and the requests that it strikes. A fault strikes every request that it can,
/// unless methods such as `command`, `prefix` and `count` narrow it.
///
/// ```
/// use memlark::testing::Fault;
///
/// let fault = Fault::lose_reply().command("incr").prefix("stock:").count(1);
/// assert_eq!(fault.to_string(), "lose-reply cmd=incr prefix=stock: count=1");
/// ```
#[derive(Clone, Debug, PartialEq)]
#[must_use = "a fault does nothing until it is injected"]
pub struct Fault {
    pub(super) kind: FaultKind,
    command: Option<String>,
    pub(super) prefix: Arc<[u8]>,
    pub(super) count: Option<u64>,
    pub(super) chance: Option<f64>,
    pub(super) seed: Option<u64>,
    pub(super) delay: Duration,
    skip: u64,
    pub(super) message: Option<Arc<str>>,
}

impl Fault {
    fn new(kind: FaultKind) -> Self {
        Self {
            kind,
            command: None,
            prefix: Arc::default(),
            count: None,
            chance: None,
            seed: None,
            skip: 0,
            message: None,
            delay: if kind == FaultKind::Delay {
                DEFAULT_DELAY
            } else {
                Duration::ZERO
            },
        }
    }

    /// The request is not executed, and gets a `SERVER_ERROR`.
    pub fn error() -> Self {
        Self::new(FaultKind::Error)
    }

    /// The key seems absent, though its item stays. Unless `command` names another command, only
    /// reads are struck.
    pub fn miss() -> Self {
        Self::new(FaultKind::Miss)
    }

    /// The request is executed after this much real time, up to an hour. Other connections are not
    /// held up.
    pub fn delay(delay: Duration) -> Self {
        Self::new(FaultKind::Delay).after(delay)
    }

    /// The request is not executed, and its connection stays open and never answers again.
    pub fn hang() -> Self {
        Self::new(FaultKind::Hang)
    }

    /// The connection is closed before the request is executed.
    pub fn close() -> Self {
        Self::new(FaultKind::Close)
    }

    /// The request is executed, and the connection is closed with no reply.
    pub fn lose_reply() -> Self {
        Self::new(FaultKind::LoseReply)
    }

    /// The request is executed, and the connection is closed after half of the reply.
    pub fn truncate() -> Self {
        Self::new(FaultKind::Truncate)
    }

    /// Just before a request with a CAS value, its item gets a new one, as if another client had
    /// written it. The request gets `EXISTS`, and so does a retry with the old value.
    pub fn conflict() -> Self {
        Self::new(FaultKind::Conflict)
    }

    /// A `set`, `add`, `replace`, `append` or `prepend` is not executed, and gets `NOT_STORED`.
    pub fn not_stored() -> Self {
        Self::new(FaultKind::NotStored)
    }

    /// Sets the text of an [error](Self::error). `SERVER_ERROR` is put in front of the text, unless
    /// its first word is `SERVER_ERROR`, `CLIENT_ERROR` or `ERROR`.
    pub fn message(self, message: &str) -> Self {
        Self {
            message: Some(message.into()),
            ..self
        }
    }

    /// Lets the first `skip` matching requests through: with `skip(2)`, the third is the first to
    /// be struck.
    pub fn skip(self, skip: u64) -> Self {
        Self { skip, ..self }
    }

    /// Strikes only requests with this [`Request::command`] or [`Request::kind`].
    pub fn command(self, name: &str) -> Self {
        Self {
            command: Some(name.to_owned()),
            ..self
        }
    }

    /// Strikes only requests with a key that starts with `prefix`.
    pub fn prefix(self, prefix: impl AsRef<[u8]>) -> Self {
        Self {
            prefix: prefix.as_ref().into(),
            ..self
        }
    }

    /// Strikes this many times, and is then removed.
    pub fn count(self, count: u64) -> Self {
        Self {
            count: Some(count),
            ..self
        }
    }

    /// Strikes each request with this probability, from 0 to 1.
    pub fn chance(self, chance: f64) -> Self {
        Self {
            chance: Some(chance),
            ..self
        }
    }

    /// Seeds the random choices of `chance`. The same seed always gives the same choices.
    pub fn seed(self, seed: u64) -> Self {
        Self {
            seed: Some(seed),
            ..self
        }
    }

    /// Waits this long before the fault acts, for example to make an error arrive slowly.
    pub fn after(self, delay: Duration) -> Self {
        Self { delay, ..self }
    }

    /// Reads the words after `fault add`. An error names what is wrong.
    pub(crate) fn parse(mut words: Words<'_>) -> Result<Self, String> {
        let name = words.next().unwrap_or_default();
        let Some(&(kind, _)) = KINDS.iter().find(|(_, known)| known.as_bytes() == name) else {
            let known = KINDS.map(|(_, name)| name).join(" ");
            return Err(format!(
                "unknown fault kind '{}'; use one of {known}",
                name.escape_ascii()
            ));
        };
        words.try_fold(Self::new(kind), |fault, option| {
            let fault = match word::option(option).filter(|(_, value)| !value.is_empty()) {
                Some((b"cmd", name)) => str::from_utf8(name).ok().map(|name| fault.command(name)),
                Some((b"prefix", prefix)) => word::decode(prefix).map(|it| fault.prefix(it)),
                Some((b"count", count)) => parsed(count).map(|count| fault.count(count)),
                Some((b"chance", chance)) => parsed(chance).map(|chance| fault.chance(chance)),
                Some((b"seed", seed)) => parsed(seed).map(|seed| fault.seed(seed)),
                Some((b"ms", ms)) => parsed(ms).map(|ms| fault.after(Duration::from_millis(ms))),
                Some((b"skip", skip)) => parsed(skip).map(|skip| fault.skip(skip)),
                Some((b"message", text)) => word::decode(text)
                    .and_then(|text| String::from_utf8(text).ok())
                    .map(|text| fault.message(&text)),
                _ => None,
            };
            fault.ok_or_else(|| format!("bad fault option '{}'", option.escape_ascii()))
        })
    }

    /// Refuses an option that makes no sense, such as `count=0`, and names it in the error.
    pub(super) fn check(&self) -> Result<(), String> {
        let is_one_line = |text: &str| {
            (1..=LONGEST_MESSAGE).contains(&text.len()) && !text.contains(['\r', '\n'])
        };
        let message = || format!("message={}", self.encoded_message().unwrap_or_default());
        let (option, reason) = match (&self.command, self.chance) {
            (Some(name), _) if !is_in(CAN_MISS, name) && !is_in(CANNOT_MISS, name) => {
                (format!("cmd={}", name.escape_default()), "no such command")
            }
            (Some(name), _) if self.kind == FaultKind::Miss && !is_in(CAN_MISS, name) => {
                (format!("cmd={name}"), "that command cannot miss")
            }
            (Some(name), _) if self.kind == FaultKind::Conflict && !is_in(CAN_CONFLICT, name) => {
                (format!("cmd={name}"), "that command has no CAS value")
            }
            (Some(name), _)
                if self.kind == FaultKind::NotStored && !is_in(CAN_BE_NOT_STORED, name) =>
            {
                (format!("cmd={name}"), "that command never gets NOT_STORED")
            }
            _ if self.message.is_some() && self.kind != FaultKind::Error => {
                (message(), "only an error has a message")
            }
            _ if !self.message.as_deref().is_none_or(is_one_line) => {
                (message(), "it must be one line of 1 to 500 bytes")
            }
            (_, Some(chance)) if !(0.0..=1.0).contains(&chance) => {
                (format!("chance={chance}"), "it must be from 0 to 1")
            }
            _ if self.count == Some(0) => ("count=0".into(), "it must be at least 1"),
            _ if self.delay > LONGEST_DELAY => (
                format!("ms={}", self.delay.as_millis()),
                "it must be at most an hour",
            ),
            _ => return Ok(()),
        };
        Err(format!("bad fault option '{option}': {reason}"))
    }

    pub(super) fn matches(&self, request: &Request) -> bool {
        let is_command = match &self.command {
            Some(name) => name == request.command || name == request.kind,
            None if self.kind == FaultKind::Miss => request.kind == "get",
            None => !matches!(request.command, "quit" | "invalid"),
        };
        let has_prefix = || request.keys.iter().any(|key| key.starts_with(&self.prefix));
        let can_suffer = match self.kind {
            FaultKind::Conflict => request.compares,
            FaultKind::NotStored => is_in(CAN_BE_NOT_STORED, request.kind),
            _ => true,
        };
        is_command && can_suffer && (self.prefix.is_empty() || has_prefix())
    }

    /// Whether a matching request is to be skipped. If so, it uses up one of the skips.
    pub(super) fn lets_pass(&mut self) -> bool {
        let left = self.skip.checked_sub(1);
        self.skip = left.unwrap_or(0);
        left.is_some()
    }

    fn encoded_message(&self) -> Option<String> {
        self.message.as_ref().map(|it| word::encode(it.as_bytes()))
    }
}

fn is_in(list: &str, name: &str) -> bool {
    list.split(' ').any(|known| known == name)
}

/// As `fault add` takes it and `fault list` shows it.
impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let waits = self.kind == FaultKind::Delay || !self.delay.is_zero();
        let options = [
            ("cmd", self.command.clone()),
            (
                "prefix",
                (!self.prefix.is_empty()).then(|| word::encode(&self.prefix)),
            ),
            ("skip", (self.skip > 0).then(|| self.skip.to_string())),
            ("count", self.count.map(|count| count.to_string())),
            ("chance", self.chance.map(|chance| chance.to_string())),
            ("seed", self.seed.map(|seed| seed.to_string())),
            ("ms", waits.then(|| self.delay.as_millis().to_string())),
            ("message", self.encoded_message()),
        ];
        f.write_str(KINDS[self.kind as usize].1)?;
        options
            .into_iter()
            .try_for_each(|(name, value)| match value {
                Some(value) => write!(f, " {name}={value}"),
                None => Ok(()),
            })
    }
}
