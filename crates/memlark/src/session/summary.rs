//! Requests of every protocol in the same terms, for the request log and for matching faults.

use memlark_protocol::meta::{self, Verb};
use memlark_protocol::text::{self, Admin, Retrieval};
use memlark_protocol::{Data, Direction, MAX_KEY_LEN, Storage, StorageMode, binary};

use super::{control, discovery};
use crate::faults::{Protocol, Request};

pub(super) fn of_text(command: &text::Command<'_>) -> Option<Request> {
    use text::Command;
    let named = |name| Request::new(Protocol::Text, name);
    Some(match *command {
        Command::Get(Retrieval {
            keys,
            with_cas,
            touch,
        }) => {
            let name = [["get", "gets"], ["gat", "gats"]][usize::from(touch.is_some())];
            named(name[usize::from(with_cas)])
                .of_kind("get")
                .with_keys(keys)
                .expiring(touch)
        }
        Command::Store(storage) => of_storage(Protocol::Text, &storage),
        Command::Delete { key, .. } => named("delete").with_keys([key]),
        Command::Count { key, direction, .. } => named(counting(direction)).with_keys([key]),
        Command::Touch { key, exptime } => named("touch").with_keys([key]).expiring(Some(exptime)),
        Command::DeletePrefix(prefix) => named("delete_prefix").with_keys([prefix]),
        Command::Usage(_) => named("stats"),
        Command::Meta(request) => of_meta(&request),
        Command::MetaNoop => Request::new(Protocol::Meta, "mn").of_kind("noop"),
        Command::Admin(admin) => named(match admin {
            Admin::FlushAll(_) => "flush_all",
            Admin::Version => "version",
            Admin::Stats(_) => "stats",
            Admin::Quit => "quit",
            _ => "admin",
        }),
        Command::Unknown(verb, _) if control::is_command(verb) => return None,
        Command::Unknown(verb, words) if discovery::is_command(verb, words) => named("config"),
        Command::Unknown(..) | Command::Invalid(_) | Command::Hopeless(_) => named("invalid"),
    })
}

fn of_meta(request: &meta::Request<'_>) -> Request {
    let (name, kind, data) = match request.verb {
        Verb::Get => ("mg", "get", None),
        Verb::Set(mode, data) => ("ms", storing(mode, request.flags.has(b'C')), Some(data)),
        Verb::Delete => ("md", "delete", None),
        Verb::Count(direction) => ("ma", counting(direction), None),
        Verb::Examine => ("me", "me", None),
    };
    Request::new(Protocol::Meta, name)
        .of_kind(kind)
        .comparing(request.flags.has(b'C') && name != "mg" && name != "me")
        .with_keys([request.key(&mut [0; MAX_KEY_LEN])])
        .expiring(request.flags.exptime(b'T'))
        .with_value_len(data.map(Data::len))
}

pub(super) fn of_binary(request: &binary::Request<'_>) -> Request {
    use binary::Command;
    let named = |name| Request::new(Protocol::Binary, name);
    match request.command {
        Command::Get {
            key,
            touch,
            with_value,
            ..
        } => {
            let request = match (touch, with_value) {
                (None, _) => named("get"),
                (Some(_), true) => named("gat").of_kind("get"),
                (Some(_), false) => named("touch"),
            };
            request.with_keys([key]).expiring(touch)
        }
        Command::Store(storage) => of_storage(Protocol::Binary, &storage),
        Command::Delete { key, cas } => named("delete").with_keys([key]).comparing(cas.is_some()),
        Command::Count {
            key,
            direction,
            cas,
            ..
        } => named(counting(direction))
            .with_keys([key])
            .comparing(cas.is_some()),
        Command::Flush(_) => named("flush_all"),
        Command::Noop => named("noop"),
        Command::Version => named("version"),
        Command::Quit => named("quit"),
        Command::Stat(_) => named("stats"),
        Command::SaslList | Command::SaslAuth { .. } | Command::SaslStep { .. } => named("admin"),
        Command::Refused(_) if request.opcode == discovery::OPCODE => named("config"),
        Command::Refused(_) | Command::Hopeless(_) => named("invalid"),
    }
}

fn of_storage(protocol: Protocol, storage: &Storage<'_>) -> Request {
    Request::new(protocol, storing(storage.mode, storage.cas.is_some()))
        .with_keys([storage.key])
        .comparing(storage.cas.is_some())
        .expiring(Some(storage.exptime))
        .with_value_len(Some(storage.data.len()))
}

fn storing(mode: StorageMode, compares: bool) -> &'static str {
    match mode {
        StorageMode::Set | StorageMode::Replace if compares => "cas",
        StorageMode::Set => "set",
        StorageMode::Add => "add",
        StorageMode::Replace => "replace",
        StorageMode::Append => "append",
        StorageMode::Prepend => "prepend",
    }
}

fn counting(direction: Direction) -> &'static str {
    match direction {
        Direction::Up => "incr",
        Direction::Down => "decr",
    }
}
