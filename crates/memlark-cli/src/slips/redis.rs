//! The commands that people bring from Redis and from shells, and what does their job here.

use super::line;
use crate::reply::number;

const FOR_STRUCTURES: &str = "hget hset hdel hgetall hmget hmset hkeys hincrby lpush rpush lpop \
    rpop lrange llen sadd srem smembers sismember zadd zrem zrange zscore";

/// Whether a word is a command for one key, so that a number after it is a key and not a port.
pub(crate) fn takes_a_key(word: &[u8]) -> bool {
    let names = "get gets delete incr decr info del unlink mget ttl pttl exists strlen";
    (names.split(' ')).any(|name| name.as_bytes().eq_ignore_ascii_case(word))
}

pub(super) fn is_for_structures(name: &str) -> bool {
    FOR_STRUCTURES.split(' ').any(|it| it == name)
}

pub(super) fn translate(name: &str, rest: &[&str]) -> Option<String> {
    Some(match (name, rest) {
        ("del" | "unlink" | "rm" | "remove", _) => line("delete", rest),
        ("ttl" | "pttl" | "expiretime" | "exists" | "type" | "strlen", _) => line("info", rest),
        ("object" | "memory", [_, key]) => format!("info {key}"),
        ("mget" | "cat", _) => line("get", rest),
        ("put", _) => line("set", rest),
        ("setnx", _) => line("add", rest),
        ("incrby", _) => line("incr", rest),
        ("decrby", _) => line("decr", rest),
        ("expire", _) => line("touch", rest),
        ("pexpire", [key, millis]) => format!("touch {key} {}", in_seconds(millis)?),
        ("pexpire" | "expireat" | "pexpireat", _) => "touch KEY SECONDS".into(),
        ("persist", _) => format!("touch {} 0", rest.first().unwrap_or(&"KEY")),
        ("setex", [key, ttl, value]) => format!("set {key} {value} --ttl {ttl}"),
        ("psetex", [key, millis, value]) => {
            format!("set {key} {value} --ttl {}", in_seconds(millis)?)
        }
        ("setex" | "psetex", _) => "set KEY VALUE --ttl SECONDS".into(),
        ("mset" | "getset", _) => "set KEY VALUE".into(),
        ("flush_all", [delay]) => format!("flush --delay {delay}"),
        ("flushall" | "flushdb" | "flush_all" | "flush-all", _) => "flush".into(),
        ("ls" | "list", _) => line("keys", rest),
        ("scan" | "--scan" | "randomkey", _) => "keys".into(),
        ("dbsize" | "status", _) => "stats".into(),
        ("config", _) => "stats settings".into(),
        ("client", _) => "stats conns".into(),
        ("hotkeys" | "--hotkeys", _) => "stats hotkeys".into(),
        ("sizing", _) => "stats sizing".into(),
        ("memory" | "du" | "bigkeys" | "--bigkeys" | "--memkeys", _) => "usage".into(),
        ("monitor" | "tail", _) => "watch".into(),
        ("-p" | "--port" | "--host", _) => "-s HOST:PORT".into(),
        ("--stat", _) => "top".into(),
        ("save" | "bgsave" | "export", _) => "dump FILE".into(),
        ("restore" | "import", _) => "load FILE".into(),
        ("migrate", _) => "copy --to SERVERS".into(),
        _ => return None,
    })
}

/// `set` with `EX`, `PX`, `NX` or `XX` after its value, or with another spelling of `--ttl`.
pub(super) fn set_with_options(
    name: &str,
    key: &str,
    value: &str,
    options: &[&str],
) -> Option<String> {
    let (mut name, mut ttl, mut options) = (name, String::new(), options.iter());
    while let Some(option) = options.next() {
        let option = option.trim_start_matches('-').to_ascii_lowercase();
        let (option, joined) = option
            .split_once('=')
            .map_or((&*option, None), |(name, it)| (name, Some(it)));
        let mut argument = || joined.or_else(|| options.next().copied());
        match option {
            "t" | "ttl" | "ex" | "exp" | "expire" | "exptime" => {
                ttl = format!(" --ttl {}", argument()?)
            }
            "px" => ttl = format!(" --ttl {}", in_seconds(argument()?)?),
            "nx" => name = "add",
            "xx" => name = "replace",
            _ => return None,
        }
    }
    Some(format!("{name} {key} {value}{ttl}"))
}

fn in_seconds(millis: &str) -> Option<u64> {
    number::<u64>(millis.as_bytes()).map(|millis| millis.div_ceil(1000))
}
