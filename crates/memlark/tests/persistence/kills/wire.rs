//! Requests in each protocol, on a connection that may break at any moment.

use std::io::{self, BufRead, BufReader, ErrorKind, Read, Write};
use std::net::TcpStream;

use super::model::{Item, Op};
use crate::support::PATIENCE;
use crate::support::packet::{counter, op, packet};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Protocol {
    Text,
    Meta,
    Binary,
}

impl Protocol {
    pub(super) const ALL: [Self; 3] = [Self::Text, Self::Meta, Self::Binary];

    pub(super) fn key(self, number: usize) -> String {
        format!("{self:?}:{number}")
    }
}

pub(super) struct Reply {
    pub(super) is_success: bool,
    pub(super) cas: Option<u64>,
}

pub(super) struct Wire(BufReader<TcpStream>, Protocol);

impl Wire {
    pub(super) fn connect(port: u16, protocol: Protocol) -> Self {
        let stream = TcpStream::connect(("127.0.0.1", port)).unwrap();
        stream.set_nodelay(true).unwrap();
        stream.set_read_timeout(Some(PATIENCE)).unwrap();
        Self(BufReader::new(stream), protocol)
    }

    pub(super) fn send(&mut self, requests: &[(String, Op)]) -> io::Result<()> {
        let encode = |(key, op): &(String, Op)| match self.1 {
            Protocol::Text => format!("{}\r\n", text(key, op)).into_bytes(),
            Protocol::Meta => format!("{}\r\n", meta(key, op)).into_bytes(),
            Protocol::Binary => binary(key, op),
        };
        let bytes = requests.iter().map(encode).collect::<Vec<_>>().concat();
        self.0.get_mut().write_all(&bytes)
    }

    pub(super) fn reply(&mut self, op: &Op) -> io::Result<Reply> {
        if self.1 == Protocol::Binary {
            let header = self.read(24)?;
            self.read(u32::from_be_bytes(header[8..12].try_into().unwrap()) as usize)?;
            assert!([0, 1, 2, 5].contains(&header[7]), "{header:?} to {op:?}");
            return Ok(Reply {
                is_success: header[7] == 0,
                cas: Some(u64::from_be_bytes(header[16..].try_into().unwrap()))
                    .filter(|&cas| cas != 0),
            });
        }
        let line = self.line()?;
        assert!(!line.contains("ERROR"), "{line} to {op:?}");
        Ok(Reply {
            is_success: !line.starts_with(['N', 'E']),
            cas: line
                .split(' ')
                .find_map(|word| word.strip_prefix('c')?.parse().ok()),
        })
    }

    pub(super) fn delete_prefix(&mut self, prefix: &str) -> io::Result<()> {
        self.0
            .get_mut()
            .write_all(format!("delete_prefix {prefix}\r\n").as_bytes())?;
        self.line()
            .map(|line| assert!(line.starts_with("DELETED"), "{line}"))
    }

    /// The values of those keys that have one. It does not keep them from being evicted.
    pub(super) fn values(
        &mut self,
        keys: impl Iterator<Item = String>,
    ) -> io::Result<Vec<(String, String)>> {
        let (keys, mut values) = (keys.collect::<Vec<_>>(), Vec::new());
        let gets: String = keys.iter().map(|key| format!("mg {key} u v\r\n")).collect();
        self.0.get_mut().write_all(gets.as_bytes())?;
        for key in keys {
            if self.line()? != "EN" {
                values.push((key, self.line()?));
            }
        }
        Ok(values)
    }

    fn read(&mut self, len: usize) -> io::Result<Vec<u8>> {
        let mut bytes = vec![0; len];
        self.0.read_exact(&mut bytes).map(|()| bytes)
    }

    fn line(&mut self) -> io::Result<String> {
        let mut line = String::new();
        self.0.read_line(&mut line)?;
        let whole = line.strip_suffix("\r\n").ok_or(ErrorKind::UnexpectedEof)?;
        Ok(whole.to_owned())
    }
}

fn text(key: &str, op: &Op) -> String {
    let store =
        |verb,
         Item {
             value, flags, ttl, ..
         }: &Item| { format!("{verb} {key} {flags} {ttl} {}\r\n{value}", value.len()) };
    match op {
        Op::Set(item) => store("set", item),
        Op::Add(item) => store("add", item),
        Op::Replace(item) => store("replace", item),
        Op::Append(more) => format!("append {key} 0 0 {}\r\n{more}", more.len()),
        Op::Increment => format!("incr {key} 1"),
        Op::Touch(ttl) => format!("touch {key} {ttl}"),
        Op::Expire => format!("touch {key} -1"),
        Op::Delete => format!("delete {key}"),
        Op::Invalidate => unreachable!("only the meta protocol has it"),
    }
}

fn meta(key: &str, op: &Op) -> String {
    let store = |mode,
                 Item {
                     value, flags, ttl, ..
                 }: &Item| {
        format!(
            "ms {key} {} M{mode} F{flags} T{ttl} c\r\n{value}",
            value.len()
        )
    };
    match op {
        Op::Set(item) => store('S', item),
        Op::Add(item) => store('E', item),
        Op::Replace(item) => store('R', item),
        Op::Append(more) => format!("ms {key} {} MA c\r\n{more}", more.len()),
        Op::Increment => format!("ma {key} c"),
        Op::Touch(ttl) => format!("mg {key} T{ttl}"),
        Op::Expire => format!("mg {key} T-1"),
        Op::Delete => format!("md {key}"),
        Op::Invalidate => format!("md {key} I"),
    }
}

fn binary(key: &str, change: &Op) -> Vec<u8> {
    /// As a Unix time, this is in 1973.
    const PAST: u32 = 100_000_000;
    let store = |opcode, item: &Item| {
        packet(opcode, key)
            .word(item.flags)
            .word(item.ttl)
            .value(&item.value)
    };
    let request = match change {
        Op::Set(item) => store(op::SET, item),
        Op::Add(item) => store(op::ADD, item),
        Op::Replace(item) => store(op::REPLACE, item),
        Op::Append(more) => packet(op::APPEND, key).value(more),
        Op::Increment => counter(op::INCR, key, 1, 0, u32::MAX),
        Op::Touch(ttl) => packet(op::TOUCH, key).word(*ttl),
        Op::Expire => packet(op::TOUCH, key).word(PAST),
        Op::Delete => packet(op::DELETE, key),
        Op::Invalidate => unreachable!("only the meta protocol has it"),
    };
    request.bytes()
}
