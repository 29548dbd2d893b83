"""A server process on loopback, for the length of a `with` block."""

import os
import socket
import subprocess
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from pathlib import Path

HOST = "127.0.0.1"
# Seconds for any one wait. Only a failing test uses them up, so a loaded machine gets plenty.
TIMEOUT = 20
# memcached is repeatable only without its background threads. With them, `stats cachedump` lists
# just the cold items, and `flush_all` or a dump can miss an item that is being moved.
REPEATABLE = ("-o", "no_lru_maintainer")


@dataclass(frozen=True)
class Server:
    port: int
    pid: int

    @property
    def address(self) -> tuple[str, int]:
        return HOST, self.port

    @property
    def endpoint(self) -> str:
        return f"{HOST}:{self.port}"


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind((HOST, 0))
        return int(probe.getsockname()[1])


def local_command(binary: str) -> list[str]:
    """The start of a command line that listens on loopback alone, whoever runs it."""
    user = ["-u", "root"] if os.geteuid() == 0 else []
    return [binary, "-l", HOST, *user]


@contextmanager
def serve(binary: str, *flags: str, env: Mapping[str, str] | None = None) -> Iterator[Server]:
    """Runs `binary` on a free TCP port."""
    port = free_port()
    with launch([*local_command(binary), "-p", str(port), *flags], port, env) as pid:
        yield Server(port, pid)


def serve_unix(binary: str, path: Path) -> AbstractContextManager[int]:
    return launch([*local_command(binary), "-s", str(path)], path)


@contextmanager
def launch(
    command: Sequence[str], listener: int | Path, env: Mapping[str, str] | None = None
) -> Iterator[int]:
    """Yields the process id once `listener`, a port or a Unix socket, accepts connections.

    The server must outlive the block and then stop cleanly on SIGTERM.
    """
    with subprocess.Popen(command, env={**os.environ, **(env or {})}) as process:
        try:
            await_listener(process, listener)
            yield process.pid
            _require_running(process)
            process.terminate()
            if status := process.wait(TIMEOUT):
                raise RuntimeError(f"{command} answered SIGTERM with status {status}")
        finally:
            process.kill()


def await_listener(process: subprocess.Popen[bytes], listener: int | Path) -> None:
    def listens() -> bool:
        _require_running(process)
        return _accepts(listener)

    wait_until(listens, f"{process.args!r} to listen on {listener}")


def wait_until(condition: Callable[[], object], what: str) -> None:
    deadline = time.monotonic() + TIMEOUT
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited in vain for {what}")
        time.sleep(0.01)


def _require_running(process: subprocess.Popen[bytes]) -> None:
    if process.poll() is not None:
        raise RuntimeError(f"{process.args!r} exited with status {process.returncode}")


def _accepts(listener: int | Path) -> bool:
    is_unix = isinstance(listener, Path)
    with socket.socket(socket.AF_UNIX if is_unix else socket.AF_INET) as probe:
        return probe.connect_ex(str(listener) if is_unix else (HOST, listener)) == 0
