"""The server as a test sees it."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import timedelta
from typing import Self

from memlark._control import Control, MemlarkError, as_bytes, connect, escape, options
from memlark._process import HOST, Process
from memlark._records import (
    FaultKind,
    Item,
    Release,
    Request,
    parse_item,
    parse_key,
    parse_request,
)

# Escaped, a piece of a value and the longest key still fit in a command line's 2,048 bytes.
_PIECE = 400


class Server:
    """A memcached on a free loopback port, with a clock that stands still until it is moved.

    It ends with its `with` block, on `stop()`, or with this process. `args` are further flags for
    `memlark`, such as `["-m", "8"]`. A wrong argument to a method raises `ValueError`.
    """

    def __init__(
        self, *, emulate: Release | None = None, lenient: bool = False, args: Sequence[str] = ()
    ) -> None:
        if isinstance(args, str):
            raise TypeError(f"args is a list of flags, such as {args.split()}")
        self._flags = [*args]
        if emulate:
            self._flags += ["--emulate", emulate]
        if lenient:
            self._flags += ["--lenient"]
        self._process: Process | None = None
        self.host = HOST
        self.port = 0
        self.restart()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def __repr__(self) -> str:
        return f"<memlark.Server {self.address}>"

    @property
    def address(self) -> str:
        """`HOST:PORT`, as most clients take it."""
        return f"{self.host}:{self.port}"

    def now(self) -> float:
        """The Unix time on its clock."""
        return float(self._entries("debugtime")[0])

    def advance(self, seconds: float | timedelta) -> None:
        """Moves its clock on. Items whose time has come are gone when this returns."""
        seconds = _in_seconds(seconds)
        if seconds < 0:
            raise ValueError(f"the clock cannot go back: {seconds} seconds")
        self._run(f"debugtime {seconds}")

    def fault(
        self,
        kind: FaultKind,
        *,
        cmd: str | None = None,
        prefix: str | bytes | None = None,
        count: int | None = None,
        chance: float | None = None,
        seed: int | None = None,
        ms: int | None = None,
    ) -> None:
        """Adds a fault, which strikes every request unless it is narrowed.

        It can be kept to one command, to keys with a prefix, to `count` strikes, and to a `chance`
        from 0 to 1 that is drawn from `seed`. It waits `ms` real milliseconds before it acts.
        """
        words = options(
            cmd=cmd, prefix=prefix or None, count=count, chance=chance, seed=seed, ms=ms
        )
        self._run(f"fault add {escape(kind)} {words}")

    def faults(self) -> list[str]:
        """The faults that are in force, such as `error cmd=set count=2`."""
        return self._entries("fault list")

    def clear_faults(self) -> None:
        """Removes all faults."""
        self._run("fault clear")

    def requests(self) -> list[Request]:
        """The requests received, oldest first: the last 10,000, or fewer if they are very long."""
        return [parse_request(line) for line in self._entries("requests")]

    def clear_requests(self) -> None:
        """Empties the request log."""
        self._run("requests clear")

    def set(
        self,
        key: str | bytes,
        value: str | bytes,
        *,
        flags: int = 0,
        ttl: float | timedelta | None = None,
        cas: int | None = None,
    ) -> None:
        """Stores an item, past the faults, the request log and the counts of requests."""
        word, data = _key_word(key), as_bytes(value)
        seconds = None if ttl is None else _in_seconds(ttl)
        attributes = options(flags=flags, ttl=seconds, cas=cas, value=data[:_PIECE])
        with self._control() as control:
            control.run(f"item set {word} {attributes}")
            try:
                for start in range(_PIECE, len(data), _PIECE):
                    control.run(f"item append {word} {escape(data[start : start + _PIECE])}")
            except ValueError:
                control.run(f"item set {word} ttl=0")
                raise

    def get(self, key: str | bytes) -> bytes | None:
        """A key's value, as the client encoded it. See `item`."""
        item = self.item(key)
        return item.value if item else None

    def item(self, key: str | bytes) -> Item | None:
        """A key's item. Looking leaves no trace in the log, the counts of requests or the item."""
        lines = self._entries(f"item get {_key_word(key)}")
        return parse_item(lines[0]) if lines else None

    def keys(self) -> list[str]:
        """Every key, in order."""
        return [parse_key(word) for word in self._entries("item keys")]

    def evict(self, key: str | bytes) -> bool:
        """Evicts a key's item as if memory had run out, and says whether there was one."""
        return self._run(f"item evict {_key_word(key)}")

    def reset(self) -> None:
        """Drops all items, faults, statistics and logged requests, and sets the clock back.

        Connections stay open. A server that has stopped is started, and so is one that has
        crashed, though that also raises `MemlarkError`.
        """
        try:
            with self._control() as control:
                control.run("reset")
                control.run("debugtime p")
        except MemlarkError:
            crashed = self._process and not self._process.ends_cleanly()
            self.restart()
            if crashed:
                raise

    def stop(self) -> None:
        """Kills the server, so that its connections break and new ones are refused."""
        if self._process:
            self._process.kill()
            self._process = None

    def restart(self) -> None:
        """Stops if it is running, and starts afresh on the same port."""
        self.stop()
        self._process = Process(self.port or None, self._flags)
        self.port = self._process.port
        try:
            self._run("debugtime p")
        except BaseException:
            self.stop()
            raise

    def _run(self, command: str) -> bool:
        with self._control() as control:
            return control.run(command)

    def _entries(self, command: str) -> list[str]:
        with self._control() as control:
            return control.entries(command)

    @contextmanager
    def _control(self) -> Iterator[Control]:
        """A new connection each time, which queues behind those that clients have just opened."""
        if not self._process:
            raise MemlarkError("the server is stopped; call restart()")
        try:
            with connect(self.host, self.port) as control:
                yield control
        except OSError as error:
            log = self._process.log()
            raise MemlarkError(f"cannot control the server: {error}. Its log:\n{log}") from error


def _in_seconds(time: float | timedelta) -> float:
    return time.total_seconds() if isinstance(time, timedelta) else time


def _key_word(key: str | bytes) -> str:
    if not 1 <= len(as_bytes(key)) <= 250:
        raise ValueError("a key has 1 to 250 bytes")
    return escape(key)
