//! `--cluster-file`: nodes on lines of their own or between commas, and perhaps `version N`.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use super::node::{self, Node};
use crate::notation::decode_text;

/// Far more than any list of nodes needs. It guards against a path to the wrong file.
const LONGEST_FILE: u64 = 1 << 20;

/// Some clients read the version as a signed 32-bit number.
const HIGHEST_VERSION: u64 = i32::MAX as u64;

#[derive(Debug, Default, PartialEq)]
pub(super) struct Listed {
    pub(super) version: Option<u64>,
    pub(super) nodes: Vec<Node>,
}

impl Listed {
    pub(super) fn has_names(&self) -> bool {
        self.nodes.iter().any(|it| it.name_to_resolve().is_some())
    }

    /// The address of a name changes while the file does not, so its number cannot be the version.
    pub(super) fn fixed_version(&self) -> Option<u64> {
        self.version.filter(|_| !self.has_names())
    }
}

pub(super) fn read(path: &Path) -> Result<Listed, String> {
    let mut bytes = Vec::new();
    let len = File::open(path).and_then(|it| it.take(LONGEST_FILE + 1).read_to_end(&mut bytes));
    match len.map_err(|error| error.to_string())? as u64 > LONGEST_FILE {
        true => Err("it is over 1 MiB long".into()),
        false => parse(&bytes),
    }
}

fn parse(bytes: &[u8]) -> Result<Listed, String> {
    let (text, mut listed) = (decode_text(bytes).replace("\r\n", "\n"), Listed::default());
    for (number, line) in (1..).zip(text.split(['\n', '\r'])) {
        parse_line(line, &mut listed).map_err(|fault| format!("line {number}: {fault}"))?;
    }
    match listed.nodes.is_empty() {
        true => Err("it names no nodes".into()),
        false => Ok(listed),
    }
}

fn parse_line(line: &str, listed: &mut Listed) -> Result<(), String> {
    let line = line.split('#').next().unwrap_or_default();
    let words = line.split(|c: char| c.is_whitespace() || c == ',' || c == ';');
    let words: Vec<_> = words.filter(|word| !word.is_empty()).collect();
    let is_version = |word: &str| {
        let name = word.split([':', '=']).next();
        name.is_some_and(|name| name.eq_ignore_ascii_case("version"))
    };
    let expected = || format!("expected one line 'version N', with N from 1 to {HIGHEST_VERSION}");
    match words[..] {
        [name, number] if is_version(name) && listed.version.is_none() => {
            let version = number.parse().ok();
            let version = version.filter(|it| (1..=HIGHEST_VERSION).contains(it));
            listed.version = Some(version.ok_or_else(expected)?);
            Ok(())
        }
        _ if words.iter().any(|word| is_version(word)) => Err(expected()),
        _ => (words.iter()).try_for_each(|word| node::add(word, &mut listed.nodes)),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const FILE: &str = "# Nodes\nversion 7\n\n127.0.0.1:1 # first\n127.0.0.2\n[::1]:3\n::1\n\
        a.example|127.0.0.5|5\nb.example||6\n";

    #[test]
    fn a_file_reads_alike_however_it_was_saved() {
        let utf16 = format!("\u{feff}{FILE}");
        let variants: [Vec<u8>; 8] = [
            FILE.into(),
            FILE.trim_end().into(),
            FILE.replace('\n', "\r\n").into(),
            FILE.replace('\n', "\r").into(),
            FILE.replace("2\n", "2,\u{a0}").into(),
            format!("\u{feff}{FILE}").into(),
            [b"# caf\xe9\n", FILE.as_bytes()].concat(),
            utf16.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        ];
        for bytes in variants {
            let Listed { version, nodes } = parse(&bytes).unwrap();
            let nodes: Vec<_> = nodes.iter().map(Node::to_string).collect();
            assert_eq!(version, Some(7));
            assert_eq!(
                nodes.join(" "),
                "127.0.0.1|127.0.0.1|1 127.0.0.2|127.0.0.2|11211 ::1|::1|3 ::1|::1|11211 \
                 a.example|127.0.0.5|5 b.example||6"
            );
        }
    }

    #[test]
    fn a_fault_is_named_with_its_line() {
        for (line, fault) in [
            ("127.0.0.2 11211", "found '11211'"),
            ("127.0.0.256", "found '127.0.0.256'"),
            ("127.0.0.2:0", "found '127.0.0.2:0'"),
            ("127.0.0.2:65536", "found '127.0.0.2:65536'"),
            ("a.example|a.example|1", "expected HOST"),
            ("a.example|1", "expected HOST"),
            ("memcached://127.0.0.2", "expected HOST"),
            ("127.0.0.1:11211", "listed twice"),
            ("a.example A.example|127.0.0.2|11211", "listed twice"),
            ("version", "'version N'"),
            ("version:3", "'version N'"),
            ("version 0", "'version N'"),
            ("version 2147483648", "'version N'"),
        ] {
            let error = parse(format!("127.0.0.1\r\n\r\n{line}").as_bytes()).unwrap_err();
            assert!(
                error.starts_with("line 3: ") && error.contains(fault),
                "{error}"
            );
        }
        assert_eq!(parse(b"version 1\n").unwrap_err(), "it names no nodes");
    }
}
