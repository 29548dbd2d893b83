//! A dump that a signal ends leaves the old file, and nothing else.

use std::os::unix::process::ExitStatusExt;
use std::time::Duration;
use std::{fs, thread};

use nix::sys::signal::Signal::{self, *};

use crate::support::{Cli, Folder, Running, cli, cli_after, fake};

/// Starts a dump over an old file, from a server that never lists its keys.
fn stalled(client: impl FnOnce(&str, &str) -> Cli) -> (Running, Folder) {
    let server = fake(|line| Some(if line == "stats" { "END\r\n" } else { "" }.into()));
    let folder = Folder::new();
    let running = client(&server, &folder.write("dump", "precious")).start();
    while folder.file_count() < 2 {
        thread::sleep(Duration::from_millis(5));
    }
    (running, folder)
}

#[track_caller]
fn assert_untouched(folder: &Folder, signal: Signal) {
    assert_eq!(folder.file_count(), 1, "{signal}");
    assert_eq!(fs::read(folder.path("dump")).unwrap(), b"precious");
}

#[test]
fn a_request_to_stop_is_an_error_without_a_count() {
    for signal in [SIGINT, SIGTERM] {
        let (mut dump, folder) = stalled(|server, file| cli(server, &["dump", file]));
        dump.signal(signal);
        let (status, output, complaint) = dump.wait();
        assert_eq!((status.code(), output), (Some(2), Vec::new()));
        assert!(complaint.ends_with("dump is as it was\n"), "{complaint}");
        assert_untouched(&folder, signal);
    }
}

#[test]
fn any_signal_tidies_up_in_a_script_too() {
    for signal in [SIGTERM, SIGUSR1, SIGUSR2, SIGALRM] {
        let (mut dump, folder) =
            stalled(|server, file| cli(server, &[]).input(format!("dump {file}")));
        dump.signal(signal);
        assert_eq!(dump.wait().0.signal(), Some(signal as i32));
        assert_untouched(&folder, signal);
    }
}

#[test]
fn signals_in_a_row_tidy_up_too() {
    let (mut dump, folder) = stalled(|server, file| cli(server, &["dump", file]));
    for signal in [SIGHUP, SIGHUP, SIGINT, SIGTERM] {
        dump.signal(signal);
    }
    assert!(!dump.wait().0.success());
    assert_untouched(&folder, SIGHUP);
}

#[test]
fn a_hang_up_is_still_ignored_under_nohup() {
    let (mut dump, _folder) =
        stalled(|server, file| cli_after("trap '' HUP", server, &[]).input(format!("dump {file}")));
    dump.signal(SIGHUP);
    dump.signal(SIGTERM);
    assert_eq!(dump.wait().0.signal(), Some(SIGTERM as i32));
}
