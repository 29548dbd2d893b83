//! `-e FILE`.

use std::fs;
use std::os::unix::fs::symlink;

use rustix::process::Signal;

use crate::site::{Site, present, stop};
use crate::support::{Program, assert_contains};

#[test]
fn every_clean_stop_saves() {
    let site = Site::warm();
    let signals = [
        Some(Signal::TERM),
        Some(Signal::INT),
        Some(Signal::USR1),
        None,
    ];
    for (count, signal) in signals.into_iter().enumerate() {
        let (mut program, mut client) = site.start("-A");
        assert_eq!(present(&mut client, "k", 9).len(), count);
        client.set(&format!("k{count}"), b"v");
        match signal {
            Some(signal) => program.signal(signal),
            None => client.send("shutdown\r\n"),
        }
        assert!(program.wait().success());
        assert_contains(
            &program.read("stderr"),
            &format!("saved {} items", count + 1),
        );
    }
    assert_contains(&stop(site.start("").0), "loaded 4 items");
}

#[test]
fn after_a_crash_it_starts_empty_and_says_why() {
    let site = Site::warm();
    site.play("", "set k 0 0 3|old => STORED");
    let (program, mut client) = site.start("");
    let files = site.files();
    client.play("set k 0 0 3|new => STORED");
    assert_eq!(site.files(), files, "nothing is written while serving");
    drop(program);

    let (program, mut client) = site.start("");
    client.play("mg k => EN");
    program.await_log("did not stop cleanly");
}

#[test]
fn a_start_that_fails_keeps_the_snapshot() {
    let site = Site::warm();
    site.play("", "set k 0 0 1|a => STORED");
    let other = Program::serve("");
    let flags = format!("-l 127.0.0.1:{}", other.port("TCP INET"));
    assert!(!site.spawn(&flags, &[]).wait().success());
    site.play("", "mg k => HD");
}

#[test]
fn a_save_that_fails_is_an_error_and_brings_nothing_back() {
    let site = Site::warm();
    site.play("", "set k 0 0 1|a => STORED");
    let (mut program, mut client) = site.start("");
    client.play("delete k => DELETED");
    fs::create_dir(site.file("cache.tmp")).unwrap();
    program.signal(Signal::TERM);
    assert!(!program.wait().success());
    assert_contains(&program.read("stderr"), "cannot save the cache");
    fs::remove_dir(site.file("cache.tmp")).unwrap();
    site.play("", "mg k => EN");
}

#[test]
fn with_less_memory_the_most_used_items_stay() {
    let site = Site::warm();
    site.run("-m 64", |client| {
        client.fill("cold", 20_000, 500, 0);
        client.fill("hot", 3000, 500, 0);
        for _ in 0..3 {
            (0..3000).for_each(|n| client.send(format!("mg hot{n} q\r\n")));
            (0..3000).for_each(|_| assert_eq!(client.line(), "HD"));
        }
        client.fill("late", 20_000, 500, 0);
    });
    let (program, mut client) = site.start("-m 4");
    assert_eq!(present(&mut client, "hot", 3000).len(), 3000);
    assert!(client.stat("curr_items") > 5000);
    program.await_log("do not fit");
}

#[test]
fn links_to_a_file_that_does_not_exist_yet_are_followed() {
    let site = Site::warm();
    fs::create_dir(site.file("volume")).unwrap();
    symlink("volume/link", &site.path).unwrap();
    symlink("real", site.file("volume/link")).unwrap();
    site.play("", "set k 0 0 1|a => STORED");
    site.play("", "mg k => HD");
    assert!(site.path.is_symlink() && site.file("volume/link").is_symlink());
    assert!(site.file("volume/real").is_file());
}

#[test]
fn an_empty_file_or_a_link_will_do() {
    let site = Site::warm();
    fs::write(site.file("real"), "").unwrap();
    symlink("real", &site.path).unwrap();
    site.play("", "set k 0 0 1|a => STORED");
    site.play("", "mg k => HD");
    assert!(site.path.is_symlink());
}
