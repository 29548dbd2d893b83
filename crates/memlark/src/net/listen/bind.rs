//! Binding the sockets that a configuration asks for.

use std::fs::{self, Permissions};
use std::io::{self, ErrorKind};
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, ToSocketAddrs};
use std::os::unix::fs::{FileTypeExt, PermissionsExt};
use std::os::unix::net::UnixDatagram;
use std::path::Path;
use std::sync::Arc;

use rustix::io::Errno;
use socket2::{Domain, SockAddr, Socket, Type};

use crate::address::Address;
use crate::config::{ClientAuth, Endpoint, Listen, Protocol};
use crate::error::{Context, Error};
use crate::platform;

/// Without this limit the kernel buffers megabytes for each client that does not read. A thousand
/// such clients exhaust its memory for TCP, which slows every other connection.
const MOST_UNSENT: u32 = 256 << 10;

/// A bound socket: one to listen on, or one for UDP.
pub(crate) struct Listener {
    pub(in crate::net) socket: Socket,
    pub(super) address: Arc<Address>,
    pub(super) protocol: Protocol,
    pub(super) tls: Option<ClientAuth>,
}

impl Listener {
    pub(crate) fn address(&self) -> &Address {
        &self.address
    }

    pub(crate) fn listen(&self, backlog: i32) -> Result<(), Error> {
        match &*self.address {
            Address::Udp(_) => Ok(()),
            address => self
                .socket
                .listen(backlog)
                .context(format!("cannot listen on {address}")),
        }
    }
}

impl Drop for Listener {
    fn drop(&mut self) {
        if let Address::Unix(path) = &*self.address {
            let _ = fs::remove_file(path);
        }
    }
}

pub(crate) fn bind(wanted: &[Listen]) -> Result<Vec<Listener>, Error> {
    let mut listeners: Vec<Listener> = Vec::new();
    for listen in wanted {
        // Two names may share an address, as `127.0.0.1` and `localhost` do.
        let is_new = |address: &Address| {
            !listeners.iter().any(|it| {
                (it.address(), it.protocol, it.tls) == (address, listen.protocol, listen.tls)
            })
        };
        let bound = match &listen.endpoint {
            Endpoint::Tcp { host, port } => bind_some(host, *port, Address::Tcp, is_new)?,
            Endpoint::Udp { host, port } => bind_some(host, *port, Address::Udp, is_new)?,
            Endpoint::Unix { path, mode } => {
                let address = Address::Unix(path.as_path().into());
                let socket = bind_unix(path, *mode);
                vec![(
                    socket.context(format!("cannot listen on {address}"))?,
                    address,
                )]
            }
        };
        let Listen { protocol, tls, .. } = *listen;
        listeners.extend(bound.into_iter().map(|(socket, address)| Listener {
            address: Arc::new(address),
            socket,
            protocol,
            tls,
        }));
    }
    Ok(listeners)
}

#[cfg(feature = "http")]
pub(crate) fn bind_host(
    host: &str,
    port: u16,
    kind: fn(SocketAddr) -> Address,
) -> Result<Vec<(Socket, Address)>, Error> {
    bind_some(host, port, kind, |_| true)
}

/// Binds each of a host's addresses that is wanted. It is enough that the machine has one of them:
/// many have no IPv6.
fn bind_some(
    host: &str,
    port: u16,
    kind: fn(SocketAddr) -> Address,
    is_wanted: impl Fn(&Address) -> bool,
) -> Result<Vec<(Socket, Address)>, Error> {
    let (mut bound, mut unavailable) = (Vec::new(), Ok(()));
    let addresses = resolve(host, port).context(format!("cannot resolve {host}"))?;
    for address in addresses.into_iter().filter(|&it| is_wanted(&kind(it))) {
        let what = format!("cannot listen on {}", kind(address));
        match bind_ip(address, !matches!(kind(address), Address::Udp(_))) {
            Ok((socket, address)) => bound.push((socket, kind(address))),
            Err(error) => match Errno::from_io_error(&error) {
                Some(Errno::ADDRNOTAVAIL | Errno::AFNOSUPPORT) => {
                    unavailable = Err(error).context(what)
                }
                _ => return Err(error).context(what),
            },
        }
    }
    if bound.is_empty() {
        unavailable?;
    }
    Ok(bound)
}

pub(crate) fn resolve(host: &str, port: u16) -> io::Result<Vec<SocketAddr>> {
    let both = |v4, v6| {
        [IpAddr::V4(v4), IpAddr::V6(v6)]
            .map(|ip| (ip, port).into())
            .to_vec()
    };
    let mut addresses = match host {
        "" => both(Ipv4Addr::LOCALHOST, Ipv6Addr::LOCALHOST),
        "*" => both(Ipv4Addr::UNSPECIFIED, Ipv6Addr::UNSPECIFIED),
        _ => (host, port).to_socket_addrs()?.collect(),
    };
    addresses.sort_unstable();
    addresses.dedup();
    Ok(addresses)
}

fn bind_ip(address: SocketAddr, is_tcp: bool) -> io::Result<(Socket, SocketAddr)> {
    let kind = if is_tcp { Type::STREAM } else { Type::DGRAM };
    let socket = Socket::new(Domain::for_address(address), kind, None)?;
    socket.set_nonblocking(true)?;
    if address.is_ipv6() {
        socket.set_only_v6(true)?;
    }
    if is_tcp {
        socket.set_reuse_address(true)?;
        // Accepted sockets inherit these, which saves the calls for each.
        socket.set_tcp_nodelay(true)?;
        socket.set_keepalive(true)?;
        platform::limit_unsent(&socket, MOST_UNSENT)?;
    }
    socket.bind(&address.into())?;
    let bound = socket.local_addr()?.as_socket().unwrap_or(address);
    Ok((socket, bound))
}

fn bind_unix(path: &Path, mode: u32) -> io::Result<Socket> {
    // Remove a socket file that a killed server has left. A server that is still loading also
    // refuses stream connections, so probe with a datagram: a socket that is still bound fails with
    // a type error instead of a refusal.
    let is_socket = fs::symlink_metadata(path).is_ok_and(|it| it.file_type().is_socket());
    let is_refused = |error: io::Error| error.kind() == ErrorKind::ConnectionRefused;
    if is_socket
        && UnixDatagram::unbound()?
            .connect(path)
            .is_err_and(is_refused)
    {
        fs::remove_file(path)?;
    }
    let socket = Socket::new(Domain::UNIX, Type::STREAM, None)?;
    socket.set_nonblocking(true)?;
    socket.bind(&SockAddr::unix(path)?)?;
    // Nobody can connect before `listen`, so the default permissions let no one in.
    fs::set_permissions(path, Permissions::from_mode(mode))?;
    Ok(socket)
}
