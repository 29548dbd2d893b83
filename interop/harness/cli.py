"""Runs `memlark-cli`, for one command or on a pseudo-terminal."""

import os
import pty
import re
import select
import subprocess
import termios
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from harness.server import TIMEOUT

# The editor's cursor movements and modes. Clearing the whole screen is not among them.
CURSOR_CONTROL = re.compile(rb"\x1b\[[0-9;?]*[A-DKhlm]")


def _command(servers: str, args: tuple[str | Path, ...]) -> list[str | Path]:
    return [os.environ["MEMLARK_CLI"], "-s", servers, "--timeout", str(TIMEOUT), *args]


def cli(
    servers: str,
    *args: str | Path,
    stdin: bytes = b"",
    status: int = 0,
    env: Mapping[str, str] | None = None,
) -> bytes:
    """Returns its output. Any other exit status than `status` is an error."""
    result = subprocess.run(
        _command(servers, args),
        input=stdin,
        env=env or {},
        capture_output=True,
        timeout=TIMEOUT,
        check=False,
    )
    if result.returncode != status:
        raise RuntimeError(f"{args}: status {result.returncode}\n{result.stderr!r}")
    return result.stdout


class Terminal:
    def __init__(self, descriptor: int, pid: int, prompt: str) -> None:
        self.prompt = prompt
        self._descriptor = descriptor
        self._pid = pid
        self._unread = b""

    def type(self, keys: str) -> None:
        os.write(self._descriptor, keys.encode())

    def expect(self, text: str) -> str:
        """Waits until `text` is shown, and returns what came before it."""
        deadline = time.monotonic() + TIMEOUT
        while text.encode() not in (shown := CURSOR_CONTROL.sub(b"", self._unread)):
            left = max(0.0, deadline - time.monotonic())
            if not select.select([self._descriptor], [], [], left)[0]:
                raise TimeoutError(f"no {text!r} in {shown!r}")
            self._unread += os.read(self._descriptor, 65536)
        before, _, self._unread = shown.partition(text.encode())
        return before.decode()

    def enter(self, keys: str, prompt: str | None = None) -> list[str]:
        """Types a line, and returns the lines that are shown before the next prompt."""
        self.type(keys + "\r")
        self.expect("\r\n")
        return self.expect(prompt or self.prompt).split("\r\n")[:-1]

    def wait(self) -> int:
        """Waits for the exit status."""
        deadline = time.monotonic() + TIMEOUT
        while not (ended := os.waitid(os.P_PID, self._pid, os.WEXITED | os.WNOWAIT | os.WNOHANG)):
            if time.monotonic() > deadline:
                raise TimeoutError("it does not exit")
            time.sleep(0.01)
        return ended.si_status


@contextmanager
def on_terminal(servers: str, *args: str | Path, home: Path) -> Iterator[Terminal]:
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, 200))
    # setsid makes it the controlling terminal, so that Ctrl-C is a signal.
    command = ["setsid", "--ctty", *_command(servers, args)]
    env = {"TERM": "xterm", "HOME": str(home)}
    with subprocess.Popen(command, stdin=theirs, stdout=theirs, stderr=theirs, env=env) as process:
        try:
            yield Terminal(ours, process.pid, f"{servers}> ")
        finally:
            process.kill()
            os.close(ours)
            os.close(theirs)
