//! Patterns, given where a prefix or a key is wanted.

use super::typed;

/// What a command takes, and how to write that command up to the prefix.
#[derive(Clone, Copy)]
pub(crate) enum Wanted<'a> {
    Prefix(&'a str),
    /// The command takes a key. The text is a related command that takes a prefix.
    Key(&'a str),
}

/// What to say when `word` has matched nothing, if it looks like a glob, a regular expression or
/// SQL's `LIKE`. Any of these characters can be part of a key, so none is refused beforehand.
pub(crate) fn pattern_advice(word: &[u8], wanted: Wanted<'_>) -> Option<String> {
    let (problem, command) = match wanted {
        Wanted::Prefix(command) => ("no key starts with", command),
        // Keys made from URLs have the other characters, and a miss on one is nothing unusual.
        Wanted::Key(_) if !word.ends_with(b"*") => return None,
        Wanted::Key(command) => ("no key is named", command),
    };
    let (stem, is_whole) = stem(word)?;
    let advice = match (stem, is_whole) {
        ([], true) if command == "delete-prefix" => "`flush` removes every item".into(),
        ([], true) => format!(
            "for every key, try `{}`",
            command.trim_end_matches(" --prefix")
        ),
        (_, true) => format!("try `{command} {}`", typed(stem)),
        ([], false) => "to search keys, pipe `keys` into grep".into(),
        (_, false) => format!("to search keys, pipe `keys {}` into grep", typed(stem)),
    };
    Some(format!(
        "{problem} {}, which is taken as plain text and not as a pattern; {advice}",
        typed(word)
    ))
}

/// The text before the first wildcard, and whether the pattern means no more than that prefix.
fn stem(word: &[u8]) -> Option<(&[u8], bool)> {
    let text = word.strip_prefix(b"^").unwrap_or(word);
    let endings: [&[u8]; 5] = [b".*$", b".*", b"**", b"*", b"%"];
    let start = (endings.iter().find_map(|it| text.strip_suffix(*it))).unwrap_or(text);
    // In `views.*` the dot is more likely a delimiter than a wildcard, unless it follows one.
    let has_own_dot = text.ends_with(b".*")
        && text.len() == word.len()
        && start.last().is_some_and(u8::is_ascii_alphanumeric);
    let start = &text[..start.len() + usize::from(has_own_dot)];
    match start.iter().position(|byte| b"*?[".contains(byte)) {
        Some(wildcard) => Some((&start[..wildcard], false)),
        None => (start != word).then_some((start, true)),
    }
}

#[cfg(test)]
mod tests {
    use super::{Wanted, pattern_advice};

    #[test]
    fn a_pattern_is_answered_with_its_prefix() {
        let advise = |word: &str| pattern_advice(word.as_bytes(), Wanted::Prefix("keys"));
        for (word, ending) in [
            ("user:*", "try `keys user:`"),
            ("^user:.*", "try `keys user:`"),
            ("user:%", "try `keys user:`"),
            ("views.*", "try `keys views.`"),
            ("*", "for every key, try `keys`"),
            ("user:*:cart", "pipe `keys user:` into grep"),
            ("*cart*", "pipe `keys` into grep"),
        ] {
            assert!(advise(word).unwrap().ends_with(ending), "{word}");
        }
        assert_eq!(advise("user:"), None);
        assert_eq!(advise(""), None);
        assert_eq!(pattern_advice(b"/page?id=1", Wanted::Key("keys")), None);
    }
}
