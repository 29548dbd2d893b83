"""Requests and replies in the form in which the two servers can be compared."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import BinaryIO, NamedTuple


class Token(NamedTuple):
    """One CAS value, as each server spells it."""

    reference: int
    subject: int


class Request(NamedTuple):
    """One request, as each server gets it. The two differ only in a CAS number."""

    reference: bytes
    subject: bytes

    @classmethod
    def plain(cls, wire: bytes) -> "Request":
        return cls(wire, wire)

    @classmethod
    def with_token(cls, token: Token, encode: Callable[[int], bytes]) -> "Request":
        return cls(encode(token.reference), encode(token.subject))

    def then(self, other: "Request") -> "Request":
        return Request(self.reference + other.reference, self.subject + other.subject)


@dataclass(frozen=True)
class Reply:
    kind: str
    """The status in a word, to tell which outcomes a run reached."""
    exact: bytes
    """Everything that must match byte for byte."""
    cas: int | None = None
    key_index: int | None = None
    """Which of the workload's keys `cas` belongs to, if the reply says."""
    seconds: tuple[int, ...] = ()
    """Remaining lifetimes and ages, which depend on each server's clock."""


def read_exactly(stream: BinaryIO, size: int) -> bytes:
    data = stream.read(size)
    if len(data) < size:
        raise EOFError(f"the connection closed after {data[:100]!r}")
    return data


def read_line(stream: BinaryIO) -> bytes:
    line = stream.readline()
    if not line.endswith(b"\n"):
        raise EOFError(f"the connection closed after {line[:100]!r}")
    return line


def read_data_block(stream: BinaryIO, size: int) -> bytes:
    """The value that follows a text or meta reply line, without counter padding."""
    block = read_exactly(stream, size + 2)
    if not block.endswith(b"\r\n"):
        raise ValueError(f"a value of {size} bytes is followed by {block[-2:]!r}")
    return unpadded(block[:-2])


def unpadded(value: bytes) -> bytes:
    """memcached pads a counter that got shorter with spaces; Memlark does not."""
    stripped = value.rstrip(b" ")
    return stripped if stripped[-1:].isdigit() else value


def masked_version(reply: bytes) -> bytes:
    return re.sub(rb"\d+\.\d+\.\d+", b"<version>", reply)
