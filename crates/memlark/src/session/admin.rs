//! The text commands for the server as a whole.

use memlark_protocol::StatsRequest;
use memlark_protocol::text::{Admin, Classes, DumpFormat, Watched, reply};

use super::client::{Client, NEEDS_CONNECTION, Task};
use super::context::Context;
use super::dump::{Dump, Format};
use super::flow::{CloseReason, Flow, Next, PROCEED};
use super::items;
use crate::config::MIB;
use crate::counters::Activity;
use crate::watch::Subscription;

#[cold]
pub(super) fn execute(client: &mut Client, command: Admin, context: &mut Context<'_>) -> Flow {
    let (settings, controls) = (context.settings, context.controls);
    match command {
        Admin::FlushAll(delay) => match items::flush(delay, context) {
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
        Admin::Stats(request) => statistics(client, request, context),
        Admin::Dump(format, classes) => dump(client, format, classes, context),
        Admin::Crawl => {
            controls.housekeeper.crawl();
            context.say("OK")
        }
        Admin::Peek(is_on) => {
            client.peeks = is_on;
            context.say("OK")
        }
        Admin::Tuning => context.say("OK"),
        Admin::Watch(kinds) => watch(client, kinds, context),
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
            (context.cache.sizing).review(store, context.now, context.statistics.reads());
            context.controls.housekeeper.hurry();
            "OK"
        }
    })
}

fn statistics(client: &mut Client, request: StatsRequest, context: &mut Context<'_>) -> Flow {
    let is_refused = request.shows_keys() && !context.settings.allow_dump;
    match request {
        StatsRequest::CacheDump { .. } if is_refused => {
            context.say("CLIENT_ERROR stats cachedump not allowed")
        }
        StatsRequest::HotKeys if is_refused => {
            context.say("CLIENT_ERROR stats hotkeys not allowed")
        }
        _ if is_refused => context.say("CLIENT_ERROR stats detail not allowed"),
        StatsRequest::CacheDump { .. } if client.is_datagram => context.say(NEEDS_CONNECTION),
        StatsRequest::CacheDump { class, limit } => {
            match Dump::new(Format::Item, Classes::only(class), limit, context) {
                Some(dump) => client.begin(dump),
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
    client: &mut Client,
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
    if let Some(refusal) = why_not_stream(command, client, context) {
        return context.say(&refusal);
    }
    context.say("OK")?;
    match Dump::new(format, classes, 0, context) {
        Some(dump) => client.begin(dump),
        None => context.say(format.last_line()),
    }
}

fn watch(client: &mut Client, kinds: Watched, context: &mut Context<'_>) -> Flow {
    if !context.settings.allow_watch {
        return context.say("CLIENT_ERROR watch commands not allowed");
    }
    if let Some(refusal) = why_not_stream("watch", client, context) {
        return context.say(&refusal);
    }
    match context.watchers.subscribe(kinds, (context.waker)()) {
        Some(subscription) => {
            context.say("OK")?;
            client.begin(subscription)
        }
        None => context.say("WATCHER_TOO_MANY log watcher limit reached"),
    }
}

impl Task for Subscription {
    fn resume(&mut self, context: &mut Context<'_>) -> Flow {
        self.take(&mut context.output.bytes);
        Flow::Break(Next::Read)
    }

    fn activity(&self) -> Activity {
        Activity::Watching
    }
}

/// Why a streaming command such as `watch` is refused, if it is. memcached refuses one that is
/// pipelined behind other replies, so a client tested against Memlark must not rely on that
/// working.
fn why_not_stream(command: &str, client: &Client, context: &Context<'_>) -> Option<String> {
    if client.is_datagram {
        return Some(NEEDS_CONNECTION.into());
    }
    let refusal = || format!("ERROR cannot pipeline other commands before {command}");
    (context.output.len() > context.flushed).then(refusal)
}
