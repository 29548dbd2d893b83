"""The client's side of the control port."""

import socket
from typing import BinaryIO
from urllib.parse import quote

PATIENCE = 30.0
"""How many seconds to wait for a server to answer."""


class MemlarkError(Exception):
    """The server cannot be started or reached, or has not done what it was told."""


class ServerFailedError(MemlarkError):
    """The server answered a control command with `SERVER_ERROR`."""


def escape(text: str | bytes) -> str:
    return (
        quote(text, safe="", errors="surrogateescape") if isinstance(text, str) else quote(text, "")
    )


def options(**values: str | bytes | float | None) -> str:
    """`NAME=VALUE` for each value that is given."""
    return " ".join(
        f"{name}={escape(value if isinstance(value, bytes) else str(value))}"
        for name, value in values.items()
        if value is not None
    )


def ask(address: tuple[str, int], command: str, endings: set[str], tag: str = "") -> list[str]:
    """Sends a command and returns its reply's lines, the last of which is one of `endings`.

    The other lines must start with `tag`, which is removed. Any other reply raises an exception.
    Each command has a connection of its own, so threads, forks and interruptions cannot put replies
    out of step.
    """
    with (
        socket.create_connection(address, PATIENCE) as connection,
        connection.makefile("rb") as replies,
    ):
        connection.sendall(f"{command}\r\n".encode())
        lines = []
        while (line := _line(replies)) not in endings:
            word, _, rest = line.partition(" ")
            if word == "CLIENT_ERROR":
                raise ValueError(rest)
            if word == "SERVER_ERROR":
                raise ServerFailedError(rest)
            if not tag or word != tag:
                raise ConnectionError(f"it answered {command[:80]!r} with {line[:80]!r}")
            lines.append(rest)
        return [*lines, line]


def _line(replies: BinaryIO) -> str:
    line = replies.readline()
    if not line.endswith(b"\r\n"):
        raise ConnectionError("it closed the connection")
    return line[:-2].decode(errors="replace")
