"""A connection that sends in the background, so that large pipelines cannot deadlock."""

import socket
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

from harness.server import TIMEOUT, Server

# Seconds between the pieces of a pipeline: enough for the server to read them one by one.
PAUSE = 0.0001


class Connection:
    def __init__(self, server: Server) -> None:
        self._socket = socket.create_connection(server.address, TIMEOUT)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._sender = ThreadPoolExecutor(max_workers=1)
        self.replies = self._socket.makefile("rb")

    def send(self, pieces: Sequence[bytes]) -> None:
        """A failure to send shows up as a missing reply."""
        self._sender.submit(self._send_now, pieces)

    def close(self) -> None:
        # Wakes a sender that the server has stopped reading from.
        with suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)
        self._sender.shutdown()
        self.replies.close()
        self._socket.close()

    def _send_now(self, pieces: Sequence[bytes]) -> None:
        for index, piece in enumerate(pieces):
            if index:
                time.sleep(PAUSE)
            self._socket.sendall(piece)
