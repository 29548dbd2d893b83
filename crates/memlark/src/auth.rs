//! Password files, and checking a client's credentials against them.

use std::fs;
use std::path::{Path, PathBuf};

use hmac::{Hmac, KeyInit, Mac};
use md5::Md5;
use parking_lot::RwLock;
use subtle::{Choice, ConstantTimeEq};

use crate::error::{Context, Error};

const NO_USERS: &str = "it has no users";
const SASLDB: &str = "it is a sasldb2 database; convert it to lines of user@realm:password with \
    db_dump, as docs/migrating.md shows under 'SASL users'";

/// How a line ends in the style of `/etc/shadow`, which guides to memcached's SASL show.
const EMPTY_FIELDS: &[u8] = b":::::::";

/// The users of one or more password files, which have a `user:password` on each line that is not
/// a comment.
pub(crate) struct Users {
    files: Vec<PathBuf>,
    accounts: RwLock<Vec<Account>>,
}

#[derive(Debug, PartialEq)]
struct Account {
    name: Vec<u8>,
    /// All that follows the name and its colon.
    password: Vec<u8>,
}

impl Account {
    /// memcached's SASL lets further fields follow a password, and so takes any colon for its end.
    /// It knows only names with a realm, so other lines need not give up their colons.
    fn sasl_passwords(&self) -> impl Iterator<Item = &[u8]> {
        let whole = &self.password[..];
        let has_fields = self.name.contains(&b'@') || whole.ends_with(EMPTY_FIELDS);
        let colons = memchr::memchr_iter(b':', if has_fields { whole } else { &[] });
        let passwords = colons.map(|end| &whole[..end]).chain([whole]);
        // Empty fields are no secret.
        passwords.filter(move |it| !has_fields || it.iter().any(|&byte| byte != b':'))
    }
}

impl Users {
    pub(crate) fn load(files: Vec<PathBuf>) -> Result<Self, Error> {
        let accounts = read(&files)?;
        if let Some(file) = files.first().filter(|_| accounts.is_empty()) {
            return Err(NO_USERS).context(describe(file));
        }
        let accounts = RwLock::new(accounts);
        Ok(Self { files, accounts })
    }

    /// Reads the files again. If one is broken, the present users stay.
    pub(crate) fn reload(&self) -> Result<(), Error> {
        *self.accounts.write() = read(&self.files)?;
        Ok(())
    }

    /// Compares with every account, in a time that does not show how much of a guess is right.
    pub(crate) fn accept(&self, name: &[u8], password: &[u8]) -> bool {
        let accounts = self.accounts.read();
        let matches = accounts
            .iter()
            .map(|it| same(name, &it.name) & same(password, &it.password));
        any(matches).into()
    }

    /// Checks a SASL PLAIN message: an identity to act as, a name and a password.
    pub(crate) fn accept_plain(&self, message: &[u8]) -> bool {
        let fields: Vec<_> = message.splitn(3, |&byte| byte == 0).collect();
        let [_, name, password] = fields[..] else {
            return false;
        };
        self.accept_sasl(name, |secret| same(password, secret))
    }

    /// Checks the answer to a CRAM-MD5 challenge: a name, a space and a digest in hexadecimal.
    pub(crate) fn accept_cram_md5(&self, challenge: &[u8], answer: &[u8]) -> bool {
        memchr::memrchr(b' ', answer).is_some_and(|space| {
            let (name, digest) = (&answer[..space], &answer[space + 1..]);
            self.accept_sasl(name, |secret| {
                digest.ct_eq(cram_md5_digest(challenge, secret).as_bytes())
            })
        })
    }

    /// Tries every account, so that the time taken does not show which names exist.
    fn accept_sasl(&self, name: &[u8], knows: impl Fn(&[u8]) -> Choice) -> bool {
        let name = name.trim_ascii();
        // memcached's files name users as its SASL library does, with the host as their realm.
        let in_realm = [name, b"@", rustix::system::uname().nodename().to_bytes()].concat();
        let accounts = self.accounts.read();
        let matches = accounts.iter().map(|it| {
            let is_named = same(name, &it.name) | same(&in_realm, &it.name);
            is_named & any(it.sasl_passwords().map(&knows))
        });
        any(matches).into()
    }
}

fn cram_md5_digest(challenge: &[u8], password: &[u8]) -> String {
    let hmac = Hmac::<Md5>::new_from_slice(password).expect("HMAC takes a key of any length");
    let digest = hmac.chain_update(challenge).finalize().into_bytes();
    format!("{:032x}", u128::from_be_bytes(digest.into()))
}

/// Unlike `Iterator::any`, it does not stop early.
fn any(choices: impl Iterator<Item = Choice>) -> Choice {
    choices.fold(Choice::from(0), |any, this| any | this)
}

fn read(files: &[PathBuf]) -> Result<Vec<Account>, Error> {
    let mut accounts = Vec::new();
    for file in files {
        let what = describe(file);
        accounts.extend(parse(&fs::read(file).context(&what)?).context(&what)?);
    }
    Ok(accounts)
}

fn describe(file: &Path) -> String {
    format!("password file {}", file.display())
}

/// The time taken depends only on the length of `guess`, so not even the secret's length shows.
fn same(guess: &[u8], secret: &[u8]) -> Choice {
    let padded = secret.iter().chain(std::iter::repeat(&0));
    let same_len = guess.len().ct_eq(&secret.len());
    guess
        .iter()
        .zip(padded)
        .fold(same_len, |same, (a, b)| same & a.ct_eq(b))
}

/// Whether it is in one of the formats in which Cyrus SASL keeps `sasldb2`.
fn is_database(contents: &[u8]) -> bool {
    let berkeley_db = [(12, 0x0006_1561), (12, 0x0005_3162)];
    let gdbm = [(0, 0x1357_9acd), (0, 0x1357_9ace), (0, 0x1357_9acf)];
    let lmdb = [(12, 0xbeef_c0de), (16, 0xbeef_c0de)];
    let has = |(at, magic): (usize, u32)| {
        let bytes = contents.get(at..at + 4).unwrap_or_default();
        bytes == magic.to_le_bytes() || bytes == magic.to_be_bytes()
    };
    (berkeley_db.into_iter().chain(gdbm).chain(lmdb)).any(has)
}

/// An error never quotes a line, which might hold a password.
fn parse(contents: &[u8]) -> Result<Vec<Account>, String> {
    if is_database(contents) {
        return Err(SASLDB.into());
    }
    if contents.starts_with(b"\xff\xfe") || contents.starts_with(b"\xfe\xff") {
        return Err("it is in UTF-16; save it as UTF-8".into());
    }
    let contents = contents
        .strip_prefix("\u{feff}".as_bytes())
        .unwrap_or(contents);
    let separator = if contents.contains(&b'\n') {
        b'\n'
    } else {
        b'\r'
    };
    let lines = (1..).zip(contents.split(|&byte| byte == separator));
    let account = |(number, line): (usize, &[u8])| {
        let line = line.strip_suffix(b"\r").unwrap_or(line);
        let colon = line.iter().position(|&byte| byte == b':');
        let (name, password) = match colon.map(|colon| (&line[..colon], &line[colon + 1..])) {
            _ if line.contains(&0) => Err("has a NUL byte; save the file as UTF-8"),
            _ if str::from_utf8(line).is_err() => Err("is not in UTF-8"),
            None | Some(([], _)) => Err("is not of the form user:password"),
            Some((_, [])) => Err("has an empty password"),
            Some((name, _)) if name.iter().any(u8::is_ascii_whitespace) => {
                Err("has a space in or around the user name")
            }
            // Spaces around a password are invisible, so nobody could see why logging in fails.
            Some((_, password)) if password != password.trim_ascii() => {
                Err("has a space before or after the password")
            }
            Some(parts) => Ok(parts),
        }
        .map_err(|fault| format!("line {number} {fault}"))?;
        let (name, password) = (name.to_vec(), password.to_vec());
        let account = Account { name, password };
        match account.sasl_passwords().count() {
            0 => Err(format!("line {number} has an empty password")),
            _ => Ok(account),
        }
    };
    let accounts = lines
        .filter(|(_, line)| !matches!(line.trim_ascii(), [] | [b'#', ..]))
        .map(account);
    let accounts = accounts.collect::<Result<Vec<_>, String>>()?;
    // An empty file may be half written, so it is an error. A file with only comments is accepted,
    // so that commenting out the last user locks that user out.
    match contents.trim_ascii().is_empty() {
        true => Err(NO_USERS.into()),
        false => Ok(accounts),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_reads_alike_however_it_was_saved() {
        let expected = parse(b"ada:se:cret\nbob:two words\n").unwrap();
        assert_eq!(expected[0].password, b"se:cret");
        assert_eq!(expected[1].password, b"two words");
        for contents in [
            "ada:se:cret\r\nbob:two words\r\n",
            "ada:se:cret\rbob:two words\r",
            "\u{feff}ada:se:cret\nbob:two words",
            "\nada:se:cret\n \t\r\n\nbob:two words\n\n",
            "\u{feff}# users\r\nada:se:cret\n#bob:old\n\t# eve:\nbob:two words\n#",
        ] {
            assert_eq!(
                parse(contents.as_bytes()).unwrap(),
                expected,
                "{contents:?}"
            );
        }
    }

    #[test]
    fn a_broken_file_is_refused_with_its_line() {
        let fault = |contents: &[u8]| parse(contents).unwrap_err();
        assert_eq!(
            fault(b"a:b\n\nsecret\n"),
            "line 3 is not of the form user:password"
        );
        assert_eq!(fault(b":b"), "line 1 is not of the form user:password");
        assert_eq!(fault(b"a:b\r\nc:\r\n"), "line 2 has an empty password");
        assert_eq!(fault(b"a@h::::::::"), "line 1 has an empty password");
        assert_eq!(
            fault(b"a :b"),
            "line 1 has a space in or around the user name"
        );
        assert_eq!(
            fault(b"a\0:\0b\0"),
            "line 1 has a NUL byte; save the file as UTF-8"
        );
        for padded in [b"a:b ", b"a: b", b"a:b\t"] {
            assert_eq!(
                fault(padded),
                "line 1 has a space before or after the password"
            );
        }
        assert_eq!(fault(b"a:caf\xe9"), "line 1 is not in UTF-8");
        assert_eq!(fault(b"\xff\xfea\0"), "it is in UTF-16; save it as UTF-8");
        assert_eq!(fault(b"\n"), "it has no users");
    }

    #[test]
    fn a_sasldb2_file_is_recognised() {
        let berkeley_db = b"\0\0\0\0\x01\0\0\0\0\0\0\0\x61\x15\x06\0\x09\0\0\0";
        let (gdbm, big_endian) = (b"\xcf\x9a\x57\x13\0\x10\0\0", b"\x13\x57\x9a\xcf\0\0");
        for contents in [&berkeley_db[..], gdbm, big_endian] {
            assert_eq!(parse(contents).unwrap_err(), SASLDB);
        }
    }

    #[test]
    fn the_example_of_rfc_2195_logs_in() {
        let users = Users {
            files: Vec::new(),
            accounts: RwLock::new(parse(b"tim:tanstaaftanstaaf").unwrap()),
        };
        let challenge = b"<1896.697170952@postoffice.reston.mci.net>";
        let answer = b"tim b913a602c7eda7a495b4e6e7334d3890";
        assert!(users.accept_cram_md5(challenge, answer));
        assert!(!users.accept_cram_md5(&challenge[1..], answer));
        for len in 0..answer.len() {
            assert!(!users.accept_cram_md5(challenge, &answer[..len]));
        }
    }

    #[test]
    fn only_the_whole_secret_matches() {
        for (guess, matches) in [("ab", true), ("a", false), ("ab\0", false), ("ac", false)] {
            assert_eq!(
                bool::from(same(guess.as_bytes(), b"ab")),
                matches,
                "{guess:?}"
            );
        }
    }
}
