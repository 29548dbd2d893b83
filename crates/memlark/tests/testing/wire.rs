//! The same few requests and replies in each protocol.

use memlark::testing::{Item, Protocol, TestServer};

use crate::client::{Client, text};

const GET: u8 = 0x00;
const DELETE: u8 = 0x04;

const NOT_FOUND: u8 = 0x01;
const INTERNAL_ERROR: u8 = 0x84;

const CAS: u8 = 7;

#[derive(Clone, Copy)]
pub(crate) struct Wire(pub(crate) Protocol);

/// Runs `test` in each protocol, on a new server in which the keys `a`, `b` and `c` hold `v`.
pub(crate) fn in_each_protocol(test: impl Fn(Wire, &TestServer, &mut Client)) {
    for protocol in [Protocol::Text, Protocol::Meta, Protocol::Binary] {
        println!("in {protocol:?}");
        let server = TestServer::start();
        for key in ["a", "b", "c"] {
            server.insert(key, Item::new("v").with_cas(CAS.into()));
        }
        test(Wire(protocol), &server, &mut Client::of(&server));
    }
}

pub(crate) fn request(opcode: u8, extras: &[u8], key: &str, value: &str) -> Vec<u8> {
    let mut header = [0; 24];
    (header[0], header[1]) = (0x80, opcode);
    (header[3], header[4]) = (key.len() as u8, extras.len() as u8);
    header[11] = (extras.len() + key.len() + value.len()) as u8;
    [&header, extras, key.as_bytes(), value.as_bytes()].concat()
}

pub(crate) fn response(opcode: u8, status: u8, cas: u8, extras: &[u8], value: &str) -> Vec<u8> {
    let mut packet = request(opcode, extras, "", value);
    (packet[0], packet[7], packet[23]) = (0x81, status, cas);
    packet
}

impl Wire {
    fn pick(self, classic: &str, meta: &str, binary: Vec<u8>) -> Vec<u8> {
        match self.0 {
            Protocol::Text => text(classic),
            Protocol::Meta => text(meta),
            _ => binary,
        }
    }

    pub(crate) fn get(self, key: &str) -> Vec<u8> {
        let binary = request(GET, &[], key, "");
        self.pick(&format!("get {key}|"), &format!("mg {key} v|"), binary)
    }

    pub(crate) fn hit(self, key: &str) -> Vec<u8> {
        let binary = response(GET, 0, CAS, &[0; 4], "v");
        self.pick(&format!("VALUE {key} 0 1|v|END|"), "VA 1|v|", binary)
    }

    pub(crate) fn miss(self) -> Vec<u8> {
        self.pick("END|", "EN|", response(GET, NOT_FOUND, 0, &[], "Not found"))
    }

    pub(crate) fn delete(self, key: &str) -> Vec<u8> {
        let binary = request(DELETE, &[], key, "");
        self.pick(&format!("delete {key}|"), &format!("md {key}|"), binary)
    }

    pub(crate) fn deleted(self) -> Vec<u8> {
        self.pick("DELETED|", "HD|", response(DELETE, 0, 0, &[], ""))
    }

    pub(crate) fn not_deleted(self) -> Vec<u8> {
        let binary = response(DELETE, NOT_FOUND, 0, &[], "Not found");
        self.pick("NOT_FOUND|", "NF|", binary)
    }

    pub(crate) fn delete_failed(self) -> Vec<u8> {
        let line = "SERVER_ERROR injected fault|";
        let binary = response(DELETE, INTERNAL_ERROR, 0, &[], "Internal error");
        self.pick(line, line, binary)
    }
}
