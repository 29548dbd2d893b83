//! Wing and Gong's search for an order that explains a history, never trying a state twice.

use std::collections::HashSet;

use super::model::{Answer, Call, Model};

#[derive(Clone, Debug)]
pub(crate) struct Event {
    pub(crate) call: Call,
    pub(crate) answer: Answer,
    /// Readings of one counter that all clients share.
    pub(crate) sent: u64,
    pub(crate) answered: u64,
}

/// Checks one key's events, which are listed for each client in the order that it sent them.
/// A failure gives each client's next event at the furthest point that could be explained.
pub(crate) fn check(model: Model, clients: &[Vec<Event>]) -> Result<(), Vec<Event>> {
    let next_events = |done: &[usize]| -> Vec<(usize, &Event)> {
        let next =
            |(client, &done): (usize, _)| Some((client, clients[client].get::<usize>(done)?));
        done.iter().enumerate().filter_map(next).collect()
    };
    let mut furthest = vec![0; clients.len()];
    let (mut untried, mut seen) = (vec![(furthest.clone(), None)], HashSet::new());
    while let Some((done, held)) = untried.pop() {
        let mut next = next_events(&done);
        let Some(first_answer) = next.iter().map(|(_, event)| event.answered).min() else {
            return Ok(());
        };
        // The one that was answered first is the likeliest, and is taken from the stack first.
        next.sort_by_key(|(_, event)| std::cmp::Reverse(event.answered));
        for (client, event) in next {
            if event.sent < first_answer
                && let Some(held) = model.step(held.as_ref(), &event.call, &event.answer)
            {
                let mut state = (done.clone(), held);
                state.0[client] += 1;
                if seen.insert(state.clone()) {
                    untried.push(state);
                }
            }
        }
        if done.iter().sum::<usize>() > furthest.iter().sum() {
            furthest = done;
        }
    }
    let stuck = next_events(&furthest).into_iter();
    Err(stuck.map(|(_, event)| event.clone()).collect())
}

/// Whether events, each from a client of its own, can be explained.
fn explains(model: Model, events: &[(u64, u64, Call, Answer)]) -> bool {
    let client = |(sent, answered, call, answer)| {
        vec![Event {
            call,
            answer,
            sent,
            answered,
        }]
    };
    let clients: Vec<_> = events.iter().cloned().map(client).collect();
    check(model, &clients).is_ok()
}

fn set(sent: u64, answered: u64, value: &str) -> (u64, u64, Call, Answer) {
    (sent, answered, Call::Set(value.into()), Answer::Done)
}

fn get(sent: u64, answered: u64, value: Option<&str>) -> (u64, u64, Call, Answer) {
    let answer = value.map_or(Answer::Absent, |value| Answer::Found(value.into(), 1));
    (sent, answered, Call::Get, answer)
}

#[test]
fn a_read_during_a_write_may_see_either_value_but_not_go_back() {
    let reads = |first, second| {
        let (first, second) = (get(3, 4, Some(first)), get(5, 6, Some(second)));
        let events = [set(0, 1, "old"), set(2, 9, "new"), first, second];
        explains(Model::Evicting, &events)
    };
    assert!(reads("old", "old") && reads("old", "new") && reads("new", "new"));
    assert!(!reads("new", "old") && !reads("old", "other"));
}

#[test]
fn only_eviction_explains_a_loss_and_nothing_explains_a_return() {
    let lost = [set(0, 1, "a"), get(2, 3, None)];
    assert!(explains(Model::Evicting, &lost) && !explains(Model::Keeping, &lost));
    for removal in [get(2, 3, None), (2, 3, Call::Flush, Answer::Done)] {
        let events = [set(0, 1, "a"), removal, get(4, 5, Some("a"))];
        assert!(!explains(Model::Evicting, &events));
    }
}
