//! The model's calls in each protocol.

use super::model::{Answer, Call, Value};
use crate::support::Client;
use crate::support::packet::{self, Packet, counter, op, packet, storage};

#[derive(Clone, Copy)]
pub(crate) enum Protocol {
    Text,
    Meta,
    Binary,
}

pub(crate) struct Speaker(pub(crate) Client, pub(crate) Protocol);

impl Speaker {
    /// Client number `n` speaks the protocol whose turn it is.
    pub(crate) fn numbered(n: usize, client: Client) -> Self {
        Self(
            client,
            [Protocol::Text, Protocol::Meta, Protocol::Binary][n % 3],
        )
    }

    pub(crate) fn ask(&mut self, key: &str, call: Call) -> Answer {
        self.pipeline(&[(key.into(), call)]).remove(0)
    }

    pub(crate) fn pipeline(&mut self, calls: &[(String, Call)]) -> Vec<Answer> {
        let Self(client, protocol) = self;
        let request = |(key, call): &(String, Call)| match protocol {
            Protocol::Text => text(key, call).into_bytes(),
            Protocol::Meta => meta(key, call).into_bytes(),
            Protocol::Binary => binary(key, call).bytes(),
        };
        client.send(calls.iter().map(request).collect::<Vec<_>>().concat());
        let answer = |(_, call): &(_, Call)| match protocol {
            Protocol::Binary => binary_answer(client.packet(), call),
            _ => line_answer(client, call),
        };
        calls.iter().map(answer).collect()
    }
}

fn text(key: &str, call: &Call) -> String {
    let store = |verb, value: &Value, token: &str| {
        format!("{verb} {key} 0 0 {} {token}\r\n{value}\r\n", value.len())
    };
    match call {
        Call::Get => format!("gets {key}\r\n"),
        Call::Set(value) => store("set", value, ""),
        Call::Add(value) => store("add", value, ""),
        Call::Replace(value) => store("replace", value, ""),
        Call::Append(value) => store("append", value, ""),
        Call::Cas { token, new, .. } => store("cas", new, &token.to_string()),
        Call::Incr => format!("incr {key} 1\r\n"),
        Call::Delete => format!("delete {key}\r\n"),
        Call::Flush => "flush_all\r\n".into(),
    }
}

fn meta(key: &str, call: &Call) -> String {
    let store =
        |flag: &str, value: &Value| format!("ms {key} {} {flag}\r\n{value}\r\n", value.len());
    match call {
        Call::Get => format!("mg {key} v c\r\n"),
        Call::Set(value) => store("MS", value),
        Call::Add(value) => store("ME", value),
        Call::Replace(value) => store("MR", value),
        Call::Append(value) => store("MA", value),
        Call::Cas { token, new, .. } => store(&format!("C{token}"), new),
        Call::Incr => format!("ma {key} v\r\n"),
        Call::Delete => format!("md {key}\r\n"),
        Call::Flush => text(key, call),
    }
}

fn binary(key: &str, call: &Call) -> Packet {
    match call {
        Call::Get => packet(op::GET, key),
        Call::Set(value) => storage(op::SET, key, &**value),
        Call::Add(value) => storage(op::ADD, key, &**value),
        Call::Replace(value) => storage(op::REPLACE, key, &**value),
        Call::Append(value) => packet(op::APPEND, key).value(&**value),
        Call::Cas { token, new, .. } => storage(op::SET, key, &**new).cas(*token),
        Call::Incr => counter(op::INCR, key, 1, 0, u32::MAX),
        Call::Delete => packet(op::DELETE, key),
        Call::Flush => packet(op::FLUSH, ""),
    }
}

/// No value has a line end in it.
fn line_answer(client: &mut Client, call: &Call) -> Answer {
    let line = client.line();
    match (&line.split(' ').collect::<Vec<_>>()[..], call) {
        (["VALUE", _, _, _, token], _) => {
            let found = Answer::Found(client.line().into(), token.parse().unwrap());
            client.expect("", "END\r\n");
            found
        }
        (["VA", _, token], _) => Answer::Found(client.line().into(), token[1..].parse().unwrap()),
        (["VA", _], _) => Answer::Counted(client.line().parse().unwrap()),
        (["STORED" | "DELETED" | "OK" | "HD"], _) => Answer::Done,
        (["EXISTS" | "EX"], _) | (["NOT_STORED" | "NS"], Call::Add(_)) => Answer::Present,
        (["END" | "EN" | "NOT_FOUND" | "NF" | "NOT_STORED" | "NS"], _) => Answer::Absent,
        _ => Answer::Counted(line.parse().expect(&line)),
    }
}

fn binary_answer(reply: Packet, call: &Call) -> Answer {
    match (reply.status, call) {
        (0, Call::Get) => Answer::Found(str::from_utf8(&reply.value).unwrap().into(), reply.cas),
        (0, Call::Incr) => Answer::Counted(u64::from_be_bytes(reply.value.try_into().unwrap())),
        (0, _) => Answer::Done,
        (status, _) if status == packet::EXISTS.0 => Answer::Present,
        (status, _) if [packet::NOT_FOUND.0, packet::NOT_STORED.0].contains(&status) => {
            Answer::Absent
        }
        _ => panic!("{reply:?}"),
    }
}
