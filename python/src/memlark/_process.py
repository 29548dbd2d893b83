"""Finding and running the `memlark` program."""

import os
import selectors
import subprocess
import tempfile
from collections.abc import Sequence
from contextlib import ExitStack
from functools import cache
from importlib import metadata

from memlark._control import PATIENCE, MemlarkError, ask

HOST = "127.0.0.1"

# One worker takes requests in the order in which they arrive, whatever their connections.
_FLAGS = f"--test-mode --control -1 --print-address --exit-with-parent -l {HOST} -t 1".split()


@cache
def _installed_program() -> str:
    """Finds `memlark` among the wheel's files, since the virtualenv need not be on PATH."""
    for file in metadata.files("memlark") or []:
        if file.parts[-2:] == ("bin", "memlark"):
            return os.path.normpath(file.locate())
    raise MemlarkError("the memlark package has no server; reinstall it or set MEMLARK_BINARY")


class Process:
    """A `memlark` process, listening once the constructor returns. Port `None` picks a free one."""

    def __init__(self, port: int | None, flags: Sequence[str]) -> None:
        program = os.environ.get("MEMLARK_BINARY") or _installed_program()
        with ExitStack() as cleanup:
            # A pipe that nobody reads would fill up and stall a verbose server.
            self._log = cleanup.enter_context(tempfile.TemporaryFile("a+b"))
            try:
                self._child = subprocess.Popen(
                    [program, *_FLAGS, "-p", str(port or -1), *flags],
                    bufsize=0,
                    stdin=subprocess.DEVNULL,
                    stdout=subprocess.PIPE,
                    stderr=self._log,
                    # Ctrl-C is for the tests, whose debugger or teardown may still need the server.
                    start_new_session=True,
                )
            except OSError as error:
                raise MemlarkError(f"cannot run {program}: {error.strerror}") from error
            cleanup.enter_context(self._child)
            cleanup.callback(self._child.kill)
            self.address = self._read_address()
            host, _, control_port = self._read_address().rpartition(":")
            if not control_port.isdigit():
                raise MemlarkError(f"the server did not start: it printed {self.address!r}")
            self._control = (host.strip("[]"), int(control_port))
            self._cleanup = cleanup.pop_all()

    def ask(self, command: str, endings: set[str], tag: str = "") -> list[str]:
        if self.is_killed():
            raise MemlarkError("the server has been closed")
        try:
            return ask(self._control, command, endings, tag)
        except OSError as error:
            log = self.log()
            raise MemlarkError(f"cannot control the server: {error}. Its log:\n{log}") from error

    def is_killed(self) -> bool:
        return self._log.closed

    def ends_cleanly(self) -> bool:
        """Whether the process exits with 0. Waits, since it may still be shutting down."""
        try:
            return self._child.wait(PATIENCE) == 0
        except subprocess.TimeoutExpired:
            return False

    def log(self) -> str:
        """The end of what the process has written to standard error."""
        self._log.seek(0)
        return self._log.read()[-2000:].decode(errors="replace").strip()

    def kill(self) -> None:
        self._cleanup.close()

    def _read_address(self) -> str:
        assert self._child.stdout
        with selectors.DefaultSelector() as selector:
            selector.register(self._child.stdout, selectors.EVENT_READ)
            line = self._child.stdout.readline() if selector.select(PATIENCE) else b""
        if not line.endswith(b"\n"):
            reason = self.log() or f"it printed {line!r} for its address"
            raise MemlarkError(f"the server did not start: {reason}")
        return os.fsdecode(line[:-1])
