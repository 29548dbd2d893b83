//! The values of flags. Each may have spaces around it, as when `-m 64` is one argument.

use std::ops::RangeInclusive;
use std::path::PathBuf;

use memlark_store::Store;

use super::numbers::{self, leading};
use crate::config::{ClientAuth, EventLoop, Fsync, MIB, Protocol};

type Parsed<T> = Result<T, String>;

/// `None` for no socket, and 0 for any free port.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Port(pub(super) Option<u16>);

pub(super) fn port(text: &str) -> Parsed<Port> {
    exact_port(leading(text).0)
}

/// A value that is not a number, such as an empty variable or `off`, leaves UDP off.
pub(super) fn udp_port(text: &str) -> Parsed<Port> {
    match leading(text).0 {
        "" => Ok(Port(None)),
        number => exact_port(number),
    }
}

pub(super) fn exact_port(text: &str) -> Parsed<Port> {
    match text.trim() {
        "0" => Ok(Port(None)),
        "-1" => Ok(Port(Some(0))),
        text => within(text, 1..=65_535).map(|port| Port(Some(port as u16))),
    }
}

pub(super) fn within(text: &str, range: RangeInclusive<usize>) -> Parsed<usize> {
    let number = text
        .trim()
        .parse()
        .ok()
        .filter(|number| range.contains(number));
    number.ok_or_else(|| {
        format!(
            "expected a number from {} to {}",
            range.start(),
            range.end()
        )
    })
}

pub(super) fn count(text: &str) -> Parsed<usize> {
    within(leading(text).0, 1..=i32::MAX as usize)
}

/// The kernel treats a negative backlog as its maximum. A value that is not a number counts as 0.
pub(super) fn backlog(text: &str) -> Parsed<usize> {
    match leading(text).0 {
        "" => Ok(0),
        number if number.starts_with('-') => Ok(i32::MAX as usize),
        number => within(number, 0..=i32::MAX as usize),
    }
}

pub(super) fn threads(text: &str) -> Parsed<usize> {
    within(leading(text).0, 1..=1024)
}

/// A value above the store's maximum is lowered to that maximum, because memcached starts with any
/// `-m`, even one given in bytes by mistake.
pub(super) fn memory(text: &str) -> Parsed<usize> {
    let most = Store::MAX_MEMORY_LIMIT;
    let bytes = numbers::size(text, MIB).map(|(bytes, _)| most.min(bytes as u64) as usize);
    let bytes = bytes.filter(|&bytes| bytes >= MIB);
    bytes.ok_or_else(|| format!("expected a number of MiB from 1 to {}", most >> 20))
}

pub(super) fn item_size(text: &str) -> Parsed<usize> {
    let bytes = numbers::size(text, 1).map(|(bytes, _)| bytes);
    let bytes = bytes.filter(|bytes| (1 << 10..=1 << 30).contains(bytes));
    bytes.ok_or_else(|| "expected a size from 1k to 1024m".into())
}

/// The bits above the permissions mean nothing for a socket.
pub(super) fn mode(text: &str) -> Parsed<u32> {
    let digits = Some(text).filter(|text| !text.trim().is_empty());
    let mode = u32::from_str_radix(leading(digits.unwrap_or("700")).0, 8).map(|mode| mode & 0o777);
    mode.map_err(|_| "expected permissions in octal, such as 700".into())
}

/// The first character counts.
pub(super) fn byte(text: &str) -> Parsed<u8> {
    let first = text.trim().bytes().next().filter(u8::is_ascii);
    first.ok_or_else(|| "expected one ASCII character".into())
}

pub(super) fn path(text: &str) -> Parsed<PathBuf> {
    let path = Some(text.trim_start()).filter(|path| !path.is_empty());
    path.map(PathBuf::from)
        .ok_or_else(|| "expected a path".into())
}

pub(super) fn protocol(text: &str) -> Parsed<Protocol> {
    match text.trim() {
        "auto" | "negotiating" => Ok(Protocol::Auto),
        "ascii" => Ok(Protocol::Text),
        "binary" => Ok(Protocol::Binary),
        _ => Err("expected ascii, binary or auto".into()),
    }
}

pub(super) fn fsync(text: &str) -> Parsed<Fsync> {
    match text.trim() {
        "always" => Ok(Fsync::Always),
        "everysec" => Ok(Fsync::EverySecond),
        "never" => Ok(Fsync::Never),
        _ => Err("expected always, everysec or never".into()),
    }
}

pub(super) fn event_loop(text: &str) -> Parsed<EventLoop> {
    match text.trim() {
        "auto" => Ok(EventLoop::Auto),
        "epoll" => Ok(EventLoop::Epoll),
        "io_uring" | "io-uring" => Ok(EventLoop::IoUring),
        _ => Err("expected auto, epoll or io_uring".into()),
    }
}

/// One address of `-l`, with the options written in front of it.
#[derive(Debug, Default, PartialEq, Eq)]
pub(super) struct Interface {
    pub(super) tls: Option<Option<ClientAuth>>,
    pub(super) protocol: Option<Protocol>,
    pub(super) host: String,
    pub(super) port: Option<u16>,
}

/// `[notls:|btls:|mtls:][proto[NAME]:][tag[NAME]:]HOST[:PORT]`. Only memcached's proxy reads tags.
pub(super) fn interface(text: &str) -> Parsed<Interface> {
    let mut interface = Interface::default();
    let mut rest = text.trim();
    while let Some((prefix, after)) = rest.split_once(':') {
        match prefix {
            "notls" => interface.tls = Some(None),
            "btls" => interface.tls = Some(Some(ClientAuth::None)),
            "mtls" => interface.tls = Some(Some(ClientAuth::Required)),
            _ if prefix.starts_with("tag[") || prefix.starts_with("tag_") => {}
            _ => match prefix
                .strip_prefix("proto[")
                .and_then(|name| name.strip_suffix(']'))
            {
                Some(name) => interface.protocol = Some(protocol(name)?),
                None => break,
            },
        }
        rest = after;
    }
    let (host, port) = match rest.rsplit_once(':') {
        Some((host, port)) if host.ends_with(']') || !host.contains(':') => (host, Some(port)),
        _ => (rest, None),
    };
    let bracketed = host
        .strip_prefix('[')
        .and_then(|host| host.strip_suffix(']'));
    interface.host = bracketed.unwrap_or(host).to_owned();
    interface.port = port
        .map(|port| within(if port == "-1" { "0" } else { port }, 0..=65_535))
        .transpose()?
        .map(|it| it as u16);
    match interface.host.is_empty() {
        true => Err("expected a host, or * for every interface".into()),
        false => Ok(interface),
    }
}

/// `[HOST:]PORT`. With no host, it is on loopback.
pub(super) fn http_address(text: &str) -> Parsed<(String, u16)> {
    let text = text.trim();
    let (host, port) = match text.rsplit_once(':') {
        None => Some(("", text)),
        Some((host, port)) => match host.strip_prefix('[') {
            Some(bracketed) => bracketed.strip_suffix(']'),
            None => Some(host).filter(|host| !host.contains([':', '/'])),
        }
        .filter(|host| !host.is_empty())
        .map(|host| (host, port)),
    }
    .unzip();
    let port = port.and_then(|port| {
        if port == "-1" {
            Some(0)
        } else {
            port.parse().ok()
        }
    });
    host.map(str::to_owned)
        .zip(port)
        .ok_or_else(|| "expected PORT, HOST:PORT, or *:PORT for every interface".into())
}

pub(super) fn host_name(text: &str) -> Parsed<String> {
    let is_allowed = |c: char| c.is_ascii_alphanumeric() || "-._".contains(c);
    let name = Some(text.trim()).filter(|name| !name.is_empty() && name.chars().all(is_allowed));
    name.map(str::to_owned)
        .ok_or_else(|| "expected a host name, with no scheme or port".into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn addresses_come_in_memcacheds_forms() {
        let place = |text| interface(text).map(|it| (it.host, it.port)).unwrap();
        assert_eq!(place("localhost"), ("localhost".into(), None));
        assert_eq!(place(" 10.0.0.1:7"), ("10.0.0.1".into(), Some(7)));
        assert_eq!(place("::1"), ("::1".into(), None));
        assert_eq!(place("[::1]"), ("::1".into(), None));
        assert_eq!(place("tag_a_:[::1]:7"), ("::1".into(), Some(7)));

        let all = interface("mtls:proto[binary]:tag[a]:*:7").unwrap();
        assert_eq!(all.tls, Some(Some(ClientAuth::Required)));
        assert_eq!((all.protocol, &*all.host), (Some(Protocol::Binary), "*"));

        for text in ["", ":7", "a:b", "a:70000", "proto[proxy]:a"] {
            assert!(interface(text).is_err(), "{text}");
        }
    }

    #[test]
    fn an_http_address_needs_only_a_port() {
        assert_eq!(http_address(" 9150"), Ok((String::new(), 9150)));
        assert_eq!(http_address("*:-1"), Ok(("*".into(), 0)));
        assert_eq!(http_address("[::1]:0"), Ok(("::1".into(), 0)));
        for text in [
            "",
            "a",
            ":7",
            "::1",
            "[]:7",
            "[::1:7",
            "a:70000",
            "http://a:7",
        ] {
            assert!(http_address(text).is_err(), "{text}");
        }
    }

    #[test]
    fn sizes_may_have_units() {
        assert_eq!(memory(" 64"), Ok(64 * MIB));
        assert_eq!(memory("512m"), Ok(512 * MIB));
        assert_eq!(memory("2G"), Ok(2048 * MIB));
        assert_eq!(item_size("2048"), Ok(2048));
        assert_eq!(item_size("512K"), Ok(512 << 10));
        for (text, mib) in [
            ("512Mi", 512),
            ("2GiB", 2048),
            ("1.5Gi", 1536),
            ("1228.8", 1228),
            ("+64x", 64),
            ("64 -c 10", 64),
            ("64m,", 64),
        ] {
            assert_eq!(memory(text), Ok(mib * MIB), "{text}");
        }
        assert_eq!(item_size("1.5m"), Ok(3 * MIB / 2));
        assert_eq!(item_size("2048.0"), Ok(2048));
        for text in [
            "",
            "0",
            "-1",
            "0.5",
            ".",
            "x64",
            "99999999999999999999",
            "é",
        ] {
            assert!(memory(text).is_err() && item_size(text).is_err(), "{text}");
        }
    }
}
