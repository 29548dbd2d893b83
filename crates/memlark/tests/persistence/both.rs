//! What warm restart and durable mode have in common.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::time::SystemTime;

use crate::site::{Site, present, tidy, ttl};
use crate::support::packet::{op, packet, storage};
use crate::support::{MIB, eventually, noise};

/// Waits, with no server running, until a time that was `seconds` away is past.
fn stay_down_for(seconds: u64) {
    let now = || SystemTime::UNIX_EPOCH.elapsed().unwrap().as_secs();
    let end = now() + seconds;
    eventually("the time has come", || now() >= end);
}

#[test]
fn items_come_back_with_all_that_is_known_of_them() {
    for site in Site::both() {
        let long_key = "k".repeat(250);
        let lens = [0, 1, 127, 128, 4095, 4096, 4097, 300_000, MIB - 100];
        let cas = site.run("", |client| {
            client.play(
                "set flagged 4294967295 0 1|a => STORED
                 set expiring 0 5000 1|b => STORED
                 set touched 0 100 1|c => STORED
                 touch touched 9000 => TOUCHED
                 ms stale 1|d => HD
                 md stale I => HD
                 ms given 1 E18446744073709551615|e => HD
                 ms AAEgCg== 1 b|f => HD
                 mg leased N5000 => HD W
                 set count 0 0 1|7 => STORED
                 incr count 5 => 12
                 append count 0 0 1|> => STORED
                 prepend count 0 0 1|< => STORED",
            );
            client.set(&long_key, b"long");
            lens.iter()
                .for_each(|&len| client.set(&format!("len{len}"), &noise(len, len)));
            client.cas("flagged")
        });
        for _ in 0..2 {
            site.run("", |client| {
                client.play(
                    "get flagged count => VALUE flagged 4294967295 1|a|VALUE count 0 4|<12>|END
                     mg flagged t => HD t-1
                     mg given c => HD c18446744073709551615
                     mg AAEgCg== b k v => VA 1 kAAEgCg== b|f
                     mg leased s => HD s0 Z",
                );
                assert!(client.ask("mg stale").contains(" X"));
                assert!((4000..=5000).contains(&ttl(client, "expiring")));
                assert!((8000..=9000).contains(&ttl(client, "touched")));
                assert_eq!(client.cas("flagged"), cas);
                client.expect_value(&long_key, b"long");
                for len in lens {
                    client.expect_value(&format!("len{len}"), &noise(len, len));
                }
                assert_eq!(client.stat("curr_items"), 18);
            });
        }
    }
}

#[test]
fn binary_changes_are_kept() {
    for site in Site::both() {
        let cas = site.run("", |client| {
            client.is_silent_on(storage(op::SETQ, "gone", "old"));
            client.is_silent_on(packet(op::DELETEQ, "gone"));
            client.succeeds(storage(op::SET, "a key", "value")).cas
        });
        site.run("", |client| {
            let found = client.succeeds(packet(op::GET, "a key"));
            assert_eq!((&found.value[..], found.cas), (&b"value"[..], cas));
            assert_eq!(client.call(&packet(op::GET, "gone")).status, 1);
        });
    }
}

#[test]
fn what_was_removed_stays_away() {
    for site in Site::both() {
        site.run("", |client| {
            client.play("set flushed 0 0 1|a => STORED \n flush_all => OK");
            client.fill("k", 6, 1, 0);
            client.fill("user:", 3000, 1, 0);
        });
        site.run("", |client| {
            client.play(
                "delete k0 => DELETED
                 set k1 0 0 3|new => STORED
                 touch k2 -1 => TOUCHED
                 set k3 0 -1 1|x => STORED
                 delete_prefix user: => DELETED 3000
                 set user:7 0 0 1|y => STORED",
            );
            assert!(
                client
                    .try_set("k4", &vec![0; 2 * MIB])
                    .starts_with("SERVER_ERROR")
            );
        });
        site.run("", |client| {
            assert_eq!(present(client, "k", 6), [1, 5]);
            assert_eq!(present(client, "user:", 3000), [7]);
            client.play("mg k1 v => VA 3|new \n mg flushed => EN \n flush_all => OK");
        });
        site.run("", |client| assert_eq!(client.stat("curr_items"), 0));
    }
}

#[test]
fn time_spent_down_counts() {
    let (expiring, flushing) = (Site::both(), Site::both());
    for site in &expiring {
        site.play(
            "",
            "set brief 0 2 1|a => STORED \n set long 0 5000 1|b => STORED",
        );
    }
    for site in &flushing {
        site.play("", "set before 0 0 1|a => STORED \n flush_all 2 => OK");
    }
    stay_down_for(2);
    for site in &expiring {
        site.run("", |client| {
            client.play("mg brief => EN");
            assert!(ttl(client, "long") <= 4998);
        });
    }
    for site in &flushing {
        site.play("", "mg before => EN \n set after 0 0 1|b => STORED");
        site.play("", "mg before => EN \n mg after => HD");
    }
}

#[test]
fn a_waiting_flush_still_comes_and_comes_once() {
    for site in Site::both() {
        site.play("", "flush_all 5000 => OK \n set first 0 0 1|a => STORED");
        site.play("", "mg first => HD \n set second 0 0 1|b => STORED");
        site.play(
            "--test-mode",
            "debugtime 4000 => OK
             mg second => HD
             debugtime 1000 => OK
             get first second => END
             set third 0 0 1|c => STORED",
        );
        site.play(
            "--test-mode",
            "debugtime 9000 => OK \n get first second third => VALUE third 0 1|c|END",
        );
    }
}

/// To the next server, a test clock that was moved on looks like a system clock that was set back.
#[test]
fn a_clock_that_goes_back_revives_nothing() {
    for site in Site::both() {
        site.play(
            "--test-mode",
            "set brief 0 500 1|a => STORED
             set long 0 9000 1|b => STORED
             debugtime 1000 => OK",
        );
        for _ in 0..2 {
            site.run("", |client| {
                client.play("mg brief => EN");
                assert!((7500..=8000).contains(&ttl(client, "long")));
            });
        }
    }
}

#[test]
fn no_cas_value_is_used_twice_even_after_a_kill() {
    for site in Site::both() {
        let mut highest = 0;
        for is_killed in [false, true, true, false, false] {
            let (program, mut client) = site.start("");
            client.fill("k", 3000, 1, 0);
            let all: Vec<_> = (0..3000).map(|n| client.cas(&format!("k{n}"))).collect();
            assert!(all.iter().all(|&cas| cas > highest));
            highest = all.into_iter().max().unwrap();
            client.play("flush_all => OK");
            if !is_killed {
                crate::site::stop(program);
            }
        }
    }
}

#[test]
fn other_settings_open_the_same_files() {
    for site in Site::both() {
        site.run("-C -I 2m", |client| {
            client.fill("k", 5000, 100, 0);
            client.set("large", b"small at first");
            client.set("large", &vec![1; MIB + 1]);
        });
        for flags in ["-m 8 -t 1", "-m 4000 -t 7 -I 1k"] {
            site.run(flags, |client| {
                assert_eq!(present(client, "k", 5000).len(), 5000);
                assert_ne!(client.cas("k0"), 0);
                client.play("mg large => EN");
            });
        }
    }
}

#[test]
fn a_full_cache_that_may_not_evict_loses_nothing() {
    for site in Site::both() {
        let kept = site.run("-m 8 -M", |client| {
            client.fill("k", 80_000, 100, 0);
            present(client, "k", 80_000)
        });
        assert!(kept.len() < 80_000);
        for _ in 0..2 {
            let found = site.run("-m 8 -M", |client| present(client, "k", 80_000));
            assert_eq!(found.len(), kept.len());
        }
    }
}

#[test]
fn a_full_cache_comes_back_with_the_same_keys() {
    for site in Site::both() {
        let before = site.run("-m 16", |client| {
            client.fill("k", 300_000, 100, 0);
            tidy(client);
            present(client, "k", 300_000)
        });
        let after = site.run("-m 16", |client| present(client, "k", 300_000));
        assert!(after == before, "{} of {}", after.len(), before.len());
    }
}

#[test]
fn a_second_server_is_kept_out() {
    for site in Site::both() {
        site.run("", |client| {
            client.set("k", b"first");
            site.expect_refusal("is in use by another server");
        });
        site.play("", "mg k v => VA 5|first");
    }
}

#[test]
fn files_are_private() {
    for site in Site::both() {
        site.play("", "set k 0 0 1|a => STORED");
        let entries = fs::read_dir(site.directory()).unwrap();
        let paths: Vec<_> = entries.map(|entry| entry.unwrap().path()).collect();
        assert_eq!(paths.len(), 2, "the data and the lock");
        for path in paths.iter().chain([&site.path]) {
            let mode = fs::metadata(path).unwrap().permissions().mode();
            assert_eq!(mode & 0o077, 0, "{}", path.display());
        }
    }
}
