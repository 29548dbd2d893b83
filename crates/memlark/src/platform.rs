//! The system calls that differ between Linux and other Unix systems.

pub(crate) mod ram_disk;
mod send_queue;

use std::fs::File;
use std::io;

use mio::Interest;
use rustix::io::Errno;
use rustix::net::SendFlags;
use socket2::{SockAddr, Socket};

pub(crate) use send_queue::undelivered;

/// A read ends at a byte of TCP urgent data, though more may follow it. Linux can report those.
pub(crate) const REPORTS_URGENT_DATA: bool = cfg!(target_os = "linux");
#[cfg(target_os = "linux")]
pub(crate) const INPUT: Interest = Interest::READABLE.add(Interest::PRIORITY);
#[cfg(not(target_os = "linux"))]
pub(crate) const INPUT: Interest = Interest::READABLE;

/// Whether a listener can share its address with a socket that is merely bound.
pub(crate) const CAN_RESERVE_PORT: bool = cfg!(target_os = "linux");

/// A library cannot count on `SIGPIPE` being ignored. Apple's sockets have an option for it, which
/// `socket2` sets.
#[cfg(not(target_vendor = "apple"))]
pub(crate) const NO_SIGNAL: SendFlags = SendFlags::NOSIGNAL;
#[cfg(target_vendor = "apple")]
pub(crate) const NO_SIGNAL: SendFlags = SendFlags::empty();

/// Accepts a connection, whose socket does not block.
#[cfg(target_os = "linux")]
pub(crate) fn accept(listener: &Socket) -> io::Result<(Socket, SockAddr)> {
    use rustix::net::SocketFlags;
    listener.accept4((SocketFlags::NONBLOCK | SocketFlags::CLOEXEC).bits() as i32)
}

#[cfg(not(target_os = "linux"))]
pub(crate) fn accept(listener: &Socket) -> io::Result<(Socket, SockAddr)> {
    let (socket, peer) = listener.accept()?;
    socket.set_nonblocking(true)?;
    Ok((socket, peer))
}

/// Limits the bytes that the kernel takes for a TCP socket before it can send them.
#[cfg(target_os = "linux")]
pub(crate) fn limit_unsent(socket: &Socket, len: u32) -> io::Result<()> {
    socket.set_tcp_notsent_lowat(len)
}

#[cfg(not(target_os = "linux"))]
pub(crate) fn limit_unsent(_: &Socket, _: u32) -> io::Result<()> {
    Ok(())
}

/// Acknowledges what a TCP socket has received. A Unix socket refuses, and holds nothing back.
#[cfg(target_os = "linux")]
pub(crate) fn acknowledge_now(socket: &Socket) {
    let _ = socket.set_tcp_quickack(true);
}

#[cfg(not(target_os = "linux"))]
pub(crate) fn acknowledge_now(_: &Socket) {}

/// Sets aside disk space for a file to grow from `start` to `end`, and leaves its length as it is.
#[cfg(target_os = "linux")]
pub(crate) fn allocate(file: &File, start: u64, end: u64) -> Result<(), Errno> {
    use rustix::fs::{FallocateFlags, fallocate};
    match rustix::io::retry_on_intr(|| {
        fallocate(file, FallocateFlags::KEEP_SIZE, start, end - start)
    }) {
        Err(Errno::OPNOTSUPP) => check_free_space(file, end - start),
        result => result,
    }
}

#[cfg(not(target_os = "linux"))]
pub(crate) fn allocate(file: &File, start: u64, end: u64) -> Result<(), Errno> {
    check_free_space(file, end - start)
}

/// For a file system that cannot set space aside.
fn check_free_space(file: &File, needed: u64) -> Result<(), Errno> {
    let disk = rustix::fs::fstatvfs(file)?;
    (disk.f_bavail.saturating_mul(disk.f_frsize) >= needed)
        .then_some(())
        .ok_or(Errno::NOSPC)
}
