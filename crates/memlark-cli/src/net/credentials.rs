//! A user and a password, and the text protocol's login. No error quotes either.

use std::env;
use std::os::unix::ffi::OsStringExt;
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};

use super::{Connection, read_text_file};
use crate::reply::{self, UNAUTHENTICATED};

#[derive(Clone)]
#[cfg_attr(test, derive(Debug, PartialEq))]
pub(super) struct Credentials {
    user: Vec<u8>,
    password: Vec<u8>,
}

impl Credentials {
    fn new(user: &[u8], password: &[u8]) -> Result<Self> {
        ensure!(!user.is_empty(), "the user name is empty");
        ensure!(!password.is_empty(), "the password is empty");
        ensure!(
            !user.iter().any(u8::is_ascii_whitespace),
            "there is a space in or around the user name"
        );
        let (user, password) = (user.to_vec(), password.to_vec());
        Ok(Self { user, password })
    }

    pub(super) fn from_environment() -> Result<Option<Self>> {
        match (variable("MEMLARK_USER"), variable("MEMLARK_PASSWORD")) {
            (None, None) => Ok(None),
            (Some(user), Some(password)) => Self::new(&user, &password).map(Some),
            _ => bail!("set both MEMLARK_USER and MEMLARK_PASSWORD, or neither"),
        }
    }

    pub(super) fn from_file(path: &Path) -> Result<Self> {
        let read = || Self::parse(&read_text_file(path)?, variable("MEMLARK_USER").as_deref());
        read().with_context(|| format!("credentials file {}", path.display()))
    }

    /// Takes the line of the user `wanted`, or else the first line, so that a server's own `-Y`
    /// file can be used.
    fn parse(text: &[u8], wanted: Option<&[u8]>) -> Result<Self> {
        let line_end = if text.contains(&b'\n') { b'\n' } else { b'\r' };
        for (number, line) in (1..).zip(text.split(|&byte| byte == line_end)) {
            let line = line.strip_suffix(b"\r").unwrap_or(line);
            if matches!(line.trim_ascii(), [] | [b'#', ..]) {
                continue;
            }
            let Some(colon) = line.iter().position(|&byte| byte == b':') else {
                bail!("line {number} is not of the form user:password");
            };
            let found = Self::new(&line[..colon], &line[colon + 1..])
                .with_context(|| format!("line {number}"))?;
            if wanted.is_none_or(|user| user == found.user) {
                return Ok(found);
            }
        }
        match wanted {
            Some(_) => bail!("it has no line for MEMLARK_USER"),
            None => bail!("it has no user:password line"),
        }
    }

    /// A login is spelled as a `set`, so a server that wants none would store the password for
    /// anyone to read. It is sent only after the server has refused something.
    pub(super) fn log_in(&self, connection: &mut Connection) -> Result<()> {
        match connection.ask(b"version")? {
            UNAUTHENTICATED => {}
            line if line.starts_with(b"VERSION ") => return Ok(()),
            line => return Err(reply::unexpected(line)),
        }
        let token = [&self.user[..], b" ", &self.password].concat();
        connection.queue_line(format!("set auth 0 0 {}", token.len()).as_bytes());
        if connection.ask(&token)? == b"STORED" {
            return Ok(());
        }
        match self.password.trim_ascii() == self.password {
            true => bail!("the user name or password was refused"),
            false => bail!("the login was refused; the password starts or ends with a space"),
        }
    }
}

fn variable(name: &str) -> Option<Vec<u8>> {
    let value = env::var_os(name)?.into_vec();
    (!value.is_empty()).then_some(value)
}

#[cfg(test)]
mod tests {
    use super::Credentials;

    #[test]
    fn a_file_gives_its_first_user_or_the_one_asked_for() {
        for line_end in ["\n", "\r\n", "\r"] {
            let text = ["# users", "", "ada:se:cret", "bob:two words"].join(line_end);
            let find = |user| Credentials::parse(text.as_bytes(), user).ok();
            assert_eq!(find(None), Credentials::new(b"ada", b"se:cret").ok());
            assert_eq!(
                find(Some(b"bob")),
                Credentials::new(b"bob", b"two words").ok()
            );
            assert_eq!(find(Some(b"eve")), None);
        }
    }

    #[test]
    fn a_fault_is_named_by_line_and_not_quoted() {
        let fault = |text| format!("{:#}", Credentials::parse(text, None).unwrap_err());
        assert_eq!(
            fault(b"\nsecret"),
            "line 2 is not of the form user:password"
        );
        assert_eq!(fault(b"ada:"), "line 1: the password is empty");
        assert_eq!(fault(b" \n"), "it has no user:password line");
    }
}
