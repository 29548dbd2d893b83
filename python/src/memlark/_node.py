"""One server as a test sees it, alone or in a cluster."""

import builtins
from datetime import timedelta

from memlark._arguments import (
    as_bytes,
    as_integer,
    as_key,
    as_number,
    as_seconds,
    as_switch,
    as_text,
)
from memlark._control import MemlarkError, escape, options
from memlark._controlled import Controlled
from memlark._process import Process
from memlark._records import (
    FaultKind,
    Item,
    Request,
    parse_item,
    parse_key,
    parse_request,
    parse_statistic,
)
from memlark._setup import Setup


class Node(Controlled):
    """A node of a `Cluster`, and the base class of `Server`.

    Each method first lets the server finish what clients have sent, so a write that asks for no
    reply comes before whatever the test does next. A wrong argument raises `ValueError`, and any
    other failure `MemlarkError`.
    """

    def __init__(self, setup: Setup, process: Process, number: int, address: str) -> None:
        self._setup = setup
        self._process = process
        self._number = number
        self._address = address
        self._why_absent: str | None = None

    def __repr__(self) -> str:
        return f"<memlark.{type(self).__name__} {self.address}>"

    @property
    def address(self) -> str:
        """`HOST:PORT` or the path of its Unix socket, as most clients take it."""
        return self._address

    @property
    def host(self) -> str:
        return self._host_and_port()[0]

    @property
    def port(self) -> int:
        return self._host_and_port()[1]

    def fault(
        self,
        kind: FaultKind,
        *,
        cmd: str | None = None,
        prefix: str | bytes | None = None,
        skip: int | None = None,
        count: int | None = None,
        chance: float | None = None,
        seed: int | None = None,
        ms: int | None = None,
        message: str | None = None,
    ) -> None:
        """Adds a fault, which affects every request unless the keywords narrow it.

        `cmd` and `prefix` select requests by command and by key. `fault("error", cmd="set", skip=1,
        count=2)` lets one `set` pass and fails the next two. `chance` is a probability from 0 to 1,
        which `seed` makes repeatable. The fault waits `ms` real milliseconds before it acts.
        `message` is the text of an `error`.
        """
        if not as_text("kind", kind):
            raise ValueError("kind must name a fault, such as 'error'")
        integers = {"skip": skip, "count": count, "seed": seed, "ms": ms}
        words = options(
            cmd=None if cmd is None else as_text("cmd", cmd),
            prefix=None if prefix is None else as_bytes("prefix", prefix) or None,
            chance=None if chance is None else as_number("chance", chance),
            message=None if message is None else as_text("message", message),
            **{name: as_integer(name, it) for name, it in integers.items() if it is not None},
        )
        self._run(f"fault add {escape(kind)} {words}")

    def faults(self) -> list[str]:
        """The faults that are in force, such as `error cmd=set count=2`."""
        return self._entries("fault list", "FAULT")

    def clear_faults(self) -> None:
        """Removes all faults."""
        self._run("fault clear")

    def close_idle_connections(self) -> int:
        """Closes the connections that have no request under way, and says how many there were."""
        return int(self._entries("connections close", "CLOSED")[0])

    def requests(self) -> list[Request]:
        """The requests received, oldest first: the last 10,000, or fewer if they are very long."""
        return [parse_request(line) for line in self._entries("requests hits", "REQUEST")]

    def clear_requests(self) -> None:
        """Empties the request log."""
        self._run("requests clear")

    def stats(self, group: str = "") -> dict[str, int | float | str]:
        """What `stats` would answer, or `stats GROUP`. The call is not logged or counted."""
        lines = self._entries(f"stats {escape(as_text('group', group))}", "STAT")
        return dict(map(parse_statistic, lines))

    def set(
        self,
        key: str | bytes,
        value: str | bytes,
        *,
        flags: int = 0,
        ttl: float | timedelta | None = None,
        cas: int | None = None,
    ) -> None:
        """Stores an item, bypassing faults, the request log and the request counters."""
        attributes = options(
            flags=as_integer("flags", flags),
            ttl=None if ttl is None else as_seconds("ttl", ttl),
            cas=None if cas is None else as_integer("cas", cas),
            value=as_bytes("value", value),
        )
        self._run(f"item set {escape(as_key(key))} {attributes}")

    def get(self, key: str | bytes) -> bytes | None:
        """A key's value, as the client encoded it. See `item`."""
        item = self.item(key)
        return item.value if item else None

    def item(self, key: str | bytes) -> Item | None:
        """A key's item. The call is not logged or counted, and does not mark the item as read."""
        lines = self._entries(f"item get {escape(as_key(key))}", "ITEM")
        return parse_item(lines[0]) if lines else None

    def keys(self) -> list[str]:
        """Every key, sorted."""
        return [parse_key(word) for word in self._entries("item keys", "KEY")]

    def evict(self, key: str | bytes) -> bool:
        """Evicts a key's item as if memory had run out, and says whether there was one."""
        return self._ask(f"item evict {escape(as_key(key))}", {"OK", "NOT_FOUND"}) == ["OK"]

    def reset(self) -> None:
        """Drops its items, faults, statistics and logged requests, and starts it if it has stopped.

        Connections stay open. A clock that other nodes share stays as it is.
        """
        self._start("reset")

    def stop(self) -> None:
        """Closes its connections and refuses new ones, until it is restarted."""
        if not self._why_absent:
            self._run("stop")
            self._why_absent = "the server is stopped; call restart()"

    def restart(self, *, keep_items: bool = False) -> None:
        """Stops if it is running, and starts at the same address with no items, faults or log.

        With `keep_items`, the items, faults and log stay.
        """
        if as_switch("keep_items", keep_items):
            self._start("restart")
        else:
            self._start("restart empty")
            self.clear_faults()
            self.clear_requests()

    def _start(self, command: str) -> None:
        self._process.ask(f"node {self._number} {command}", {"OK"})
        self._why_absent = None

    def _ask(self, command: str, endings: builtins.set[str], tag: str = "") -> list[str]:
        if self._why_absent:
            raise MemlarkError(self._why_absent)
        return super()._ask(f"node {self._number} {command}", endings, tag)

    def _host_and_port(self) -> tuple[str, int]:
        if not self._has_port():
            raise MemlarkError("the server is on a Unix socket, whose path is its address")
        host, _, port = self._address.rpartition(":")
        return host.strip("[]"), int(port)

    def _has_port(self) -> bool:
        host, _, port = self._address.rpartition(":")
        return bool(host) and "/" not in host and port.isdigit()
