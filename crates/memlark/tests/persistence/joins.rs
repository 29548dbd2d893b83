//! `append` and `prepend` under `--data-dir`, which journals only what they add.

use fastrand::Rng;

use crate::site::{Site, len_of, ttl};
use crate::support::{Client, noise, seed};

/// Adds to both the item and what it is expected to be.
fn join(client: &mut Client, verb: &str, key: &str, value: &mut Vec<u8>, added: &[u8]) {
    let line = format!("{verb} {key} 0 0 {}\r\n", added.len());
    client.expect([line.as_bytes(), added, b"\r\n"].concat(), "STORED\r\n");
    let at = if verb == "append" { value.len() } else { 0 };
    value.splice(at..at, added.iter().copied());
}

#[test]
fn only_what_was_added_is_written() {
    let (site, mut value) = (Site::durable(), noise(0, 500_000));
    site.run("", |client| {
        client.set("list", &value);
        let before = len_of(&site.journal(1));
        for (seed, verb) in (0..200).zip(["append", "prepend"].iter().cycle()) {
            join(client, verb, "list", &mut value, &noise(seed, 100));
        }
        assert!(len_of(&site.journal(1)) - before < 200 * 200);
    });
    site.run("", |client| client.expect_value("list", &value));
}

/// A snapshot then has some of the additions that its journal has too.
#[test]
fn each_addition_is_made_once_though_snapshots_are_written_meanwhile() {
    let seed = seed(1);
    for flags in ["-m 4", "-m 4 -C"] {
        let (site, mut rng) = (Site::durable(), Rng::with_seed(seed));
        let mut values = vec![Vec::new(); 200];
        let key = |number| format!("k{number}");
        site.run(flags, |client| client.fill("k", values.len(), 0, 0));
        for _ in 0..4 {
            site.run(flags, |client| {
                for (number, value) in values.iter().enumerate() {
                    client.expect_value(&key(number), value);
                }
                while client.stat("memlark_compactions") == 0 {
                    let number = rng.usize(..values.len());
                    let (key, value) = (key(number), &mut values[number]);
                    if value.len() > 12_000 {
                        value.truncate(rng.usize(..100));
                        client.set(&key, value);
                    }
                    let added = noise(number, rng.choice([0, 1, 700, 4096, 5000]).unwrap());
                    let verb = rng.choice(["append", "prepend"]).unwrap();
                    join(client, verb, &key, value, &added);
                }
            });
        }
    }
}

#[test]
fn an_item_keeps_its_attributes_and_what_became_of_it_later() {
    let site = Site::durable();
    let cas = site.run("--test-mode", |client| {
        client.play(
            "set touched 7 100 1|b => STORED
             append touched 0 0 1|c => STORED
             touch touched 9000 => TOUCHED
             prepend touched 0 0 1|a => STORED
             set expired 0 100 1|a => STORED
             append expired 0 0 1|b => STORED
             set rewritten 0 0 1|a => STORED
             append rewritten 0 0 1|b => STORED
             set rewritten 0 0 1|c => STORED
             ms created 1 MA N0|a => HD
             ms created 1 MA N0|b => HD
             md created I => HD
             debugtime 500 => OK
             delete none => NOT_FOUND",
        );
        client.cas("touched")
    });
    site.run("", |client| {
        client.play(
            "mg touched f v => VA 3 f7|abc
             mg expired => EN
             mg rewritten v => VA 1|c
             mg created v => VA 2 X W|ab",
        );
        assert!((8000..=8500).contains(&ttl(client, "touched")));
        assert_eq!(client.cas("touched"), cas);
    });
}

#[test]
fn a_value_that_grew_too_long_for_the_next_server_is_left_out_whole() {
    let (site, mut value) = (Site::durable(), vec![1; 1000]);
    site.run("", |client| {
        client.set("k", &value);
        join(client, "append", "k", &mut value, &[2; 1000]);
    });
    site.play("-I 1k", "mg k => EN");
}

/// More than a start gathers at once, so that it applies them in several batches.
#[test]
fn additions_to_many_values_of_all_lengths_keep_their_order() {
    let seed = seed(2);
    for flags in ["-m 256", "-m 256 -M"] {
        let (site, mut rng) = (Site::durable(), Rng::with_seed(seed));
        let lens = [0, 100, 5000, 400_000].into_iter().cycle();
        let mut values: Vec<_> = lens.take(60).map(|len| noise(len, len)).collect();
        site.run(flags, |client| {
            for (number, value) in values.iter().enumerate() {
                client.set(&format!("k{number}"), value);
            }
            for turn in 0..2000 {
                let number = rng.usize(..values.len());
                let verbs = [["append"; 2], ["prepend"; 2], ["append", "prepend"]];
                let verb = rng.choice(verbs[number % 3]).unwrap();
                let added = noise(turn, rng.choice([1, 30, 15_000]).unwrap());
                let key = format!("k{number}");
                join(client, verb, &key, &mut values[number], &added);
            }
        });
        site.run(flags, |client| {
            for (number, value) in values.iter().enumerate() {
                client.expect_value(&format!("k{number}"), value);
            }
        });
    }
}
