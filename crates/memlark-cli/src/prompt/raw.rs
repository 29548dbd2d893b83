//! Lines that go to the server as they are.

use anyhow::{Result, ensure};
use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::json;

use crate::escape::{Escaped, Quoted};
use crate::net::Connection;
use crate::output::{self, with_bytes};
use crate::protocol::items::value_header;
use crate::reply::{self, number};
use crate::run::{Client, Report};
use crate::status::Status;
use crate::time::LONGEST_RELATIVE;

pub(super) struct Request<'a> {
    line: &'a [u8],
    words: Vec<&'a [u8]>,
    /// The length of the data block that follows the line.
    pub(super) block_len: Option<u64>,
}

/// How to tell that a reply is over.
#[derive(Clone, Copy, PartialEq)]
enum End {
    /// By the answer to a `version` sent after it, which serves for any reply, even none.
    Marker,
    /// By its last line. memcached takes no request behind a listing.
    Listing,
}

impl<'a> Request<'a> {
    /// `None` if the line is for one of the client's own commands. Where the two share a name,
    /// the line is raw if it has a form that only the protocol has.
    pub(super) fn recognise(line: &'a [u8], is_command: fn(&str) -> bool) -> Option<Self> {
        let line = line.trim_ascii_start();
        let words: Vec<_> = reply::words(line).collect();
        let are_numbers = |words: &[&[u8]]| words.iter().all(|it| number::<i128>(it).is_some());
        let is_date = |word| number::<u64>(word).is_none_or(|it| it > LONGEST_RELATIVE);
        let (fields, has_noreply) = match &words[..] {
            [fields @ .., b"noreply"] if fields.len() > 1 => (fields, true),
            fields => (fields, false),
        };
        let block_len = match *fields {
            [
                b"set" | b"add" | b"replace" | b"append" | b"prepend",
                _,
                _,
                _,
                len,
            ]
            | [b"cas", _, _, _, len, _]
                if are_numbers(&fields[2..]) =>
            {
                Some(number(len)?)
            }
            [b"ms", _, len, ..] => number(len),
            [b"delete" | b"incr" | b"decr" | b"touch", ..] if has_noreply => None,
            [b"delete", key, hold] if key != b"--" && are_numbers(&[hold]) => None,
            [b"touch", _, exptime] if are_numbers(&[exptime]) && is_date(exptime) => None,
            _ => {
                let name = line.split(u8::is_ascii_whitespace).next()?;
                if str::from_utf8(name).is_ok_and(is_command) {
                    return None;
                }
                None
            }
        };
        Some(Self {
            line,
            words,
            block_len,
        })
    }

    /// Sends it to its key's server, or to every server if it names no key.
    pub(super) fn run(&self, client: &mut Client, block: Option<&[u8]>) -> Result<Status> {
        if let [b"delete", key, hold] = self.words[..]
            && !matches!(hold, b"0" | b"noreply")
        {
            let (key, hold) = (Escaped(key), Escaped(hold));
            output::warn(format_args!(
                "{hold} is taken for the protocol's hold time; \
                 to delete two keys, write `delete -- {key} {hold}`"
            ));
        }
        let servers = match self.key() {
            Some(key) => {
                let server = client.cluster.server_of(&key);
                server..server + 1
            }
            None => 0..client.cluster.servers.len(),
        };
        client.on_servers(servers, |connection, report| {
            connection.queue_line(self.line);
            block.inspect(|block| connection.queue_line(block));
            relay(connection, report, self.end())
        })
    }

    fn key(&self) -> Option<Vec<u8>> {
        match &self.words[..] {
            [b"mg" | b"ms" | b"md" | b"ma" | b"me", key, flags @ ..] => {
                let decoded = flags
                    .contains(&&b"b"[..])
                    .then(|| BASE64_STANDARD.decode(key));
                Some(decoded.and_then(Result::ok).unwrap_or_else(|| key.to_vec()))
            }
            [b"gat" | b"gats", _, key] => Some(key.to_vec()),
            [b"delete" | b"incr" | b"decr" | b"touch", key, ..] => Some(key.to_vec()),
            [_, key, ..] if self.block_len.is_some() => Some(key.to_vec()),
            _ => None,
        }
    }

    fn end(&self) -> End {
        match self.words[..] {
            [b"lru_crawler", b"metadump" | b"mgdump", ..] => End::Listing,
            _ => End::Marker,
        }
    }
}

fn relay(connection: &mut Connection, report: &mut Report<'_>, end: End) -> Result<()> {
    if end == End::Marker {
        connection.queue_line(b"version");
    }
    connection.send()?;
    loop {
        let line = connection.read_line()?;
        if end == End::Marker && line.starts_with(b"VERSION ") {
            return Ok(());
        }
        ensure!(!reply::is_error(line), reply::unexpected(line));
        let (server, label) = (&report.server, &report.label);
        let json = |name, bytes| with_bytes(json!({"server": server}), name, bytes);
        let text = format_args!("{label}{}", Escaped(line));
        report.output.result(text, || json("line", line))?;

        let is_listed = line == b"OK" || line.starts_with(b"key=") || line.starts_with(b"mg ");
        if end == End::Listing && !is_listed {
            return Ok(());
        }
        if let Some((len, ..)) = value_header(line) {
            let value = connection.read_block(len)?;
            let json = || with_bytes(json!({"server": server}), "value", &value);
            (report.output).result(format_args!("{label}{}", Quoted(&value)), json)?;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Request;

    /// `None` for one of the client's commands, or else the length of any data block.
    fn kind(line: &str) -> Option<Option<u64>> {
        Request::recognise(line.as_bytes(), super::super::is_command).map(|it| it.block_len)
    }

    #[test]
    fn a_line_is_raw_only_in_a_form_that_the_client_lacks() {
        for line in [
            "set k 5",
            "set k noreply",
            "set k 5 --ttl 60",
            "set\tk v",
            "cas k 1 --token 2",
            "touch k 60",
            "touch k 60d",
            "delete noreply",
            "delete a b",
            "delete -- 1 2",
            "help set",
            "exit",
        ] {
            assert_eq!(kind(line), None, "{line}");
        }
        for line in [
            "set k 0 -1 5",
            "add k 1 2 5 noreply",
            "cas k 0 0 5 9",
            "ms k 5 T1",
        ] {
            assert_eq!(kind(line), Some(Some(5)), "{line}");
        }
        for line in [
            "mg k v",
            "delete k 0",
            "incr k 1 noreply",
            "touch k -1",
            "touch k 2592001",
        ] {
            assert_eq!(kind(line), Some(None), "{line}");
        }
    }
}
