//! Requests that go out in one write, and the replies they are owed.

use std::collections::VecDeque;
use std::slice;

use anyhow::{Result, bail, ensure};

use super::cursor::{Cursor, Fault};
use super::{Outcome, Protocol, binary, meta, text};
use crate::item::Item;

/// How much of a wrong reply an error message shows.
const EXCERPT_LEN: usize = 120;

enum Owed {
    Stored,
    Value(Item),
    /// The line that closes a text `get`.
    End,
}

/// Made once and [cleared](Self::clear) between uses, so that a request allocates nothing.
pub(crate) struct Batch {
    protocol: Protocol,
    ttl: u32,
    request: Vec<u8>,
    owed: VecDeque<Owed>,
    /// Sets stored and keys found.
    pub(crate) served: u64,
    pub(crate) missed: Vec<Item>,
}

impl Batch {
    pub(crate) fn new(protocol: Protocol, ttl: u32) -> Self {
        Self {
            protocol,
            ttl,
            request: Vec::new(),
            owed: VecDeque::new(),
            served: 0,
            missed: Vec::new(),
        }
    }

    pub(crate) fn clear(&mut self) {
        self.request.clear();
        self.owed.clear();
        self.served = 0;
        self.missed.clear();
    }

    pub(crate) fn request(&self) -> &[u8] {
        &self.request
    }

    pub(crate) fn is_answered(&self) -> bool {
        self.owed.is_empty()
    }

    pub(crate) fn set(&mut self, item: &Item) {
        match self.protocol {
            Protocol::Text => text::write_set(&mut self.request, item, self.ttl),
            Protocol::Meta => meta::write_set(&mut self.request, item, self.ttl),
            Protocol::Binary => binary::write_set(&mut self.request, item, self.ttl),
        }
        self.owed.push_back(Owed::Stored);
    }

    pub(crate) fn get(&mut self, item: &Item) {
        self.get_many(slice::from_ref(item));
    }

    /// One multi-get in the text protocol; the others take a request for each key.
    pub(crate) fn get_many(&mut self, items: &[Item]) {
        let out = &mut self.request;
        self.owed.extend(items.iter().copied().map(Owed::Value));
        match self.protocol {
            Protocol::Text => {
                text::write_get(out, items);
                self.owed.push_back(Owed::End);
            }
            Protocol::Meta => items.iter().for_each(|item| meta::write_get(out, item)),
            Protocol::Binary => items.iter().for_each(|item| binary::write_get(out, item)),
        }
    }

    /// Checks the complete replies at the start of `input`, moves `input` past them, and returns
    /// how many requests they answered.
    pub(crate) fn check(&mut self, input: &mut &[u8]) -> Result<u64> {
        let mut answered = 0;
        while let Some(owed) = self.owed.front() {
            let mut reply = Cursor { rest: input };
            match (self.check_one(owed, &mut reply), owed) {
                (Ok(Some(Outcome::Served)), _) => self.served += 1,
                (Ok(Some(Outcome::Missed)), Owed::Value(item)) => self.missed.push(*item),
                (Ok(_), _) => {}
                (Err(Fault::Incomplete), _) => return Ok(answered),
                (Err(Fault::Wrong), _) => bail!("wrong reply: {}", excerpt(input)),
            }
            let awaits_end = self.protocol == Protocol::Text && matches!(owed, Owed::Value(_));
            answered += u64::from(!awaits_end);
            *input = reply.rest;
            self.owed.pop_front();
        }
        ensure!(input.is_empty(), "reply to no request: {}", excerpt(input));
        Ok(answered)
    }

    fn check_one(&self, owed: &Owed, reply: &mut Cursor) -> Result<Option<Outcome>, Fault> {
        let outcome = match (owed, self.protocol) {
            (Owed::Stored, Protocol::Text) => text::check_set(reply),
            (Owed::Stored, Protocol::Meta) => meta::check_set(reply),
            (Owed::Stored, Protocol::Binary) => binary::check_set(reply),
            (Owed::Value(item), Protocol::Text) => text::check_get(reply, item),
            (Owed::Value(item), Protocol::Meta) => meta::check_get(reply, item),
            (Owed::Value(item), Protocol::Binary) => binary::check_get(reply, item),
            (Owed::End, _) => return text::check_end(reply).map(|()| None),
        };
        outcome.map(Some)
    }
}

fn excerpt(input: &[u8]) -> String {
    input[..input.len().min(EXCERPT_LEN)]
        .escape_ascii()
        .to_string()
}
