"""Clients that keep writing and reading, and know what each read may return."""

import itertools
import threading
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Protocol

from harness.server import wait_until

THREADS = 3
# The load ends by itself after this many passes over the keys, far more than a test waits for.
MOST_PASSES = 2000


class Client(Protocol):
    def get(self, key: str) -> bytes | None: ...
    def set(self, key: str, value: bytes) -> bool: ...


def value(key: str, version: int) -> bytes:
    """Its length changes with the version, so that a mixture of two values is neither."""
    return f"{key}={version};".encode() * (1 + version * 37 % 100)


class Load:
    """Each key belongs to one thread, and must hold version 0 at the start."""

    def __init__(self, keys: Sequence[str], errors: tuple[type[Exception], ...]) -> None:
        self._errors = errors
        # The last value that was stored, and any later ones whose writes failed.
        self._possible = {key: {value(key, 0)} for key in keys}
        self._reads = Counter(dict.fromkeys(keys, 0))
        self._failures = Counter(dict.fromkeys(keys, 0))
        self._stop = threading.Event()
        self._threads: list[Future[None]] = []

    @contextmanager
    def running(self, connect: Callable[[], Client]) -> Iterator[None]:
        keys = list(self._possible)
        with ThreadPoolExecutor(THREADS) as pool:
            shares = (keys[n::THREADS] for n in range(THREADS))
            self._threads = [pool.submit(self._work, connect(), share) for share in shares]
            try:
                yield
            finally:
                self._stop.set()
        for thread in self._threads:
            thread.result()

    def await_reads(self, keys: Sequence[str]) -> None:
        """Waits until each key has been read rightly a few more times."""
        self._await_growth(self._reads, keys, 3)

    def await_failures(self, keys: Sequence[str]) -> None:
        self._await_growth(self._failures, keys, 1)

    def failed_keys(self) -> set[str]:
        return set(+self._failures)

    def _await_growth(self, counts: Mapping[str, int], keys: Sequence[str], by: int) -> None:
        goals = {key: counts[key] + by for key in keys}

        def is_reached() -> bool:
            for thread in filter(Future.done, self._threads):
                thread.result()
            return all(counts[key] >= goal for key, goal in goals.items())

        wait_until(is_reached, "the load to reach every key")

    def _work(self, client: Client, keys: Sequence[str]) -> None:
        for version, (n, key) in itertools.product(range(1, MOST_PASSES), enumerate(keys)):
            if self._stop.is_set():
                return
            try:
                # The read comes first, so no write can cover up what a restart lost.
                self._read(client, key)
                # A quarter of the keys are never written again.
                if n % 4:
                    self._write(client, key, value(key, version))
            except self._errors:
                self._failures[key] += 1
                self._stop.wait(0.001)

    def _read(self, client: Client, key: str) -> None:
        found = client.get(key)
        if found not in self._possible[key]:
            raise AssertionError(f"{key}: read {found!r}, not one of {self._possible[key]}")
        self._reads[key] += 1

    def _write(self, client: Client, key: str, new: bytes) -> None:
        self._possible[key].add(new)
        if client.set(key, new):
            self._possible[key] = {new}
        else:
            self._failures[key] += 1
