//! The text commands for the server as a whole.

use memlark_protocol::StatsRequest;
use memlark_protocol::text::{Admin, Classes, DumpFormat, Watched, reply};

use super::dump::{Dump, Format};
use super::{CloseReason, Context, Flow, Next, PROCEED, Session, Task};
use crate::config::MIB;

pub(super) const NEEDS_CONNECTION: &str = "CLIENT_ERROR not available over UDP";

#[cold]
pub(super) fn execute(session: &mut Session, command: Admin, context: &mut Context<'_>) -> Flow {
    let (settings, controls) = (context.settings, context.controls);
    match command {
        Admin::FlushAll(delay) => match context.flush(delay) {
            true => context.say("OK"),
            false => context.say("CLIENT_ERROR flush_all not allowed"),
        },
        Admin::Version => context.say(&format!("VERSION {}", settings.dialect.version)),
        Admin::Verbosity(level) => {
            controls.verbosity.set(level);
            context.say("OK")
        }
        Admin::Quit => Flow::Break(Next::Close(CloseReason::Normal)),
        Admin::Shutdown(_) if !settings.allow_shutdown => {
            context.say("SERVER_ERROR: shutdown not enabled")
        }
        Admin::Shutdown(Err(error)) => context.say(error.0),
        Admin::Shutdown(Ok(())) => {
            controls.shutdown.request();
            Flow::Break(Next::Close(CloseReason::Shutdown))
        }
        Admin::MemoryLimit(mib) => set_memory_limit(mib, context),
        Admin::Stats(request) => statistics(session, request, context),
        Admin::Dump(format, classes) => dump(session, format, classes, context),
        Admin::Crawl => {
            controls.housekeeper.crawl();
            context.say("OK")
        }
        Admin::Peek(is_on) => {
            session.peeks = is_on;
            context.say("OK")
        }
        Admin::Tuning => context.say("OK"),
        Admin::Watch(kinds) => watch(session, kinds, context),
        Admin::RefreshCerts => match controls.certificates.as_ref().map(|it| it.reload()) {
            None => context.say("Error TLS not enabled"),
            Some(Ok(())) => context.say("OK"),
            Some(Err(error)) => context.say(&format!(
                "SERVER_ERROR {}",
                error.to_string().escape_debug()
            )),
        },
    }
}

fn set_memory_limit(mib: u32, context: &mut Context<'_>) -> Flow {
    let (store, limit) = (&context.cache.store, (mib as usize).saturating_mul(MIB));
    let allowed = 2 * context.settings.max_value_len..=store.highest_memory_limit();
    context.say(match mib {
        ..8 => "MEMLIMIT_TOO_SMALL cannot set maxbytes to less than 8m",
        1_000_000_001.. => "MEMLIMIT_ADJUST_FAILED input value is megabytes not bytes",
        _ if !allowed.contains(&limit) => {
            "MEMLIMIT_ADJUST_FAILED out of bounds or unable to adjust"
        }
        _ => {
            store.set_memory_limit(limit);
            context.review_sizing();
            context.controls.housekeeper.hurry();
            "OK"
        }
    })
}

fn statistics(session: &mut Session, request: StatsRequest, context: &mut Context<'_>) -> Flow {
    let is_refused = request.shows_keys() && !context.settings.allow_dump;
    match request {
        StatsRequest::CacheDump { .. } if is_refused => {
            context.say("CLIENT_ERROR stats cachedump not allowed")
        }
        StatsRequest::HotKeys if is_refused => {
            context.say("CLIENT_ERROR stats hotkeys not allowed")
        }
        _ if is_refused => context.say("CLIENT_ERROR stats detail not allowed"),
        StatsRequest::CacheDump { .. } if context.waker.is_none() => context.say(NEEDS_CONNECTION),
        StatsRequest::CacheDump { class, limit } => {
            match Dump::new(Format::Item, Classes::only(class), limit, context) {
                Some(dump) => session.begin(Task::Dump(dump)),
                None => context.say("END"),
            }
        }
        StatsRequest::Reset => {
            context.statistics.reset(context.cache);
            context.say("RESET")
        }
        StatsRequest::DetailOn | StatsRequest::DetailOff => {
            context
                .statistics
                .prefixes
                .set_enabled(request == StatsRequest::DetailOn);
            context.say("OK")
        }
        StatsRequest::DetailDump => {
            context.statistics.prefixes.dump(&mut context.output.bytes);
            PROCEED
        }
        _ => {
            let report = context.report(request);
            for (name, value) in report.unwrap_or_default().0 {
                reply::stat(&mut context.output.bytes, &name, &value);
            }
            context.say("END")
        }
    }
}

fn dump(
    session: &mut Session,
    format: DumpFormat,
    classes: Classes,
    context: &mut Context<'_>,
) -> Flow {
    let (format, command, refusal) = match format {
        DumpFormat::Meta => (Format::Meta, "metadump", "ERROR metadump not allowed"),
        DumpFormat::MetaGet => (Format::MetaGet, "mgdump", "ERROR key dump not allowed"),
    };
    if !context.settings.allow_dump {
        return context.say(refusal);
    }
    if let Some(refusal) = why_not_stream(command, context) {
        return context.say(&refusal);
    }
    context.say("OK")?;
    match Dump::new(format, classes, 0, context) {
        Some(dump) => session.begin(Task::Dump(dump)),
        None => context.say(format.last_line()),
    }
}

fn watch(session: &mut Session, kinds: Watched, context: &mut Context<'_>) -> Flow {
    if !context.settings.allow_watch {
        return context.say("CLIENT_ERROR watch commands not allowed");
    }
    if let Some(refusal) = why_not_stream("watch", context) {
        return context.say(&refusal);
    }
    match context
        .waker
        .and_then(|waker| context.watchers.subscribe(kinds, waker()))
    {
        Some(subscription) => {
            context.say("OK")?;
            session.begin(Task::Watch(subscription))
        }
        None => context.say("WATCHER_TOO_MANY log watcher limit reached"),
    }
}

/// Why a streaming command such as `watch` is refused, if it is. memcached refuses one that is
/// pipelined behind other replies, so a client tested against Memlark must not rely on that
/// working.
fn why_not_stream(command: &str, context: &Context<'_>) -> Option<String> {
    if context.waker.is_none() {
        return Some(NEEDS_CONNECTION.into());
    }
    let refusal = || format!("ERROR cannot pipeline other commands before {command}");
    (context.output.len() > context.flushed).then(refusal)
}
