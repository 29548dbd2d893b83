//! The text commands for the server as a whole.

use memlark_protocol::StatsRequest;
use memlark_protocol::text::{Admin, Classes, DumpFormat, Watched, reply};

use super::dump::{Dump, Format};
use super::{CloseReason, Flow, Next, PROCEED, Session, Task, Turn};
use crate::config::MIB;
use crate::{net, stats};

pub(super) const NEEDS_CONNECTION: &str = "CLIENT_ERROR not available over UDP";

#[cold]
pub(super) fn execute(session: &mut Session, command: Admin, turn: &mut Turn<'_>) -> Flow {
    let (state, config) = (turn.state, &turn.state.config);
    match command {
        Admin::FlushAll(delay) => match turn.flush(delay) {
            true => turn.say("OK"),
            false => turn.say("CLIENT_ERROR flush_all not allowed"),
        },
        Admin::Version => turn.say(&format!("VERSION {}", config.dialect.version)),
        Admin::Verbosity(level) => {
            state.set_verbosity(level);
            turn.say("OK")
        }
        Admin::Quit => Flow::Break(Next::Close(CloseReason::Normal)),
        Admin::Shutdown(_) if !config.allow_shutdown => {
            turn.say("SERVER_ERROR: shutdown not enabled")
        }
        Admin::Shutdown(Err(error)) => turn.say(error.0),
        Admin::Shutdown(Ok(())) => {
            state.stop();
            Flow::Break(Next::Close(CloseReason::Shutdown))
        }
        Admin::MemoryLimit(mib) => set_memory_limit(mib, turn),
        Admin::Stats(request) => statistics(session, request, turn),
        Admin::Dump(format, classes) => dump(session, format, classes, turn),
        Admin::Crawl => {
            state.chores.crawl();
            turn.say("OK")
        }
        Admin::Tuning => turn.say("OK"),
        Admin::Watch(kinds) => watch(session, kinds, turn),
        Admin::RefreshCerts if net::tls_status(config).is_none() => {
            turn.say("Error TLS not enabled")
        }
        Admin::RefreshCerts => match net::reload_certificates(config) {
            Ok(()) => turn.say("OK"),
            Err(error) => turn.say(&format!(
                "SERVER_ERROR {}",
                error.to_string().escape_debug()
            )),
        },
    }
}

fn set_memory_limit(mib: u32, turn: &mut Turn<'_>) -> Flow {
    let (store, limit) = (&turn.state.store, (mib as usize).saturating_mul(MIB));
    let allowed = 2 * turn.state.config.max_value_len..=store.highest_memory_limit();
    turn.say(match mib {
        ..8 => "MEMLIMIT_TOO_SMALL cannot set maxbytes to less than 8m",
        1_000_000_001.. => "MEMLIMIT_ADJUST_FAILED input value is megabytes not bytes",
        _ if !allowed.contains(&limit) => {
            "MEMLIMIT_ADJUST_FAILED out of bounds or unable to adjust"
        }
        _ => {
            store.set_memory_limit(limit);
            turn.state.chores.hurry();
            "OK"
        }
    })
}

fn statistics(session: &mut Session, request: StatsRequest, turn: &mut Turn<'_>) -> Flow {
    let state = turn.state;
    let is_refused = request.shows_keys() && !state.config.allow_dump;
    match request {
        StatsRequest::CacheDump { .. } if is_refused => {
            turn.say("CLIENT_ERROR stats cachedump not allowed")
        }
        StatsRequest::HotKeys if is_refused => turn.say("CLIENT_ERROR stats hotkeys not allowed"),
        _ if is_refused => turn.say("CLIENT_ERROR stats detail not allowed"),
        StatsRequest::CacheDump { .. } if turn.waker.is_none() => turn.say(NEEDS_CONNECTION),
        StatsRequest::CacheDump { class, limit } => {
            match Dump::new(Format::Item, Classes::only(class), limit, turn) {
                Some(dump) => session.begin(Task::Dump(dump)),
                None => turn.say("END"),
            }
        }
        StatsRequest::Reset => {
            stats::reset(state);
            turn.say("RESET")
        }
        StatsRequest::DetailOn | StatsRequest::DetailOff => {
            state
                .prefixes
                .set_enabled(request == StatsRequest::DetailOn);
            turn.say("OK")
        }
        StatsRequest::DetailDump => {
            state.prefixes.dump(&mut turn.output.bytes);
            PROCEED
        }
        _ => {
            for (name, value) in stats::report(state, request).unwrap_or_default().0 {
                reply::stat(&mut turn.output.bytes, &name, &value);
            }
            turn.say("END")
        }
    }
}

fn dump(session: &mut Session, format: DumpFormat, classes: Classes, turn: &mut Turn<'_>) -> Flow {
    let (format, command, refusal) = match format {
        DumpFormat::Meta => (Format::Meta, "metadump", "ERROR metadump not allowed"),
        DumpFormat::MetaGet => (Format::MetaGet, "mgdump", "ERROR key dump not allowed"),
    };
    if !turn.state.config.allow_dump {
        return turn.say(refusal);
    }
    if let Some(refusal) = why_not_stream(command, turn) {
        return turn.say(&refusal);
    }
    turn.say("OK")?;
    match Dump::new(format, classes, 0, turn) {
        Some(dump) => session.begin(Task::Dump(dump)),
        None => turn.say(format.last_line()),
    }
}

fn watch(session: &mut Session, kinds: Watched, turn: &mut Turn<'_>) -> Flow {
    if !turn.state.config.allow_watch {
        return turn.say("CLIENT_ERROR watch commands not allowed");
    }
    if let Some(refusal) = why_not_stream("watch", turn) {
        return turn.say(&refusal);
    }
    match turn
        .waker
        .and_then(|waker| turn.state.watchers.subscribe(kinds, waker()))
    {
        Some(subscription) => {
            turn.say("OK")?;
            session.begin(Task::Watch(subscription))
        }
        None => turn.say("WATCHER_TOO_MANY log watcher limit reached"),
    }
}

/// memcached refuses a stream behind other replies, so a client tested here must not rely on one.
fn why_not_stream(command: &str, turn: &Turn<'_>) -> Option<String> {
    if turn.waker.is_none() {
        return Some(NEEDS_CONNECTION.into());
    }
    let refusal = || format!("ERROR cannot pipeline other commands before {command}");
    (turn.output.len() > turn.flushed).then(refusal)
}
