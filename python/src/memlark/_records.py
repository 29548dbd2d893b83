"""What the server reports, and how it is read from the replies to control commands."""

import re
from dataclasses import dataclass, field
from typing import Literal, TypeAlias
from urllib.parse import unquote_to_bytes

FaultKind: TypeAlias = Literal[
    "error", "miss", "delay", "hang", "close", "lose-reply", "truncate", "conflict", "not-stored"
]
Release: TypeAlias = Literal["1.2.0", "1.2.6", "1.4.39"]


@dataclass(frozen=True)
class Item:
    """A value and what is stored with it."""

    value: bytes
    flags: int
    ttl: int | None
    """The seconds until the item expires, or `None` if it never does."""
    cas: int


@dataclass(frozen=True)
class Request:
    """A request that the server has received."""

    connection: int
    """The number of its connection, which a later connection may reuse."""
    protocol: str
    """`text`, `meta` or `binary`."""
    command: str
    """The command, such as `gets` or `mg`. A binary request is named like its text equivalent."""
    kind: str
    """The classic command that does the same, such as `get` for both `gets` and `mg`."""
    keys: list[str]
    exptime: int | None
    """The expiry that it sets, as it was sent."""
    size: int | None
    """The length of the value that it stores."""
    hits: list[str] = field(default_factory=list, compare=False)
    """The keys that had items. See `hit`."""
    misses: list[str] = field(default_factory=list, compare=False)
    """The keys that had no item, or that a fault turned into misses. See `hit`."""

    @property
    def hit(self) -> bool | None:
        """Whether all of its keys had items.

        It is `None` for a request that needs no item, such as `set`, and for one that a fault has
        kept from being executed.
        """
        return not self.misses if self.hits or self.misses else None


def parse_key(word: str) -> str:
    """Bytes that are not UTF-8 become surrogates, as in file names, so every key can be reused."""
    return unquote_to_bytes(word).decode(errors="surrogateescape")


def parse_item(line: str) -> Item:
    fields = _fields(line)
    return Item(
        value=unquote_to_bytes(fields["value"]),
        flags=int(fields["flags"]),
        ttl=_number(fields.get("ttl")),
        cas=int(fields["cas"]),
    )


def parse_request(line: str) -> Request:
    fields = _fields(line)
    return Request(
        connection=int(fields["connection"]),
        protocol=fields["protocol"],
        command=fields["command"],
        kind=fields["kind"],
        keys=_keys(fields.get("keys", "")),
        exptime=_number(fields.get("exptime")),
        size=_number(fields.get("size")),
        hits=_keys(fields.get("hits", "")),
        misses=_keys(fields.get("misses", "")),
    )


def parse_node(line: str) -> tuple[int, str]:
    """The node's number and address."""
    fields = _fields(line)
    return int(fields["number"]), fields["address"]


def parse_statistic(line: str) -> tuple[str, int | float | str]:
    name, _, value = line.partition(" ")
    if re.fullmatch(r"-?\d+", value):
        return name, int(value)
    return name, float(value) if re.fullmatch(r"\d+\.\d+", value) else value


def _keys(words: str) -> list[str]:
    return [parse_key(word) for word in words.split(",") if word]


def _fields(line: str) -> dict[str, str]:
    return dict(word.split("=", 1) for word in line.split())


def _number(word: str | None) -> int | None:
    return None if word is None else int(word)
