//! Clients that make random calls, and the record of what they were told.

use std::collections::{BTreeMap, HashMap};
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};

use fastrand::Rng;

use super::checker::{self, Event};
use super::model::{Answer, Call, Model, Value};

/// Most calls fight over a few keys. The others lie idle for long enough to move to flash.
const HOT_KEYS: usize = 4;
const COLD_KEYS: usize = 1000;

/// More than a page, so that values of both kinds of storage replace each other.
const LONG_VALUE_LEN: usize = 5000;

/// Orders events, and makes each value new.
static COUNTER: AtomicU64 = AtomicU64::new(1);

fn tick() -> u64 {
    COUNTER.fetch_add(1, SeqCst)
}

/// One client's calls.
pub(crate) struct History {
    random: Rng,
    last_read: HashMap<String, (Value, u64)>,
    events: Vec<(String, Event)>,
}

impl History {
    pub(crate) fn new(seed: u64, client: usize) -> Self {
        Self {
            random: Rng::with_seed(seed.wrapping_add(client as u64)),
            last_read: HashMap::new(),
            events: Vec::new(),
        }
    }

    /// Keys with even numbers hold counters, and the others text.
    pub(crate) fn random_call(&mut self) -> (String, Call) {
        let random = &mut self.random;
        let keys = [HOT_KEYS, HOT_KEYS, COLD_KEYS][random.usize(..3)];
        let number = random.usize(..keys);
        let (key, is_counter) = (format!("key{number}"), number.is_multiple_of(2));
        let new: Value = match (is_counter, random.u8(..16)) {
            // Zeroes make it long enough for flash.
            (true, 0..4) => format!("{:024}000000", tick()).into(),
            (true, _) => format!("{}000000", tick()).into(),
            (false, 0) => format!("<{:x<LONG_VALUE_LEN$}>", tick()).into(),
            (false, 1..8) => format!("<{:x<30}>", tick()).into(),
            (false, _) => format!("<{}>", tick()).into(),
        };
        let call = match (random.u8(..16), self.last_read.get(&key).cloned()) {
            (0..2, _) => Call::Set(new),
            (2..4, _) => Call::Add(new),
            (4, _) => Call::Replace(new),
            (5, _) => Call::Delete,
            (6..9, _) if is_counter => Call::Incr,
            (6..9, _) => Call::Append(new),
            (9..12, Some((seen, token))) => Call::Cas { token, seen, new },
            _ => Call::Get,
        };
        (key, call)
    }

    /// Has `perform` make the calls, and notes when.
    pub(crate) fn record(
        &mut self,
        calls: Vec<(String, Call)>,
        perform: impl FnOnce(&[(String, Call)]) -> Vec<Answer>,
    ) {
        let (sent, answers, answered) = (tick(), perform(&calls), tick());
        for ((key, call), answer) in calls.into_iter().zip(answers) {
            if let Answer::Found(value, token) = &answer {
                self.last_read.insert(key.clone(), (value.clone(), *token));
            }
            let event = Event {
                call,
                answer,
                sent,
                answered,
            };
            self.events.push((key, event));
        }
    }
}

/// Checks each key by itself. A flush counts as a call on every key.
pub(crate) fn check(model: Model, histories: &[History]) -> Result<(), String> {
    let keys = histories.iter().flat_map(|history| &history.events);
    let mut by_key: BTreeMap<_, _> = keys
        .map(|(key, _)| (key, vec![Vec::new(); histories.len()]))
        .collect();
    for (client, history) in histories.iter().enumerate() {
        for (key, event) in &history.events {
            let add = |clients: &mut Vec<Vec<Event>>| clients[client].push(event.clone());
            match event.call {
                Call::Flush => by_key.values_mut().for_each(add),
                _ => by_key.get_mut(key).into_iter().for_each(add),
            }
        }
    }
    by_key.iter().try_for_each(|(key, clients)| {
        checker::check(model, clients)
            .map_err(|stuck| format!("none of these can come next on {key}: {stuck:#?}"))
    })
}

pub(crate) fn calls_in(histories: &[History]) -> usize {
    histories.iter().map(|history| history.events.len()).sum()
}
