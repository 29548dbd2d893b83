"""What a cluster and a single node share: a clock, certificates and credentials."""

import ssl
from datetime import datetime, timedelta
from pathlib import Path

from memlark._arguments import as_seconds, as_unix_time
from memlark._process import Process
from memlark._setup import Setup


class Controlled:
    _setup: Setup
    _process: Process

    @property
    def ssl_context(self) -> ssl.SSLContext:
        """With `tls=True`, a new client context that trusts the server and has a certificate."""
        return self._setup.ssl_context()

    @property
    def ca_file(self) -> Path:
        """With `tls=True`, the certificate for clients to trust."""
        return self._setup.certificate("ca")

    @property
    def username(self) -> str:
        """The name that clients log in with, if there is a password."""
        return self._setup.username

    @property
    def password(self) -> str | None:
        """The password that clients log in with, or `None` if they need not log in."""
        return self._setup.password

    def now(self) -> float:
        """The Unix time on the server's clock."""
        return float(self._entries("debugtime", "TIME")[0])

    def advance(self, seconds: float | timedelta) -> None:
        """Moves the server's clock forward. Items that expire are gone when this returns."""
        seconds = as_seconds("seconds", seconds)
        if seconds < 0:
            raise ValueError(f"the clock cannot go back: {seconds} seconds")
        self._run(f"debugtime {seconds}")

    def set_time(self, time: float | datetime) -> None:
        """Sets the server's clock, for example to `time.time()` under time-machine or freezegun.

        Setting it forward expires items, as `advance` does. Setting it back keeps each item's
        remaining time to live.
        """
        self._run(f"debugtime set {as_unix_time('time', time):.6f}")

    def _run(self, command: str) -> None:
        self._ask(command, {"OK"})

    def _entries(self, command: str, tag: str) -> list[str]:
        return self._ask(command, {"END"}, tag)[:-1]

    def _ask(self, command: str, endings: set[str], tag: str = "") -> list[str]:
        return self._process.ask(command, endings, tag)
