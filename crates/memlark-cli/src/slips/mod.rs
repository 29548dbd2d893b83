//! What to type in place of a line that was refused, or that found nothing.

mod patterns;
mod redis;

use clap::Subcommand;

use crate::command::Command;
use crate::escape::Quoted;
use crate::reply::number;
use crate::time::Seconds;
pub(crate) use patterns::{Wanted, pattern_advice};
pub(crate) use redis::takes_a_key;

/// The protocol's commands that the client has no command for.
const PROTOCOL: [&str; 13] = [
    "cache_memlimit",
    "gat",
    "gats",
    "lru",
    "lru_crawler",
    "ma",
    "md",
    "me",
    "mg",
    "mn",
    "ms",
    "slabs",
    "verbosity",
];

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Place {
    CommandLine,
    Prompt,
}

/// The end of an error message about these words, of which the first names a command.
pub(crate) fn advice(words: &[Vec<u8>], place: Place) -> Option<String> {
    let (given, rest) = words.split_first()?;
    let rest: Vec<_> = rest.iter().map(|word| typed(word)).collect();
    let rest: Vec<_> = rest.iter().map(String::as_str).collect();
    let name = str::from_utf8(given).ok()?.to_ascii_lowercase();
    let is_as_given = name.as_bytes() == given;
    let names = command_names(place);
    let corrected = |name: &str| mended(name, &rest).unwrap_or_else(|| line(name, &rest));

    let better = if names.contains(&name) {
        match is_as_given {
            true => mended(&name, &rest)?,
            false => corrected(&name),
        }
    } else if PROTOCOL.contains(&&*name) {
        let line = line(&name, &rest);
        match place {
            Place::CommandLine => {
                return Some(format!(
                    "the prompt takes `{line}`: give no command to open it"
                ));
            }
            Place::Prompt if is_as_given => return None,
            Place::Prompt => line,
        }
    } else if redis::is_for_structures(&name) {
        return Some(
            "memcached has only plain values, which `get` and `set` read and write".into(),
        );
    } else if let Some(better) = redis::translate(&name, &rest) {
        better
    } else {
        corrected(nearest(&name, names.iter().map(String::as_str))?)
    };
    Some(format!("try `{better}`"))
}

/// The one of `names` that `word` is most likely a typo for.
pub(crate) fn nearest<'a>(word: &str, names: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let allowed = if word.len() < 6 { 1 } else { 2 };
    (names.into_iter())
        .map(|name| (strsim::damerau_levenshtein(word, name), name))
        .filter(|&(distance, _)| distance <= allowed)
        .min_by_key(|&(distance, _)| distance)
        .map(|(_, name)| name)
}

fn command_names(place: Place) -> Vec<String> {
    let shared = Command::augment_subcommands(clap::Command::default());
    let own: &[&str] = match place {
        Place::CommandLine => &["help", "completions"],
        Place::Prompt => &["help", "quit", "exit"],
    };
    let shared = shared.get_subcommands().map(clap::Command::get_name);
    shared.chain(own.iter().copied()).map(Into::into).collect()
}

/// The line that was meant, if one of the client's commands is given arguments in the style of
/// another tool or of the raw protocol.
fn mended(name: &str, rest: &[&str]) -> Option<String> {
    let is_time = |word: &str| word.parse::<Seconds>().is_ok();
    let is_number = |word: &str| number::<u64>(word.as_bytes()).is_some();
    let options_start = rest.iter().position(|word| word.starts_with("--"));
    let (arguments, options) = rest.split_at(options_start.unwrap_or(rest.len()));
    let better = match (name, arguments) {
        ("set" | "add" | "replace", [key, flags, ttl, len])
            if [flags, ttl, len].iter().all(|word| is_number(word)) =>
        {
            format!("{name} {key} VALUE --flags {flags} --ttl {ttl}")
        }
        ("set" | "add" | "replace", [key, value, ttl]) if is_time(ttl) => {
            format!("{name} {key} {value} --ttl {ttl}")
        }
        ("set" | "add" | "replace" | "append" | "prepend", [key, value, more @ ..])
            if !more.is_empty() =>
        {
            redis::set_with_options(name, key, value, more).unwrap_or_else(|| {
                let value = arguments[1..].join(" ").replace('\'', "");
                format!("{name} {key} '{value}'")
            })
        }
        ("set" | "add" | "replace", [key, value]) if !options.is_empty() => {
            let better = redis::set_with_options(name, key, value, options)?;
            // `--ttl` itself was refused for another reason.
            return (!options[0].starts_with("--ttl")).then_some(better);
        }
        ("cas", [key, value, token]) if is_number(token) => {
            format!("cas {key} {value} --token {token}")
        }
        ("touch", [key]) => match options {
            ["--ttl", ttl] => return Some(format!("touch {key} {ttl}")),
            _ => return None,
        },
        ("flush", [delay]) if is_time(delay) => format!("flush --delay {delay}"),
        ("keys", [prefix, limit]) if is_number(limit) => format!("keys {prefix} --limit {limit}"),
        ("keys" | "usage" | "delete-prefix", []) => match options {
            ["--prefix", rest @ ..] => return Some(line(name, rest)),
            _ => return None,
        },
        ("top", [interval]) if is_time(interval) => format!("top --interval {interval}"),
        ("copy", [target]) if !options.contains(&"--to") => format!("copy --to {target}"),
        ("dump" | "load", [file, prefix]) => format!("{name} {file} --prefix {prefix}"),
        ("info", []) => "stats".into(),
        _ => return None,
    };
    Some(line(&better, options))
}

fn line(start: &str, rest: &[&str]) -> String {
    [&[start], rest].concat().join(" ")
}

/// A word as both a shell and the prompt would take it.
pub(crate) fn typed(word: &[u8]) -> String {
    let shown = Quoted(word).to_string();
    let is_special = |c: char| "*?[]{}()<>|&;$`#~!".contains(c);
    match !shown.starts_with(['\'', '"']) && shown.contains(is_special) {
        true => format!("'{shown}'"),
        false => shown,
    }
}

#[cfg(test)]
mod tests {
    use super::{Place, advice};

    fn advise(line: &str) -> Option<String> {
        let words: Vec<_> = line.split(' ').map(Vec::from).collect();
        advice(&words, Place::Prompt)
    }

    #[test]
    fn a_slip_is_answered_with_the_line_that_was_meant() {
        for (slip, meant) in [
            ("GET k", "get k"),
            ("Stats items", "stats items"),
            ("MG k v", "mg k v"),
            ("QUIT", "quit"),
            ("gte k", "get k"),
            ("delete_prefix a:", "delete-prefix a:"),
            ("del a b", "delete a b"),
            ("DEL a*", "delete 'a*'"),
            ("TTL k", "info k"),
            ("expire k 60", "touch k 60"),
            ("persist k", "touch k 0"),
            ("setex k 60 v", "set k v --ttl 60"),
            ("setex k", "set KEY VALUE --ttl SECONDS"),
            ("incrby k 2", "incr k 2"),
            ("FLUSHALL", "flush"),
            ("scan 0", "keys"),
            ("INFO", "stats"),
            ("set k v 60", "set k v --ttl 60"),
            ("ADD k v 5m --flags 1", "add k v --ttl 5m --flags 1"),
            ("SET k v EX 60 NX", "add k v --ttl 60"),
            ("set k v -t 60", "set k v --ttl 60"),
            ("set k v ttl=60", "set k v --ttl 60"),
            ("set k v --expire 60", "set k v --ttl 60"),
            ("set k v px 1500", "set k v --ttl 2"),
            ("set k 1 60 5", "set k VALUE --flags 1 --ttl 60"),
            ("set k two words", "set k 'two words'"),
            ("cas k v 7", "cas k v --token 7"),
            ("touch k --ttl 5m", "touch k 5m"),
            ("flush 60", "flush --delay 60"),
            ("keys --prefix a", "keys a"),
            ("copy new:1", "copy --to new:1"),
        ] {
            assert_eq!(advise(slip), Some(format!("try `{meant}`")), "{slip}");
        }
    }

    #[test]
    fn there_is_no_guess_without_a_likeness() {
        for line in [
            "nonsense",
            "mg k",
            "get",
            "set k v --tl 5",
            "set k v --ttl soon",
            "x",
        ] {
            assert_eq!(advise(line), None, "{line}");
        }
    }
}
