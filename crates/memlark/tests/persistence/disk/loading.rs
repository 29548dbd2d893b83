//! What happens to a server that is still loading.

use std::os::unix::net::UnixStream;

use rustix::process::Signal;

use super::Disk;
use crate::site::{Site, present};
use crate::support::{Client, Program, assert_contains, eventually};

/// Signals are handled one batch after another, so the second reload comes after the stop.
pub(super) fn tell_to_stop(program: &Program) {
    program.signal(Signal::TERM);
    for count in 1..=2 {
        program.signal(Signal::HUP);
        eventually("it has heard", || {
            program.read("stderr").matches("reloaded").count() == count
        });
    }
}

#[test]
fn a_stop_leaves_the_files_as_they_are() {
    for site in Site::both() {
        site.run("", |client| client.fill("k", 5000, 100, 0));
        let (files, disk) = (site.files(), Disk::new());
        disk.begin("hold-loading");
        let mut program = disk.spawn(&site, "");
        disk.await_held_call();
        tell_to_stop(&program);
        disk.end("hold-loading");
        assert!(program.wait().success());
        let log = program.read("stderr");
        assert_contains(&log, "stopped while starting");
        assert!(!log.contains("loaded 5000"), "{log}");
        assert!(site.files() == files);
        assert_eq!(site.run("", |it| present(it, "k", 5000)).len(), 5000);
    }
}

#[test]
fn a_second_server_does_not_take_its_unix_socket() {
    let (site, disk) = (Site::warm(), Disk::new());
    site.play("", "set k 0 0 1|a => STORED");
    let socket = site.file("socket");
    let flags = format!("-s {}", socket.display());
    disk.begin("hold-loading");
    let first = disk.spawn(&site, &flags);
    disk.await_held_call();

    let mut second = Program::run(&flags, &[]);
    assert!(!second.wait().success());
    assert_contains(&second.read("stderr"), "in use");
    disk.end("hold-loading");
    first.await_log("is listening");
    Client::over(UnixStream::connect(socket).unwrap()).play("mg k => HD");
}
