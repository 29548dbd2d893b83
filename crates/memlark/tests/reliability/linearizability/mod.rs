//! Each key behaves as if all clients' requests had been served one at a time.
//!
//! A seed decides each client's calls, but not how the clients interleave.

mod checker;
mod history;
pub(crate) mod model;
pub(crate) mod speakers;

use std::sync::Arc;

use history::History;
use model::{Answer, Call, Model};
use speakers::Speaker;

use crate::in_parallel;
use crate::support::{Scratch, TestServer, eventually, seed};

const CLIENTS: usize = 9;
const LONGEST_PIPELINE: usize = 6;
const FLUSHES: usize = 2;

/// The histories of clients that run while another fills the cache with items of `value_len`,
/// moves its limit between these numbers of MiB, and flushes it.
fn histories_under_upheaval(
    server: &TestServer,
    value_len: usize,
    limits: [u32; 2],
) -> Vec<History> {
    let seed = seed(0);
    // The clients stop when it is dropped, even by a panic.
    let upheaval = Arc::new(());
    let is_on = Arc::downgrade(&upheaval);
    let upheaval = std::sync::Mutex::new(Some(upheaval));
    in_parallel(CLIENTS + 1, |n| {
        let (mut history, mut speaker) = (
            History::new(seed, n),
            Speaker::numbered(n, server.connect()),
        );
        if n < CLIENTS {
            for depth in (1..=LONGEST_PIPELINE).cycle() {
                let calls = (0..depth).map(|_| history.random_call()).collect();
                history.record(calls, |calls| speaker.pipeline(calls));
                if is_on.strong_count() == 0 {
                    break;
                }
            }
            return history;
        }
        let (_upheaval, mut filler) = (upheaval.lock().unwrap().take(), server.connect());
        let first_index = filler.stat("hash_bytes");
        for round in 0..FLUSHES {
            // The other keys are used so often that eviction may spare them all. This one is not.
            let idle = |call| vec![(format!("idle{round}"), call)];
            let value = "i".repeat(value_len).into();
            history.record(idle(Call::Set(value)), |calls| speaker.pipeline(calls));
            for limit in limits {
                filler.play(&format!("cache_memlimit {limit} => OK"));
                for part in 0..40 {
                    filler.fill(&format!("filler{limit}.{part}."), 1000, value_len, 0);
                }
            }
            assert!(filler.stat("hash_bytes") > first_index);
            history.record(idle(Call::Get), |calls| speaker.pipeline(calls));
            let flush = vec![(String::new(), Call::Flush)];
            history.record(flush, |calls| speaker.pipeline(calls));
        }
        history
    })
}

#[track_caller]
fn assert_linearizable(model: Model, histories: &[History]) {
    if let Err(fault) = history::check(model, histories) {
        panic!("{fault}");
    }
    println!("{} calls are in order", history::calls_in(histories));
}

#[test]
fn histories_with_room_for_everything_are_linearizable() {
    let server = TestServer::new("-t 4 -m 128");
    let histories = histories_under_upheaval(&server, 20, [64, 128]);
    assert_eq!(server.connect().stat("evictions"), 0);
    assert_linearizable(Model::Keeping, &histories);
}

#[test]
fn histories_with_eviction_are_linearizable() {
    let server = TestServer::new("-t 4 -m 16");
    let histories = histories_under_upheaval(&server, 400, [16, 8]);
    assert_linearizable(Model::Evicting, &histories);
    let without_eviction = history::check(Model::Keeping, &histories);
    assert!(without_eviction.is_err(), "no checked key was evicted");
}

#[test]
fn histories_with_values_moving_to_flash_and_back_are_linearizable() {
    // The first file has room for everything, and the second goes round all the time.
    for (mib, model) in [(128, Model::Keeping), (4, Model::Evicting)] {
        let files = Scratch::new();
        let options = format!(
            "ext_path={}:{mib}M,ext_item_size=0,ext_item_age=0",
            files.path("flash")
        );
        let server = TestServer::new(&format!("-t 4 -m 16 -o {options}"));
        let histories = histories_under_upheaval(&server, 300, [16, 8]);
        assert_linearizable(model, &histories);
        let stats = server.connect().stats("");
        assert!(stats.number("get_extstore") > 0);
        assert_eq!(
            stats.number("extstore_page_evictions") > 0,
            model == Model::Evicting
        );
        stats.expect("miss_from_extstore=0 extstore_compact_lost=0");
    }
}

/// Does what a server would that let go of its lock between reading an item and writing it.
fn with_a_race(speaker: &mut Speaker, key: &str, call: &Call) -> Answer {
    let held = match speaker.ask(key, Call::Get) {
        Answer::Found(value, _) => Some(value),
        _ => None,
    };
    let next = held.as_ref().and_then(|it| it.parse::<u64>().ok());
    let counted = next.map(|number| Answer::Counted(number + 1));
    let answers = [Answer::Done, Answer::Present, Answer::Absent];
    for answer in answers.into_iter().chain(counted) {
        if let Some(after) = Model::Keeping.step(held.as_ref(), call, &answer) {
            if after != held {
                speaker.ask(key, after.map_or(Call::Delete, Call::Set));
            }
            return answer;
        }
    }
    unreachable!("the model has an answer to every call")
}

#[test]
fn a_planted_race_is_caught() {
    let kinds: [fn(&Call) -> bool; 4] = [
        |call| matches!(call, Call::Incr),
        |call| matches!(call, Call::Add(_)),
        |call| matches!(call, Call::Append(_)),
        |call| matches!(call, Call::Cas { .. }),
    ];
    let seed = seed(0);
    for has_race in kinds {
        let histories = |clients| {
            let server = TestServer::new("-t 4");
            in_parallel(clients, |n| {
                let mut history = History::new(seed, n);
                let mut speaker = Speaker::numbered(n, server.connect());
                for _ in 0..500 {
                    let calls = vec![history.random_call()];
                    history.record(calls, |calls| match &calls[0] {
                        (key, call) if has_race(call) => vec![with_a_race(&mut speaker, key, call)],
                        _ => speaker.pipeline(calls),
                    });
                }
                history
            })
        };
        // With nobody to race against, the same code is right.
        assert_linearizable(Model::Keeping, &histories(1));
        eventually("the race is caught", || {
            history::check(Model::Keeping, &histories(CLIENTS)).is_err()
        });
    }
}
