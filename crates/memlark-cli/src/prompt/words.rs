//! Splitting a line into words, with quotes.

use anyhow::{Context, Result, bail};

/// A quote counts only at the start of a word, so `{"a":1}` and `it's` need none.
pub(super) fn split(line: &[u8]) -> Result<Vec<Vec<u8>>> {
    let (mut words, mut bytes) = (Vec::new(), line.iter().copied());
    while let Some(first) = bytes.find(|byte| !byte.is_ascii_whitespace()) {
        if let b'"' | b'\'' = first {
            words.push(quoted(&mut bytes, first)?);
            if bytes.next().is_some_and(|byte| !byte.is_ascii_whitespace()) {
                bail!("a closing quote needs a space after it");
            }
        } else {
            let rest = bytes
                .by_ref()
                .take_while(|byte| !byte.is_ascii_whitespace());
            words.push([first].into_iter().chain(rest).collect());
        }
    }
    Ok(words)
}

fn quoted(bytes: &mut impl Iterator<Item = u8>, quote: u8) -> Result<Vec<u8>> {
    let mut word = Vec::new();
    loop {
        word.push(match bytes.next().context("a quote is not closed")? {
            byte if byte == quote => return Ok(word),
            b'\\' if quote == b'"' => {
                escape(bytes).context(r#"the escapes are \n, \r, \t, \\, \" and \xHH"#)?
            }
            byte => byte,
        });
    }
}

fn escape(bytes: &mut impl Iterator<Item = u8>) -> Option<u8> {
    match bytes.next()? {
        b'n' => Some(b'\n'),
        b'r' => Some(b'\r'),
        b't' => Some(b'\t'),
        b'x' => {
            let mut digit = || char::from(bytes.next()?).to_digit(16);
            u8::try_from(digit()? * 16 + digit()?).ok()
        }
        byte @ (b'\\' | b'"') => Some(byte),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::split;
    use crate::escape::Quoted;

    include!("../../tests/seed/mod.rs");

    #[test]
    fn quotes_group_words() {
        let words = split(br#" set  'a \n' "b\x00\"" {"c":1} it's ''"#).unwrap();
        let expected: [&[u8]; 6] = [b"set", br"a \n", b"b\0\"", br#"{"c":1}"#, b"it's", b""];
        assert_eq!(words, expected);
        for line in [r#""open"#, r#""\q""#, r#""\x4""#, "'a'b"] {
            assert!(split(line.as_bytes()).is_err(), "{line}");
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: RngSeed::Fixed(seed(1)),
            failure_persistence: None,
            ..ProptestConfig::default()
        })]

        #[test]
        fn what_is_shown_can_be_typed_back(
            bytes in prop_oneof![any::<Vec<u8>>(), any::<String>().prop_map(String::into_bytes)]
        ) {
            let shown = Quoted(&bytes).to_string();
            prop_assert!(!shown.contains(char::is_control));
            prop_assert_eq!(split(shown.as_bytes()).unwrap(), [bytes]);
        }
    }
}
