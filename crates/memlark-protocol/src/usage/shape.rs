//! A key's *shape* is the key with a `*` for each number, hash, e-mail address or binary part. The
//! shape of `user:123:profile` is `user:*:profile`.
//!
//! A key is words between delimiters. `_`, `-` and `.` are weak delimiters, since they also occur
//! within names and numbers. Other punctuation is strong.

/// Stands for a part that varies.
pub(super) const ANY: u8 = b'*';

/// The lengths of common hashes and object IDs in hexadecimal, longest first.
const HASH_LENS: [usize; 6] = [128, 64, 40, 32, 24, 16];

/// Less base64 than this cannot be told from a name.
const SHORTEST_BASE64: usize = 16;

fn is_weak(byte: u8) -> bool {
    matches!(byte, b'_' | b'-' | b'.')
}

pub(super) fn is_strong(byte: u8) -> bool {
    is_delimiter(byte) && !is_weak(byte)
}

pub(super) fn is_delimiter(byte: u8) -> bool {
    !byte.is_ascii_alphanumeric() && byte.is_ascii() && !matches!(byte, ANY | b'+' | b'%' | b'@')
}

fn len_while(bytes: &[u8], is_wanted: impl Fn(u8) -> bool) -> usize {
    bytes.iter().take_while(|&&byte| is_wanted(byte)).count()
}

fn first_word(text: &[u8]) -> &[u8] {
    &text[..len_while(text, |byte| !is_delimiter(byte))]
}

/// Splits off the first segment of a shape: a word, which may be empty, and the delimiter after it.
pub(super) fn split_segment(shape: &[u8]) -> (&[u8], &[u8]) {
    shape.split_at(shape.len().min(first_word(shape).len() + 1))
}

/// The word of a segment, and its delimiter if it has one.
pub(super) fn split_word(segment: &[u8]) -> (&[u8], &[u8]) {
    segment.split_at(first_word(segment).len())
}

/// Overwrites `shape` with the shape of `key`, which is no longer than the key.
pub fn write_shape(shape: &mut Vec<u8>, key: &[u8]) {
    let text = before_binary(key);
    let (version, mut rest) = text.split_at(django_version_len(text));
    let has_at_sign = rest.contains(&b'@');
    shape.clear();
    shape.extend_from_slice(version);
    while let Some(&first) = rest.first() {
        let is_first = shape.len() == version.len();
        let address = || has_at_sign.then(|| address_len(rest, is_first)).flatten();
        let len = if is_delimiter(first) {
            shape.push(first);
            1
        } else if let Some(len) = uuid_len(rest).or_else(address).or_else(|| base64_len(rest)) {
            push_any(shape);
            len
        } else {
            let word = first_word(rest);
            push_word(shape, word, word.len() == rest.len());
            word.len()
        };
        rest = &rest[len..];
    }
    if text.len() < key.len() {
        push_any(shape);
    }
}

/// The whole key if it is text. Otherwise, the part up to the last delimiter before binary data.
fn before_binary(key: &[u8]) -> &[u8] {
    let valid = str::from_utf8(key).map_or_else(|error| error.valid_up_to(), str::len);
    let text = &key[..len_while(&key[..valid], |byte| !byte.is_ascii_control())];
    if text.len() == key.len() {
        return key;
    }
    // Binary data may well start with a few bytes that look like punctuation.
    let is_usual = |byte: u8| b":/|#_-.".contains(&byte);
    let text = &text[..len_while(text, |byte| is_usual(byte) || byte.is_ascii_alphanumeric())];
    let last_delimiter = text.iter().rposition(|&byte| is_usual(byte));
    &text[..last_delimiter.map_or(0, |at| at + 1)]
}

/// Django starts every key with a version such as `:1:`. It is kept, since users recognise it.
fn django_version_len(key: &[u8]) -> usize {
    match key {
        [b':', b'0'..=b'9', b':', ..] => 3,
        _ => 0,
    }
}

/// One `*` stands for all of a date, an IP address or a negative number.
fn push_any(shape: &mut Vec<u8>) {
    match shape[..] {
        [.., ANY] => {}
        [.., ANY, last] if is_weak(last) => shape.truncate(shape.len() - 1),
        [.., before, ref mut last] if is_strong(before) && is_weak(*last) => *last = ANY,
        _ => shape.push(ANY),
    }
}

fn push_word(shape: &mut Vec<u8>, word: &[u8], is_last: bool) {
    let is_version = matches!(word, [b'v' | b'V', b'0'..=b'9']) && !is_last;
    let hex_len = word.iter().rev().take_while(|it| it.is_ascii_hexdigit());
    let hex_len = hex_len.count();
    let runs = || word.chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit());
    let numbers = runs().filter(|run| run[0].is_ascii_digit()).count();
    let is_hex = hex_len == word.len() && (hex_len >= 8 || (hex_len >= 4 && numbers > 0));
    if is_hex {
        push_any(shape);
    } else if let Some(hash_len) = HASH_LENS.into_iter().find(|&len| len <= hex_len) {
        push_word(shape, &word[..word.len() - hash_len], true);
        push_any(shape);
    } else if numbers >= 3 || (numbers == 2 && word.len() >= 20) {
        push_any(shape);
    } else if numbers == 0 || is_version {
        shape.extend_from_slice(word);
    } else {
        for run in runs() {
            match run[0].is_ascii_digit() {
                true => push_any(shape),
                false => shape.extend_from_slice(run),
            }
        }
    }
}

fn uuid_len(text: &[u8]) -> Option<usize> {
    let fits = |(at, byte): (usize, &u8)| match at {
        8 | 13 | 18 | 23 => *byte == b'-',
        _ => byte.is_ascii_hexdigit(),
    };
    let uuid = text.get(..36)?;
    uuid.iter().enumerate().all(fits).then_some(uuid.len())
}

/// The first word of a key is more likely its prefix than a part of an e-mail address.
fn address_len(text: &[u8], is_first: bool) -> Option<usize> {
    let field = &text[..len_while(text, |byte| !is_strong(byte))];
    let (name, domain) = field.split_at(field.iter().position(|&byte| byte == b'@')?);
    let has_prefix = is_first && name.iter().any(|&byte| is_weak(byte));
    (domain.contains(&b'.') && !has_prefix).then_some(field.len())
}

/// Base64 has `/`, `-` or `_` in it, so it runs on over those until a real word comes.
fn base64_len(text: &[u8]) -> Option<usize> {
    let is_joiner = |byte| matches!(byte, b'/' | b'-' | b'_');
    let (mut end, mut next) = (0, 0);
    loop {
        let word = first_word(&text[next..]);
        if word.is_empty() {
            end = next + len_while(&text[next..], |byte| byte == b'=');
        }
        if word.is_empty() || is_name(word) {
            break;
        }
        end = next + word.len();
        next = end + len_while(&text[end..], is_joiner);
    }
    (end >= SHORTEST_BASE64 && looks_random(&text[..end])).then_some(end)
}

/// Whether a word is letters in one case, or in camel case.
fn is_name(word: &[u8]) -> bool {
    let capitals = word.iter().filter(|it| it.is_ascii_uppercase()).count();
    word.len() >= 4
        && word.iter().all(u8::is_ascii_alphabetic)
        && (capitals == word.len() || capitals * 3 <= word.len())
}

/// Random text changes between capitals, small letters and digits at every other step or so.
fn looks_random(text: &[u8]) -> bool {
    let kind = |byte: u8| (byte.is_ascii_uppercase(), byte.is_ascii_lowercase());
    let changes = |pair: &&[u8]| {
        let is_capitalised = pair[0].is_ascii_uppercase() && pair[1].is_ascii_lowercase();
        kind(pair[0]) != kind(pair[1]) && !is_capitalised
    };
    let is_common = |is: fn(&u8) -> bool| text.iter().filter(|it| is(it)).count() * 8 >= text.len();
    is_common(u8::is_ascii_uppercase)
        && is_common(u8::is_ascii_lowercase)
        && text.windows(2).filter(changes).count() * 4 >= text.len()
}

/// The rest of `shape`, if it starts with `prefix`. A `*` that is a whole word of `prefix` also
/// matches a name, so `user:*:` matches `user:mary:`.
pub(super) fn strip_prefix<'a>(mut shape: &'a [u8], prefix: &[u8]) -> Option<&'a [u8]> {
    for (at, &wanted) in prefix.iter().enumerate() {
        let starts_word = at == 0 || is_delimiter(prefix[at - 1]);
        shape = match prefix.get(at + 1) {
            Some(&next) if wanted == ANY && starts_word && is_delimiter(next) => {
                &shape[len_while(shape, |byte| byte != next && !is_strong(byte))..]
            }
            _ => shape.strip_prefix(&[wanted])?,
        };
    }
    Some(shape)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_varies_in_a_key_becomes_a_star() {
        let mut shape = Vec::new();
        for (key, expected) in [
            ("user:123:profile", "user:*:profile"),
            (":1:views.x", ":1:views.x"),
            ("shop:1:views.x", "shop:*:views.x"),
            (
                "views/users/1-20240105123000/f1d2d2f924e986ac",
                "views/users/*/*",
            ),
            ("user_12_cart", "user_*_cart"),
            ("a|7|b", "a|*|b"),
            ("user123", "user*"),
            ("user1post22", "user*post*"),
            ("api:v2:item:-5", "api:v2:item:*"),
            ("rate:10.0.0.1:2024-01-05", "rate:*:*"),
            ("job-abcdefab-abcd-abcd-abcd-123456789abc-log", "job-*-log"),
            ("d41d8cd98f00b204e9800998ecf8427e", "*"),
            ("cached41d8cd98f00b204e9800998ecf8427e", "cache*"),
            ("sess:k/Zx3+Qm9TbL0aYw/Hn7Rg==", "sess:*"),
            ("sess_x-Zx3_Qm9TbL0aYwHn7Rg_data", "sess_*_data"),
            ("sess:k3j9x0q2m8w1z7v5b4n6", "sess:*"),
            ("inbox:mary-ann.lee@mail.example.com:new", "inbox:*:new"),
            ("inbox_mary@example.com", "inbox_*"),
            ("getUserProfileById:7", "getUserProfileById:*"),
            ("App::HTTPCache::feed", "App::HTTPCache::feed"),
            ("用户:12", "用户:*"),
            ("blob:a\u{1}b:c", "blob:*"),
            ("", ""),
        ] {
            write_shape(&mut shape, key.as_bytes());
            assert_eq!(String::from_utf8_lossy(&shape), expected, "{key}");
        }
        write_shape(&mut shape, b"id\xff\xfe:1");
        assert_eq!(shape, b"*");
    }
}
