//! The `memlark` program: all that concerns the process rather than the server.

mod check;
mod daemon;
mod files;
mod notify;
mod platform;
mod process;

use std::error::Error;
use std::io::{self, Write};
use std::process::ExitCode;
use std::thread;
use std::time::Duration;

use memlark::{ArgsError, Config, Handle, Server};
use rustix::process::Pid;
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM, SIGUSR1, SIGXFSZ};
use signal_hook::iterator::Signals;

type Failure = Box<dyn Error>;

/// Exit statuses, from `sysexits.h` as memcached's are.
const BAD_USAGE: u8 = 64;
const BUG: u8 = 70;
const FAILED: u8 = 71;

const PARENT_CHECK_INTERVAL: Duration = Duration::from_millis(100);

fn main() -> ExitCode {
    // Reading the files that the flags name can already give warnings.
    start_logging();
    let config = match Config::from_args(std::env::args_os()) {
        Ok(config) => config,
        Err(ArgsError::Print(text)) => {
            // A closed pipe is no failure: the reader has had enough.
            let _ = io::stdout().write_all(text.as_bytes());
            return ExitCode::SUCCESS;
        }
        Err(error) => return fail(&error, BAD_USAGE),
    };
    if config.process().check {
        return check::run(&config).map_or_else(|it| fail(&*it, BAD_USAGE), |()| ExitCode::SUCCESS);
    }
    match run(config) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => fail(&*error, FAILED),
    }
}

fn fail(error: &dyn Error, status: u8) -> ExitCode {
    let _ = writeln!(io::stderr(), "memlark: {error}");
    status.into()
}

fn run(config: Config) -> Result<(), Failure> {
    let options = config.process().clone();
    let parent = rustix::process::getppid();
    exit_on_panic();

    let mut warnings = process::prepare(&options)?;
    warnings.extend(options.warnings.iter().cloned());
    let background = options.daemon.then(daemon::fork).transpose()?;
    warnings.extend(options.lock_memory.then(platform::lock_memory).flatten());
    let signals = Signals::new([SIGINT, SIGTERM, SIGUSR1, SIGHUP, SIGXFSZ])?;
    let started = Server::start_with_handle(config, |handle| {
        if options.exit_with_parent {
            let handle = handle.clone();
            thread::Builder::new().spawn(move || stop_with(parent, &handle))?;
        }
        let builder = thread::Builder::new().name("memlark-signals".into());
        builder.spawn(move || obey(signals, &handle)).map(drop)
    });
    let Some(server) = started? else {
        tracing::info!("stopped while starting");
        return Ok(());
    };
    let _pid_file = options.pid_file.as_deref().and_then(files::PidFile::write);
    files::write_ports(server.addresses())?;
    if options.print_address {
        files::print_address(&server)?;
    }

    // Logged only after the start, so that a failure to start is the one line that an operator
    // sees.
    let addresses: Vec<_> = server.addresses().iter().map(ToString::to_string).collect();
    let addresses = if addresses.is_empty() {
        "nothing".into()
    } else {
        addresses.join(" ")
    };
    tracing::info!(
        "Memlark {} is listening on {addresses}",
        env!("CARGO_PKG_VERSION")
    );
    options
        .notices
        .iter()
        .for_each(|notice| tracing::info!("{notice}"));
    warnings
        .iter()
        .for_each(|warning| tracing::warn!("{warning}"));
    if let Some(background) = background {
        background.detach(options.verbose)?;
    }

    notify::service_manager(notify::READY);

    server.wait()?;
    tracing::info!("stopped");
    Ok(())
}

/// Every level is shown, since the server decides by `-v` and `verbosity` what to log.
fn start_logging() {
    tracing_subscriber::fmt()
        .with_max_level(tracing::Level::TRACE)
        .with_target(false)
        .with_writer(io::stderr)
        .log_internal_errors(false)
        .init();
}

/// Exits before unwinding can release a lock, so no client ever sees half of a change.
fn exit_on_panic() {
    let report = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        report(panic);
        std::process::exit(BUG.into());
    }));
}

/// Polls, because Linux's `PR_SET_PDEATHSIG` fires as soon as the thread that spawned this process
/// ends, even if the parent process lives on.
fn stop_with(parent: Option<Pid>, server: &Handle) {
    while rustix::process::getppid() == parent {
        thread::sleep(PARENT_CHECK_INTERVAL);
    }
    server.stop();
}

fn obey(mut signals: Signals, server: &Handle) {
    // The server handles a file size limit like a full disk, so `SIGXFSZ` must not end it.
    for signal in signals.forever().filter(|&signal| signal != SIGXFSZ) {
        if signal != SIGHUP {
            notify::service_manager(notify::STOPPING);
            server.stop();
        } else if let Err(error) = server.reload() {
            tracing::warn!("not reloaded: {error}");
        } else {
            tracing::info!("reloaded the password, certificate and cluster files");
        }
    }
}
