//! No update is lost, whichever protocol and worker it comes by.

use crate::in_parallel;
use crate::linearizability::model::{Answer, Call};
use crate::linearizability::speakers::Speaker;
use crate::support::TestServer;

const CLIENTS: usize = 9;

/// Has each client do its work on a key that starts at `0`. Returns the results and the last value.
fn contend<T: Send>(work: impl Fn(usize, &mut Speaker) -> T + Sync) -> (Vec<T>, String) {
    let server = TestServer::new("-t 4");
    let mut client = server.connect();
    client.set("k", b"0");
    let results = in_parallel(CLIENTS, |n| {
        work(n, &mut Speaker::numbered(n, server.connect()))
    });
    (results, client.list("get k", "END").remove(1))
}

#[test]
fn a_counter_gives_each_number_once() {
    let hundred = vec![("k".to_owned(), Call::Incr); 100];
    let (answers, last) = contend(|_, speaker| {
        let answers = (0..100).flat_map(|_| speaker.pipeline(&hundred));
        answers.collect::<Vec<_>>()
    });
    let number = |answer| match answer {
        Answer::Counted(number) => number,
        other => panic!("{other:?}"),
    };
    let mut numbers: Vec<_> = answers.into_iter().flatten().map(number).collect();
    numbers.sort_unstable();
    assert!(numbers.into_iter().eq(1..=90_000));
    assert_eq!(last, "90000");
}

#[test]
fn cas_loops_lose_no_update() {
    let (_, last) = contend(|_, speaker| {
        let mut stored = 0;
        while stored < 200 {
            let Answer::Found(seen, token) = speaker.ask("k", Call::Get) else {
                panic!("the key is gone");
            };
            let new = (seen.parse::<u64>().unwrap() + 1).to_string().into();
            stored += u32::from(speaker.ask("k", Call::Cas { token, seen, new }) == Answer::Done);
        }
    });
    assert_eq!(last, "1800");
}

#[test]
fn appends_all_arrive_in_each_clients_order() {
    let entries = |client| (0..500).map(move |n| format!("{client}:{n}"));
    let (_, last) = contend(|client, speaker| {
        let append = |entry| ("k".to_owned(), Call::Append(format!(" {entry}").into()));
        for calls in entries(client).map(append).collect::<Vec<_>>().chunks(20) {
            assert_eq!(speaker.pipeline(calls), vec![Answer::Done; 20]);
        }
    });
    for client in 0..CLIENTS {
        let own = |entry: &&str| entry.starts_with(&format!("{client}:"));
        assert!(last.split(' ').filter(own).eq(entries(client)));
    }
}
