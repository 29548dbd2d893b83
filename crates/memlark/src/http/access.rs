//! Who may see keys and values: nobody who could not ask the cache itself for them.

use std::net::IpAddr;
use std::sync::Arc;

use base64::prelude::{BASE64_STANDARD, Engine};
use hyper::http::request::Parts;
use hyper::http::uri::Authority;
use hyper::{StatusCode, header};

use super::reply::Reply;
use crate::address::Address;
use crate::auth::Users;
use crate::config::{ClientAuth, HttpOptions, Listen, Settings};

pub(crate) struct AccessPolicy {
    /// Why keys are hidden from everyone, if they are.
    closed: Option<&'static str>,
    users: Option<Arc<Users>>,
    /// A user's name may have a realm, as in SASL: `user@host`.
    takes_sasl: bool,
    /// The host names that a request may use for this server.
    names: Vec<String>,
    /// Where the cache is served over TCP or UDP.
    interfaces: Vec<IpAddr>,
}

impl AccessPolicy {
    /// `cache` is where the cache itself is served.
    pub(crate) fn new(
        settings: &Settings,
        options: &HttpOptions,
        users: Option<Arc<Users>>,
        cache: &[Address],
    ) -> Self {
        let needs_certificate = |listen: &Listen| listen.tls == Some(ClientAuth::Required);
        let is_unix = |address: &Address| matches!(address, Address::Unix(_));
        let closed = if !settings.allow_dump {
            Some("keys are hidden: the server was started with -X")
        } else if settings.listen.iter().any(needs_certificate) {
            Some("keys are hidden: the cache needs a client certificate, which HTTP cannot check")
        } else if users.is_none() && cache.iter().any(is_unix) {
            Some("keys are hidden: the cache is on a Unix socket, and has no passwords (-Y)")
        } else {
            None
        };
        let system = rustix::system::uname();
        let own_names = [
            "localhost",
            &options.host,
            &system.nodename().to_string_lossy(),
        ];
        let names = own_names
            .map(String::from)
            .into_iter()
            .chain(options.names.clone());
        let interface = |address: &Address| match address {
            Address::Tcp(address) | Address::Udp(address) => Some(address.ip()),
            _ => None,
        };
        Self {
            closed,
            users,
            takes_sasl: settings.auth.sasl,
            names: names.filter(|name| !name.is_empty()).collect(),
            interfaces: cache.iter().filter_map(interface).collect(),
        }
    }

    /// `local` is the address that the client connected to.
    pub(super) fn admit(&self, head: &Parts, local: IpAddr) -> Result<(), Reply> {
        let forbid = |why| Err(Reply::line(StatusCode::FORBIDDEN, why));
        if let Some(why) = self.closed {
            return forbid(why);
        }
        if !self.is_addressed_here(head) {
            return forbid("keys are hidden under this host name: add it with --http-host");
        }
        let site = head.headers.get("sec-fetch-site");
        if site.is_some_and(|site| site != "same-origin" && site != "none") {
            return forbid("keys are hidden from other sites");
        }
        match &self.users {
            Some(users) if !has_credentials(head, users, self.takes_sasl) => Err(challenge(head)),
            None if !self.reaches_cache(local) => {
                forbid("keys are hidden: the cache does not listen on this interface (-l)")
            }
            _ => Ok(()),
        }
    }

    /// Guards against DNS rebinding: a web site can point its own host name at this server, and
    /// then read the replies as its own. It cannot do that with an IP address.
    fn is_addressed_here(&self, head: &Parts) -> bool {
        let mut hosts = head.headers.get_all(header::HOST).iter();
        let (Some(host), None) = (hosts.next(), hosts.next()) else {
            return false;
        };
        Authority::try_from(host.as_bytes()).is_ok_and(|host| self.is_own(&host))
            && head
                .uri
                .authority()
                .is_none_or(|target| self.is_own(target))
    }

    fn is_own(&self, authority: &Authority) -> bool {
        let host = authority.host().trim_end_matches('.');
        let is_named = |name: &String| name.trim_end_matches('.').eq_ignore_ascii_case(host);
        let is_address = host.trim_matches(['[', ']']).parse::<IpAddr>().is_ok();
        !authority.as_str().contains('@') && (is_address || self.names.iter().any(is_named))
    }

    /// Whether the cache can be reached at `local` too. Opening the metrics to a network must not
    /// show keys to a network that the cache does not listen on.
    fn reaches_cache(&self, local: IpAddr) -> bool {
        let serves = |ip: &IpAddr| *ip == local || ip.is_unspecified();
        local.is_loopback() || self.interfaces.iter().any(serves)
    }
}

fn has_credentials(head: &Parts, users: &Users, takes_sasl: bool) -> bool {
    let check = || {
        let value = head.headers.get(header::AUTHORIZATION)?.to_str().ok()?;
        let (scheme, token) = value.split_once(' ')?;
        let pair = BASE64_STANDARD.decode(token.trim()).ok()?;
        let colon = pair.iter().position(|&byte| byte == b':')?;
        let (name, password) = (&pair[..colon], &pair[colon + 1..]);
        let is_accepted = match takes_sasl {
            true => users.accept_plain(&[b"", name, password].join(&0)),
            false => users.accept(name, password),
        };
        Some(is_accepted && scheme.eq_ignore_ascii_case("basic"))
    };
    check() == Some(true)
}

/// The dashboard has its own login form, which a browser would cover with a prompt if the scheme
/// were `Basic`.
fn challenge(head: &Parts) -> Reply {
    let scheme = match head.headers.contains_key("x-requested-with") {
        true => "Form realm=\"Memlark\"",
        false => "Basic realm=\"Memlark\", charset=\"UTF-8\"",
    };
    Reply::line(
        StatusCode::UNAUTHORIZED,
        "keys need a user name and password",
    )
    .with(header::WWW_AUTHENTICATE, scheme)
}

#[cfg(test)]
mod tests {
    use hyper::Request;

    use super::*;

    #[test]
    fn keys_are_shown_only_on_interfaces_that_the_cache_listens_on() {
        let options = HttpOptions {
            host: "*".into(),
            port: 0,
            names: Vec::new(),
        };
        let request = Request::get("/").header(header::HOST, "localhost").body(());
        let (head, ()) = request.unwrap().into_parts();
        for (cache, local, is_admitted) in [
            ("127.0.0.1:1", "::1", true),
            ("127.0.0.1:1", "192.0.2.1", false),
            ("192.0.2.1:1", "192.0.2.1", true),
            ("192.0.2.1:1", "192.0.2.2", false),
            ("0.0.0.0:1", "192.0.2.2", true),
        ] {
            let addresses = [Address::Tcp(cache.parse().unwrap())];
            let policy = AccessPolicy::new(&Settings::standard(), &options, None, &addresses);
            let verdict = policy.admit(&head, local.parse().unwrap());
            assert_eq!(verdict.is_ok(), is_admitted, "{cache} by way of {local}");
        }
    }
}
