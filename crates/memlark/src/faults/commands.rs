//! The commands of test mode that both the cache's port and the control port take.

use std::fmt::Display;
use std::time::Duration;

use memlark_protocol::text::reply;
use memlark_protocol::{PercentEncoded, Words};

use super::{Contents, Fault, Item, Settling, TestMode, word};

/// Each command, and what may follow it.
const COMMANDS: [Command; 7] = [
    Command("connections", " close"),
    Command("debugpanic", ""),
    Command("debugtime", " [SECONDS|p|r|set UNIX_TIME]"),
    Command("fault", " add KIND [OPTION=VALUE]...|clear|list"),
    Command(
        "item",
        " set KEY [OPTION=VALUE]...|append KEY VALUE|get KEY|evict KEY|keys",
    ),
    Command("requests", " [hits|clear]"),
    Command("reset", ""),
];

#[derive(Clone, Copy)]
pub(crate) struct Command(&'static str, &'static str);

enum Refusal {
    Usage,
    Because(String),
}

impl From<String> for Refusal {
    fn from(reason: String) -> Self {
        Self::Because(reason)
    }
}

/// The last line of a reply.
type Answer = Result<&'static str, Refusal>;

impl Command {
    /// `verb` may be in any case.
    pub(crate) fn find(verb: &[u8]) -> Option<Self> {
        let is_named = |command: &Self| command.0.as_bytes().eq_ignore_ascii_case(verb);
        COMMANDS.into_iter().find(is_named)
    }

    pub(crate) fn name(self) -> &'static str {
        self.0
    }

    /// Whether this command closes idle connections once the server has settled.
    pub(crate) fn closes_idle(self, words: Words<'_>) -> bool {
        self.0 == "connections" && words.eq([b"close"])
    }

    /// Writes the reply. The caller must have the cache
    /// [exclusively](crate::cache::Cache::exclusively).
    pub(crate) fn execute(
        self,
        words: Words<'_>,
        test_mode: &TestMode,
        settled: &Settling,
        out: &mut Vec<u8>,
    ) {
        let Self(name, usage) = self;
        match run(name, words, test_mode, settled, out) {
            Ok(last_line) => reply::line(out, last_line),
            Err(Refusal::Because(reason)) => reply::line(out, &format!("CLIENT_ERROR {reason}")),
            Err(Refusal::Usage) => reply::line(out, &format!("CLIENT_ERROR usage: {name}{usage}")),
        }
    }
}

fn run(
    name: &str,
    mut words: Words<'_>,
    test_mode: &TestMode,
    settled: &Settling,
    out: &mut Vec<u8>,
) -> Answer {
    let TestMode { cache, group, .. } = test_mode;
    match (name, words.next(), words.count()) {
        ("connections", Some(b"close"), 0) => return list(out, "CLOSED", [settled.closed()]),
        ("debugpanic", None, _) => panic!("a client asked for this panic"),
        ("debugtime", None, _) => {
            let now = group.unix_time();
            let now = format!("{}.{:06}", now.as_secs(), now.subsec_micros());
            return list(out, "TIME", [now]);
        }
        ("debugtime", Some(b"p"), 0) => cache.clock.set_running(false),
        ("debugtime", Some(b"r"), 0) => cache.clock.set_running(true),
        ("debugtime", Some(b"set"), 1) => {
            group.set_unix_time(words.next().and_then(unix_time).ok_or(Refusal::Usage)?)
        }
        ("debugtime", Some(by), 0) => cache.clock.advance(seconds(by).ok_or(Refusal::Usage)?),
        ("fault", Some(b"add"), 1..) => test_mode.faults.add(Fault::parse(words)?)?,
        ("fault", Some(b"clear"), 0) => test_mode.faults.clear(),
        ("fault", Some(b"list"), 0) => return list(out, "FAULT", test_mode.faults.list()),
        ("item", Some(b"keys"), 0) => {
            let keys = Contents::of(cache).keys();
            return list(out, "KEY", keys.iter().map(|key| PercentEncoded(key)));
        }
        ("item", Some(action), 1..) => return on_item(action, words, &Contents::of(cache), out),
        ("requests", None, _) => return list(out, "REQUEST", test_mode.requests.list()),
        ("requests", Some(b"hits"), 0) => {
            let requests = test_mode.requests.list();
            return list(out, "REQUEST", requests.iter().map(|it| format!("{it:#}")));
        }
        ("requests", Some(b"clear"), 0) => test_mode.requests.clear(),
        ("reset", None, _) => test_mode.reset(),
        _ => return Err(Refusal::Usage),
    }
    Ok("OK")
}

fn on_item(action: &[u8], mut words: Words<'_>, contents: &Contents, out: &mut Vec<u8>) -> Answer {
    let key = next_decoded(&mut words)?;
    match (action, words.count()) {
        (b"set", _) => contents.insert(&key, &words.try_fold(Item::new(""), with_option)?)?,
        // With `append`, a value that is too long for one command line can be sent in pieces.
        (b"append", 1) => {
            let Some(mut item) = contents.item(&key)? else {
                return Ok("NOT_FOUND");
            };
            item.value.extend(next_decoded(&mut words)?);
            contents.insert(&key, &item)?;
        }
        (b"get", 0) => return list(out, "ITEM", contents.item(&key)?.as_ref().map(as_options)),
        (b"evict", 0) if contents.evict(&key)? => {}
        (b"evict", 0) => return Ok("NOT_FOUND"),
        _ => return Err(Refusal::Usage),
    }
    Ok("OK")
}

fn with_option(item: Item, option: &[u8]) -> Result<Item, String> {
    let item = match word::option(option) {
        Some((b"value", value)) => word::decode(value).map(|value| Item { value, ..item }),
        Some((b"flags", flags)) => word::parsed(flags).map(|flags| item.with_flags(flags)),
        Some((b"ttl", ttl)) => seconds(ttl).map(|ttl| item.with_ttl(ttl)),
        Some((b"cas", cas)) => word::parsed(cas).map(|cas| item.with_cas(cas)),
        _ => None,
    };
    item.ok_or_else(|| format!("bad item option '{}'", option.escape_ascii()))
}

fn as_options(item: &Item) -> String {
    let Item { flags, cas, .. } = item;
    let ttl = item.ttl.map(|ttl| format!(" ttl={}", ttl.as_secs()));
    let (ttl, value) = (ttl.unwrap_or_default(), PercentEncoded(&item.value));
    format!("flags={flags} cas={cas}{ttl} value={value}")
}

fn next_decoded(words: &mut Words<'_>) -> Result<Vec<u8>, String> {
    let next = words.next().unwrap_or_default();
    word::decode(next).ok_or_else(|| format!("bad percent-encoding '{}'", next.escape_ascii()))
}

fn seconds(word: &[u8]) -> Option<Duration> {
    Duration::try_from_secs_f64(word::parsed(word)?).ok()
}

/// Reads a Unix time to the microsecond. Further digits are only floating-point rounding.
fn unix_time(word: &[u8]) -> Option<Duration> {
    let time = seconds(word)?.checked_add(Duration::from_nanos(500))?;
    Some(Duration::new(time.as_secs(), time.subsec_micros() * 1000))
}

fn list(out: &mut Vec<u8>, tag: &str, entries: impl IntoIterator<Item: Display>) -> Answer {
    for entry in entries {
        reply::line(out, &format!("{tag} {entry}"));
    }
    Ok("END")
}
