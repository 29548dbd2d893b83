"""Runs the installed unit's commands as systemd would, on a machine where systemd is not running.

The service gets its user, capabilities, umask, folders and notification socket. Its system calls
are traced rather than filtered. The unit's mount namespace is not reproduced.
"""

import os
import re
import shutil
import signal
import socket
import struct
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from harness.programs import run
from harness.server import TIMEOUT

UNIT = Path("/lib/systemd/system/memlark.service")
CREDENTIALS = struct.Struct("iII")


def settings(name: str) -> list[str]:
    return re.findall(rf"^{name}=(.*)$", UNIT.read_text(), re.MULTILINE)


def setting(name: str) -> str:
    (value,) = settings(name)
    return value


def allowed_system_calls() -> set[str]:
    allowed: set[str] = set()
    for line in settings("SystemCallFilter"):
        calls = {call for name in line.removeprefix("~").split() for call in _expand(name)}
        allowed = allowed - calls if line.startswith("~") else allowed | calls
    return allowed


def _expand(name: str) -> set[str]:
    if not name.startswith("@"):
        return {name}
    members = re.findall(r"^ +([@\w-]+)$", run("systemd-analyze", "syscall-filter", name), re.M)
    return {call for member in members for call in _expand(member)}


def start_command() -> list[str]:
    return [
        *("setpriv", "--reuid", setting("User"), "--regid", setting("Group"), "--init-groups"),
        *("--bounding-set=-all", "--no-new-privs"),
        *setting("ExecStart").split(),
    ]


@dataclass(frozen=True)
class Service:
    pid: int
    log: Path

    def reload(self) -> None:
        run(*setting("ExecReload").replace("$MAINPID", str(self.pid)).split())


@contextmanager
def running() -> Iterator[Service]:
    """Yields once the service says that it is ready. It must then stop cleanly on SIGTERM, having
    made no system call that the unit forbids."""
    with (
        _folders(),
        tempfile.TemporaryDirectory() as folder,
        socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager,
    ):
        notices, trace, log = (Path(folder, name) for name in ("notices", "trace", "log"))
        manager.setsockopt(socket.SOL_SOCKET, socket.SO_PASSCRED, 1)
        manager.settimeout(TIMEOUT)
        manager.bind(str(notices))
        for path in (folder, notices):
            shutil.chown(path, setting("User"))
        with log.open("w") as errors:
            tracer = subprocess.Popen(
                ["strace", "--follow-forks", "--output", trace, *start_command()],
                env={"PATH": os.defpath, "NOTIFY_SOCKET": str(notices)},
                cwd="/",
                umask=int(setting("UMask"), 8),
                stdin=subprocess.DEVNULL,
                stderr=errors,
                process_group=0,
            )
        try:
            pid = _await_notice(manager, "READY=1")
            yield Service(pid, log)
            os.kill(pid, signal.SIGTERM)
            _await_notice(manager, "STOPPING=1")
            if status := tracer.wait(TIMEOUT):
                raise RuntimeError(f"it answered SIGTERM with status {status}")
            _require_allowed_calls(trace.read_text("latin-1"))
        finally:
            if tracer.poll() is None:
                os.killpg(tracer.pid, signal.SIGKILL)
                tracer.wait()
            print(log.read_text())


@contextmanager
def _folders() -> Iterator[None]:
    state = Path("/var/lib", setting("StateDirectory"))
    runtime = Path("/run", setting("RuntimeDirectory"))
    for folder, mode in ((state, setting("StateDirectoryMode")), (runtime, "755")):
        run("install", "-d", "-o", setting("User"), "-g", setting("Group"), "-m", mode, folder)
    try:
        yield
    finally:
        shutil.rmtree(runtime)


def _await_notice(manager: socket.socket, wanted: str) -> int:
    """Returns the sender's process id."""
    while True:
        notice, [(_, _, sender)], _, _ = manager.recvmsg(4096, socket.CMSG_SPACE(CREDENTIALS.size))
        if wanted in notice.decode().split():
            return int(CREDENTIALS.unpack(sender)[0])


def _require_allowed_calls(trace: str) -> None:
    # What comes earlier is setpriv's.
    trace = trace[trace.index(f'execve("{setting("ExecStart").split()[0]}"') :]
    calls = set(re.findall(r"^\d+ +(\w+)\(", trace, re.MULTILINE))
    if "listen" not in calls:
        raise RuntimeError(f"the trace is not that of a server: {calls}")
    if forbidden := calls - allowed_system_calls():
        raise RuntimeError(f"the unit forbids {forbidden}")
