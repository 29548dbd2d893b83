"""A server with a process of its own."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Self

from memlark._arguments import as_switch
from memlark._control import MemlarkError, ServerFailedError
from memlark._node import Node
from memlark._process import Process
from memlark._records import Release
from memlark._setup import Setup


class Server(Node):
    """A memcached on a free loopback port, with a clock that stands still until it is moved.

    It ends with its `with` block, on `close()`, or with this process. With `tls`, clients connect
    with `ssl_context`. With a `password`, they log in as `username`. `args` are further flags for
    `memlark`, such as `["-m", "8"]`. The other methods are inherited from `Node`.
    """

    def __init__(
        self,
        *,
        emulate: Release | None = None,
        lenient: bool = False,
        tls: bool = False,
        username: str = "test",
        password: str | None = None,
        unix_socket: bool = False,
        args: Sequence[str] = (),
    ) -> None:
        setup = Setup(
            emulate=emulate,
            lenient=lenient,
            tls=tls,
            username=username,
            password=password,
            unix_socket=unix_socket,
            args=args,
        )
        process = Process(None, setup.flags)
        super().__init__(setup, process, 0, process.address)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __del__(self) -> None:
        # A stopped server's process is kept only for a restart, which nobody can ask for now.
        if getattr(self, "_why_absent", None):
            self.close()

    def reset(self) -> None:
        """Drops all items, faults, statistics and logged requests, and sets the clock back.

        Connections stay open. A stopped server is started again. A crashed server is started again
        too, and then `MemlarkError` is raised.
        """
        try:
            super().reset()
        except MemlarkError as error:
            is_expected = isinstance(error, ServerFailedError) or self._process.is_killed()
            crashed = not is_expected and not self._process.ends_cleanly()
            self.restart()
            if crashed:
                raise

    def stop(self) -> None:
        """Closes its connections and refuses new ones, until it is restarted."""
        try:
            super().stop()
        except MemlarkError:
            self.close()
            raise

    def restart(self, *, keep_items: bool = False) -> None:
        """Stops if it is running, and starts afresh at the same address, in a new process.

        With `keep_items`, the process stays, with its items, clock, faults and log.
        """
        if as_switch("keep_items", keep_items):
            super().restart(keep_items=True)
            return
        # A control command waits for clients' writes, which `--data-dir` must keep over a restart.
        with suppress(MemlarkError):
            self.now()
        self.close()
        self._process = Process(self.port if self._has_port() else None, self._setup.flags)
        self._address, self._why_absent = self._process.address, None

    def close(self) -> None:
        """Kills the server's process."""
        self._process.kill()
        self._why_absent = "the server is stopped; call restart()"
