//! Telling a service manager how the server is doing, by systemd's protocol.

use std::ffi::OsStr;
use std::io;
use std::os::unix::ffi::OsStrExt;

use socket2::{Domain, SockAddr, Socket, Type};

pub(crate) const READY: &str = "READY=1\n";
pub(crate) const STOPPING: &str = "STOPPING=1\n";

/// Does nothing unless a service manager has set `NOTIFY_SOCKET`.
pub(crate) fn service_manager(state: &str) {
    let Some(name) = std::env::var_os("NOTIFY_SOCKET").filter(|name| !name.is_empty()) else {
        return;
    };
    if let Err(error) = send(state, &name) {
        tracing::warn!("cannot notify the service manager: {error}");
    }
}

fn send(state: &str, name: &OsStr) -> io::Result<()> {
    let mut name = name.as_bytes().to_vec();
    // An `@` stands for the NUL that starts a name in Linux's abstract namespace.
    if let [first @ b'@', ..] = &mut name[..] {
        *first = 0;
    }
    let address = SockAddr::unix(OsStr::from_bytes(&name))?;
    let socket = Socket::new(Domain::UNIX, Type::DGRAM, None)?;
    socket.send_to(state.as_bytes(), &address).map(drop)
}
