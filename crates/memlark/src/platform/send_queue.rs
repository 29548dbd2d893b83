//! How many bytes a socket has accepted but not yet delivered. No crate has a safe call for this.

#![allow(unsafe_code)]

use socket2::Socket;

#[cfg(target_os = "linux")]
pub(crate) fn undelivered(socket: &Socket) -> Option<usize> {
    use nix::libc;
    use std::os::fd::AsRawFd;

    let mut len: libc::c_int = 0;
    // SAFETY: this request writes one `int`.
    let status = unsafe { libc::ioctl(socket.as_raw_fd(), libc::TIOCOUTQ, &raw mut len) };
    usize::try_from(len).ok().filter(|_| status == 0)
}

#[cfg(target_vendor = "apple")]
pub(crate) fn undelivered(socket: &Socket) -> Option<usize> {
    use nix::libc::{SO_NWRITE, SOL_SOCKET, c_int, getsockopt, socklen_t};
    use std::os::fd::AsRawFd;

    let (mut len, mut size): (c_int, _) = (0, size_of::<c_int>() as socklen_t);
    let (socket, value) = (socket.as_raw_fd(), (&raw mut len).cast());
    // SAFETY: the call writes at most `size` bytes.
    let status = unsafe { getsockopt(socket, SOL_SOCKET, SO_NWRITE, value, &raw mut size) };
    usize::try_from(len).ok().filter(|_| status == 0)
}

#[cfg(not(any(target_os = "linux", target_vendor = "apple")))]
pub(crate) fn undelivered(_: &Socket) -> Option<usize> {
    None
}
