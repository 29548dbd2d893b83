//! The words of a command line that belong to no flag.
//!
//! memcached ignores them all, so service files get away with stray words, such as a literal `2>&1`
//! or an empty variable. Only a host and a port mean something here.

use std::ffi::OsString;
use std::path::Path;

use super::values::{self, Port};

/// What the words mean.
#[derive(Debug, Default, PartialEq, Eq)]
pub(super) struct Words {
    /// `HOST PORT`.
    pub(super) short_form: Option<(String, Port)>,
    pub(super) ignored: Vec<OsString>,
}

impl Words {
    /// If `-p` has given the port, the words are not read as `HOST PORT`.
    pub(super) fn sort(words: &[OsString], has_port: bool) -> Self {
        let text = |place: usize| words[place].to_str().unwrap_or_default().trim();
        let is_redirected_to = |place: usize| place > 0 && text(place - 1).ends_with(['<', '>']);
        let candidates: Vec<_> = (0..words.len())
            .filter(|&place| could_be_address(text(place)) && !is_redirected_to(place))
            .collect();
        let port = |place| values::exact_port(text(place)).ok().filter(|_| !has_port);
        let pair = match candidates[..] {
            [host, last] => port(last).map(|port| (host, last, port)),
            _ => None,
        };
        let is_used = |place| pair.is_some_and(|(host, port, _)| place == host || place == port);
        Self {
            short_form: pair.map(|(host, _, port)| (text(host).to_owned(), port)),
            ignored: (0..words.len())
                .filter(|&place| !is_used(place))
                .map(|place| words[place].clone())
                .collect(),
        }
    }

    pub(super) fn notice(&self) -> Option<String> {
        let quoted: Vec<_> = self.ignored.iter().map(|it| format!("{it:?}")).collect();
        let list = quoted.join(" ");
        (!list.is_empty()).then(|| format!("ignoring words that belong to no flag: {list}"))
    }
}

fn could_be_address(word: &str) -> bool {
    let is_allowed = |c: char| c.is_ascii_alphanumeric() || ".-_:[]*%,; ".contains(c);
    !word.is_empty() && word.chars().all(is_allowed)
}

pub(super) fn is_memcached(word: &OsString) -> bool {
    Path::new(word).file_name() == Some("memcached".as_ref())
}

/// Removes a first word that repeats the program's name, as in a container's command. If a port
/// follows the word, it stays, as the host of `HOST PORT`.
pub(super) fn take_program_name(args: &mut Vec<OsString>) -> Option<OsString> {
    let is_name = |word: &OsString| {
        is_memcached(word) || Path::new(word).file_name() == Some("memlark".as_ref())
    };
    let is_port = |word: &OsString| values::exact_port(&word.to_string_lossy()).is_ok();
    (args.get(1).is_some_and(is_name) && !args.get(2).is_some_and(is_port)).then(|| args.remove(1))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sort(line: &str, has_port: bool) -> Words {
        let words: Vec<_> = line.split(' ').map(OsString::from).collect();
        Words::sort(&words, has_port)
    }

    #[test]
    fn a_host_and_a_port_are_found_among_other_words() {
        for (line, ignored) in [
            ("::1 7", 0),
            (" ::1  7", 2),
            ("::1 7 >> cache.log 2>&1", 3),
            ("2> 1 /var/log/cache ::1 7 &", 4),
        ] {
            let words = sort(line, false);
            assert_eq!(words.short_form, Some(("::1".into(), Port(Some(7)))));
            assert_eq!(words.ignored.len(), ignored, "{line}");
        }
    }

    #[test]
    fn anything_else_is_ignored() {
        for line in [
            "start",
            "11211",
            "a b",
            "a 70000",
            "a 2>&1",
            "a b 7",
            "> log 2",
            "/var/log/cache 2",
            "$OPTIONS 2",
        ] {
            let words = sort(line, false);
            assert_eq!(words.short_form, None, "{line}");
            assert_eq!(words.ignored.len(), line.split(' ').count(), "{line}");
        }
        assert_eq!(sort("a 7", true).short_form, None);
    }
}
