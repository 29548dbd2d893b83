"""The client's side of the control commands."""

import socket
from collections.abc import Iterator
from contextlib import contextmanager
from typing import BinaryIO
from urllib.parse import quote

PATIENCE = 30.0
"""The seconds after which a server that has not answered is given up on."""


class MemlarkError(Exception):
    """The server cannot be started or reached."""


def as_bytes(text: str | bytes) -> bytes:
    return text.encode(errors="surrogateescape") if isinstance(text, str) else text


def escape(text: str | bytes) -> str:
    word = quote(as_bytes(text), safe="")
    # At the end of a line that word would silence the reply.
    return "%6Eoreply" if word == "noreply" else word


def options(**values: str | bytes | float | None) -> str:
    """`NAME=VALUE` for each value that is given."""
    return " ".join(
        f"{name}={escape(value if isinstance(value, bytes) else str(value))}"
        for name, value in values.items()
        if value is not None
    )


class Control:
    """A connection for control commands. One that the server refuses raises `ValueError`."""

    def __init__(self, connection: socket.socket, replies: BinaryIO) -> None:
        self._connection = connection
        self._replies = replies

    def run(self, command: str) -> bool:
        """Says whether the command found what it was to act on."""
        self._send(command)
        return self._line() == "OK"

    def entries(self, command: str) -> list[str]:
        """The lines of a listing, without their first word."""
        self._send(command)
        return [line.partition(" ")[2] for line in iter(self._line, "END")]

    def _send(self, command: str) -> None:
        self._connection.sendall(f"{command}\r\n".encode())

    def _line(self) -> str:
        line = self._replies.readline().decode().removesuffix("\r\n")
        if not line:
            raise ConnectionError("it closed the connection")
        if line.startswith("CLIENT_ERROR "):
            raise ValueError(line.removeprefix("CLIENT_ERROR "))
        if line == "ERROR":
            raise ConnectionError("it does not have the commands of test mode")
        return line


@contextmanager
def connect(host: str, port: int) -> Iterator[Control]:
    with (
        socket.create_connection((host, port), PATIENCE) as connection,
        connection.makefile("rb") as replies,
    ):
        yield Control(connection, replies)
