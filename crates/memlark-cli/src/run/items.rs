//! The commands that name a key.

use std::io::{self, IsTerminal, Read};
use std::mem;
use std::os::unix::ffi::OsStringExt;

use anyhow::{Context, Result, ensure};
use serde_json::{Value, json};

use super::Client;
use crate::command::{Entry, Write};
use crate::escape::Quoted;
use crate::framing::MAX_VALUE_LEN;
use crate::key::Key;
use crate::output::{self, Style, with_bytes};
use crate::protocol::items::{self, Change, Hit, Mode, Outcome};
use crate::slips::{Wanted, pattern_advice};
use crate::status::Status;
use crate::time::{self, Seconds};

impl Client {
    pub(super) fn get(&mut self, keys: &[Key], with_cas: bool) -> Result<Status> {
        let mut status = Status::Success;
        for key in keys {
            let hit = (self.cluster).with_owner(key, |it| items::get(it, key, with_cas))?;
            if hit.is_none() {
                status = Status::Unmet;
                advise_on_miss(key, "keys");
            }
            let label = label(key, keys);
            match (self.output.style, hit) {
                (Style::Json, hit) => self.output.json(&lookup_json(key, hit))?,
                (Style::Pipe, None) => {}
                (Style::Person, None) => self.output.line(format_args!("{label}(not found)"))?,
                (Style::Pipe, Some(hit)) if keys.len() == 1 && !with_cas => {
                    self.output.bytes(&hit.value)?;
                }
                (_, Some(hit)) => {
                    let token = hit.cas.map(|cas| format!("{cas} ")).unwrap_or_default();
                    (self.output).line(format_args!("{label}{token}{}", Quoted(&hit.value)))?;
                }
            }
        }
        Ok(status)
    }

    pub(super) fn store(&mut self, mode: Mode, write: Write) -> Result<Status> {
        let value = match write.entry.value {
            Some(value) => value.into_vec(),
            None => self.read_value()?,
        };
        let store = Change::Store {
            mode,
            flags: write.flags,
            exptime: write.ttl.exptime(time::now()),
            value: &value,
        };
        let key = &write.entry.key;
        let status = self.change(key, &store)?;
        let is_new = status == Status::Success && matches!(mode, Mode::Set | Mode::Add);
        if is_new && !key.suits_text_clients() && !mem::replace(&mut self.has_warned_of_key, true) {
            output::warn(format_args!(
                "the key {key} has a space or a control character, \
                 so most clients of the text protocol cannot name it"
            ));
        }
        Ok(status)
    }

    pub(super) fn delete(&mut self, keys: &[Key]) -> Result<Status> {
        let mut worst = Status::Success;
        for key in keys {
            let status = self.change_labelled(key, &Change::Delete, &label(key, keys))?;
            if status == Status::Unmet {
                advise_on_miss(key, "delete-prefix");
            }
            worst = worst.max(status);
        }
        Ok(worst)
    }

    /// Appending and prepending keep the item's own flags and expiry.
    pub(super) fn extend(&mut self, mode: Mode, entry: Entry) -> Result<Status> {
        let (ttl, flags) = (Seconds(0), 0);
        self.store(mode, Write { entry, ttl, flags })
    }

    pub(super) fn change(&mut self, key: &Key, change: &Change<'_>) -> Result<Status> {
        self.change_labelled(key, change, "")
    }

    fn change_labelled(&mut self, key: &Key, change: &Change<'_>, label: &str) -> Result<Status> {
        let outcome = self.cluster.with_owner(key, |it| change.apply(it, key))?;
        let (word, status) = match (outcome, change) {
            (Outcome::Counted(number), _) => {
                let json = || with_fields(key, [("value", number.into())]);
                return self.output.result(number, json).map(|()| Status::Success);
            }
            (Outcome::Done, Change::Touch { .. }) => ("TOUCHED", Status::Success),
            (Outcome::Done, Change::Delete) => ("DELETED", Status::Success),
            (Outcome::Done, _) => ("STORED", Status::Success),
            (Outcome::NotStored, _) => ("NOT_STORED", Status::Unmet),
            (Outcome::Exists, _) => ("EXISTS", Status::Unmet),
            (Outcome::NotFound, _) => ("NOT_FOUND", Status::Unmet),
        };
        let json = || with_fields(key, [("result", word.into())]);
        (self.output.result(format_args!("{label}{word}"), json)).map(|()| status)
    }

    fn read_value(&self) -> Result<Vec<u8>> {
        ensure!(!self.is_at_prompt, "give the value after the key");
        if io::stdin().is_terminal() {
            output::complain("type the value, and end it with Ctrl-D");
        }
        let mut value = Vec::new();
        (io::stdin().take(MAX_VALUE_LEN + 1).read_to_end(&mut value)).context("standard input")?;
        ensure!(
            value.len() as u64 <= MAX_VALUE_LEN,
            "standard input is over 1 GiB, which no server takes"
        );
        Ok(value)
    }
}

/// Starts each line of a result: its key, if there are several.
pub(super) fn label(key: &Key, keys: &[Key]) -> String {
    match keys {
        [_] => String::new(),
        _ => format!("{key} "),
    }
}

pub(super) fn advise_on_miss(key: &Key, command_for_prefixes: &str) {
    output::advise(pattern_advice(
        key.bytes(),
        Wanted::Key(command_for_prefixes),
    ));
}

fn lookup_json(key: &Key, hit: Option<Hit>) -> Value {
    let Some(hit) = hit else {
        return with_fields(key, [("found", false.into())]);
    };
    let mut object = with_fields(key, [("found", true.into()), ("flags", hit.flags.into())]);
    if let Some(token) = hit.cas {
        // A string, because many JSON readers round numbers above 2^53.
        object["cas"] = token.to_string().into();
    }
    with_bytes(object, "value", &hit.value)
}

/// A JSON object that starts with its key.
pub(super) fn with_fields<const N: usize>(key: &Key, fields: [(&str, Value); N]) -> Value {
    let mut object = with_bytes(json!({}), "key", key.bytes());
    for (name, value) in fields {
        object[name] = value;
    }
    object
}
