//! The binary protocol, written apart from the server's own encoder.

use std::io::{Read, Write};

use super::Client;

pub(crate) mod op {
    pub(crate) const GET: u8 = 0x00;
    pub(crate) const SET: u8 = 0x01;
    pub(crate) const ADD: u8 = 0x02;
    pub(crate) const REPLACE: u8 = 0x03;
    pub(crate) const DELETE: u8 = 0x04;
    pub(crate) const INCR: u8 = 0x05;
    pub(crate) const DECR: u8 = 0x06;
    pub(crate) const QUIT: u8 = 0x07;
    pub(crate) const FLUSH: u8 = 0x08;
    pub(crate) const GETQ: u8 = 0x09;
    pub(crate) const NOOP: u8 = 0x0a;
    pub(crate) const VERSION: u8 = 0x0b;
    pub(crate) const GETK: u8 = 0x0c;
    pub(crate) const GETKQ: u8 = 0x0d;
    pub(crate) const APPEND: u8 = 0x0e;
    pub(crate) const PREPEND: u8 = 0x0f;
    pub(crate) const STAT: u8 = 0x10;
    pub(crate) const SETQ: u8 = 0x11;
    pub(crate) const ADDQ: u8 = 0x12;
    pub(crate) const REPLACEQ: u8 = 0x13;
    pub(crate) const DELETEQ: u8 = 0x14;
    pub(crate) const INCRQ: u8 = 0x15;
    pub(crate) const DECRQ: u8 = 0x16;
    pub(crate) const QUITQ: u8 = 0x17;
    pub(crate) const FLUSHQ: u8 = 0x18;
    pub(crate) const APPENDQ: u8 = 0x19;
    pub(crate) const PREPENDQ: u8 = 0x1a;
    pub(crate) const TOUCH: u8 = 0x1c;
    pub(crate) const GAT: u8 = 0x1d;
    pub(crate) const GATQ: u8 = 0x1e;
    pub(crate) const SASL_LIST: u8 = 0x20;
    pub(crate) const SASL_AUTH: u8 = 0x21;
    pub(crate) const SASL_STEP: u8 = 0x22;
    pub(crate) const GATK: u8 = 0x23;
    pub(crate) const GATKQ: u8 = 0x24;
}

/// A status, and the message that comes with it.
pub(crate) type Failure = (u16, &'static str);

pub(crate) const NOT_FOUND: Failure = (0x01, "Not found");
pub(crate) const EXISTS: Failure = (0x02, "Data exists for key.");
pub(crate) const TOO_LARGE: Failure = (0x03, "Too large.");
pub(crate) const INVALID: Failure = (0x04, "Invalid arguments");
pub(crate) const NOT_STORED: Failure = (0x05, "Not stored.");
pub(crate) const NOT_A_NUMBER: Failure = (0x06, "Non-numeric server-side value for incr or decr");
pub(crate) const AUTH_FAILURE: Failure = (0x20, "Auth failure.");
pub(crate) const UNKNOWN: Failure = (0x81, "Unknown command");
pub(crate) const NO_MEMORY: Failure = (0x82, "Out of memory allocating item");

const OPAQUE: [u8; 4] = [0xde, 0xad, 0xbe, 0xef];

/// A request or a reply.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Packet {
    pub(crate) opcode: u8,
    pub(crate) status: u16,
    pub(crate) cas: u64,
    pub(crate) extras: Vec<u8>,
    pub(crate) key: Vec<u8>,
    pub(crate) value: Vec<u8>,
}

pub(crate) fn packet(opcode: u8, key: &str) -> Packet {
    let key = key.into();
    Packet {
        opcode,
        key,
        ..Packet::default()
    }
}

/// A set, add or replace, with no flags and no expiry.
pub(crate) fn storage(opcode: u8, key: &str, value: impl AsRef<[u8]>) -> Packet {
    packet(opcode, key).word(0).word(0).value(value)
}

pub(crate) fn counter(opcode: u8, key: &str, delta: u64, initial: u64, exptime: u32) -> Packet {
    let extras = [delta.to_be_bytes(), initial.to_be_bytes()].concat();
    Packet {
        extras,
        ..packet(opcode, key)
    }
    .word(exptime)
}

impl Packet {
    /// Adds flags or an expiry time to the extras.
    pub(crate) fn word(mut self, word: u32) -> Self {
        self.extras.extend(word.to_be_bytes());
        self
    }

    pub(crate) fn value(self, value: impl AsRef<[u8]>) -> Self {
        let value = value.as_ref().to_vec();
        Self { value, ..self }
    }

    pub(crate) fn cas(self, cas: u64) -> Self {
        Self { cas, ..self }
    }

    pub(crate) fn bytes(&self) -> Vec<u8> {
        let body = [&self.extras[..], &self.key, &self.value].concat();
        let mut bytes = vec![0x80, self.opcode];
        bytes.extend((self.key.len() as u16).to_be_bytes());
        bytes.extend([self.extras.len() as u8, 0, 0, 0]);
        bytes.extend((body.len() as u32).to_be_bytes());
        bytes.extend(OPAQUE);
        bytes.extend(self.cas.to_be_bytes());
        bytes.extend(body);
        bytes
    }
}

impl<S: Read + Write> Client<S> {
    #[track_caller]
    pub(crate) fn packet(&mut self) -> Packet {
        let header = self.read(24);
        assert_eq!((header[0], header[5]), (0x81, 0), "magic and data type");
        assert_eq!(header[12..16], OPAQUE);
        let number = |at: usize, len: usize| {
            let bytes = header[at..at + len].iter();
            bytes.fold(0, |number, &byte| number << 8 | u64::from(byte))
        };
        let mut extras = self.read(number(8, 4) as usize);
        let mut key = extras.split_off(header[4].into());
        let value = key.split_off(number(2, 2) as usize);
        let (opcode, status, cas) = (header[1], number(6, 2) as u16, number(16, 8));
        Packet {
            opcode,
            status,
            cas,
            extras,
            key,
            value,
        }
    }

    #[track_caller]
    pub(crate) fn call(&mut self, request: &Packet) -> Packet {
        self.send(request.bytes());
        let reply = self.packet();
        assert_eq!(reply.opcode, request.opcode, "{reply:?}");
        reply
    }

    #[track_caller]
    pub(crate) fn succeeds(&mut self, request: Packet) -> Packet {
        let reply = self.call(&request);
        assert_eq!(reply.status, 0, "{reply:?}");
        reply
    }

    #[track_caller]
    pub(crate) fn fails(&mut self, request: Packet, (status, message): Failure) {
        let expected = packet(request.opcode, "").value(message);
        assert_eq!(self.call(&request), Packet { status, ..expected });
    }

    #[track_caller]
    pub(crate) fn is_silent_on(&mut self, request: Packet) {
        self.send(request.bytes());
        self.succeeds(packet(op::NOOP, ""));
    }
}
