//! The files and lines that tell other programs about this one.

use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::{env, fs, io};

use memlark::{Address, Server};

use crate::Failure;

/// Removed when it is dropped.
pub(crate) struct PidFile(PathBuf);

impl PidFile {
    /// A failure is only a warning, as in memcached: Debian's set-up may lack the directory.
    pub(crate) fn write(path: &Path) -> Option<Self> {
        let written = write_whole(path, &format!("{}\n", std::process::id()));
        let warn =
            |error: &_| tracing::warn!("cannot write the pid file {}: {error}", path.display());
        written
            .inspect_err(warn)
            .ok()
            .map(|()| Self(path.to_owned()))
    }
}

impl Drop for PidFile {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.0);
    }
}

/// Lists the ports in the file that `MEMCACHED_PORT_FILENAME` names, if it is set.
/// A failure is only a warning, as in memcached: the container image always sets it.
pub(crate) fn write_ports(addresses: &[Address]) -> Result<(), Failure> {
    let Some(path) = env::var_os("MEMCACHED_PORT_FILENAME").map(PathBuf::from) else {
        return Ok(());
    };
    let mut list = String::new();
    for address in addresses {
        let (transport, address) = match address {
            Address::Tcp(address) => ("TCP", address),
            Address::Udp(address) => ("UDP", address),
            Address::Http(address) => ("HTTP", address),
            _ => continue,
        };
        let family = if address.is_ipv6() { "INET6" } else { "INET" };
        writeln!(list, "{transport} {family}: {}", address.port())?;
    }
    if let Err(error) = write_whole(&path, &list) {
        tracing::warn!("cannot list the ports in {}: {error}", path.display());
    }
    Ok(())
}

/// Prints the first address as a client would be given it: `HOST:PORT`, or a socket's path. The
/// address of the control port follows, if there is one.
pub(crate) fn print_address(server: &Server) -> Result<(), Failure> {
    let mut lines = match server.addresses().first() {
        Some(Address::Tcp(address) | Address::Udp(address)) => format!("{address}\n"),
        Some(Address::Unix(path)) => format!("{}\n", path.display()),
        _ => return Err("--print-address: there is no address".into()),
    };
    lines.extend(server.control_address().map(|it| format!("{it}\n")));
    Ok(io::Write::write_all(&mut io::stdout(), lines.as_bytes())?)
}

/// A reader that is waiting for the file never sees a part of it.
fn write_whole(path: &Path, contents: &str) -> io::Result<()> {
    let mut temporary = path.as_os_str().to_owned();
    temporary.push(".tmp");
    // Creating it afresh follows no link that someone else has left under that name.
    let _ = fs::remove_file(&temporary);
    io::Write::write_all(&mut fs::File::create_new(&temporary)?, contents.as_bytes())?;
    fs::rename(temporary, path)
}
