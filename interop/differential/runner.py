"""One seeded run against two servers."""

import time
from collections import Counter
from contextlib import closing
from itertools import pairwise
from random import Random

from differential.connection import Connection
from differential.dialect import Dialect
from differential.messages import Reply, Request, Token
from differential.workload import LONGEST_NAME
from harness.server import Server

PIPELINE_LENGTHS = [1, 1, 1, 2, 3, 5, 10, 40]
# Two clocks that tick in whole seconds, out of step with each other and with the wall clock.
CLOCK_SLACK = 2
EARLIER_REQUESTS_SHOWN = 30


class MismatchError(AssertionError):
    """The subject answered differently from the reference."""


def compare(
    dialect: Dialect, reference: Server, subject: Server, requests: int, *, pause: float = 0
) -> Counter[str]:
    """Returns how many replies of each kind matched, or raises `MismatchError`.

    `pause` is the time, in seconds, that the servers get for background work after each pipeline.
    """
    with closing(Connection(reference)) as expected, closing(Connection(subject)) as actual:
        run = _Run(dialect, expected, actual)
        try:
            while len(run.earlier) < requests:
                run.exchange_pipeline()
                time.sleep(pause)
            run.say_farewell()
        except (MismatchError, OSError, EOFError, ValueError) as error:
            raise MismatchError(run.report(error)) from None
        return run.outcomes


class _Run:
    def __init__(self, dialect: Dialect, reference: Connection, subject: Connection) -> None:
        self.dialect = dialect
        self.reference = reference
        self.subject = subject
        self.started = time.monotonic()
        self.outcomes: Counter[str] = Counter()
        self.earlier: list[str] = []
        self.pipeline: list[str] = []
        self.expected: list[Reply] = []
        self.matched = 0
        # Its own generator: how many cuts are drawn depends on each server's CAS numbers.
        self.cuts = Random(dialect.seed)

    def exchange_pipeline(self) -> None:
        length = self.dialect.random.choice(PIPELINE_LENGTHS)
        requests = [self.dialect.request() for _ in range(length)]
        self._send([*requests, Request.plain(self.dialect.FENCE)])
        while not self.expected or self.expected[-1].kind != self.dialect.FENCE_KIND:
            self.expected.append(self.dialect.read_reply(self.reference.replies))
        for expected in self.expected:
            self._check(expected, self.dialect.read_reply(self.subject.replies))
            self.outcomes[expected.kind] += 1
            self.matched += 1
        self.earlier += self.pipeline[:-1]

    def say_farewell(self) -> None:
        self._send([Request.plain(self.dialect.farewell())])
        expected, actual = self.reference.replies.read(), self.subject.replies.read()
        if expected != actual:
            raise MismatchError(f"before closing, expected {expected!r} but got {_clip(actual)}")

    def report(self, error: Exception) -> str:
        replies = [
            f"{'->' if index == self.matched else '  '} {_describe(reply)}"
            for index, reply in enumerate(self.expected)
        ]
        return "\n".join(
            [
                f"seed {self.dialect.seed}, after {len(self.earlier)} requests: {error}",
                "earlier requests:",
                *self.earlier[-EARLIER_REQUESTS_SHOWN:],
                "this pipeline:",
                *self.pipeline,
                "the reference's replies to it:",
                *replies,
            ]
        )

    def _send(self, requests: list[Request]) -> None:
        self.pipeline = [f"   {_clip(request.subject)}" for request in requests]
        self.expected, self.matched = [], 0
        self.reference.send([b"".join(request.reference for request in requests)])
        self.subject.send(self._cut([request.subject for request in requests]))

    def _cut(self, requests: list[bytes]) -> list[bytes]:
        """Cuts fall anywhere, but more often in a request's head or tail than inside its value."""
        points, start = {0}, 0
        for request in requests:
            end = start + len(request)
            while self.cuts.random() < 0.25:
                near_head, near_tail = (start, min(end, start + 40)), (end - 3, end)
                points.add(
                    self.cuts.randint(*self.cuts.choice([near_head, near_tail, (start, end)]))
                )
            start = end
        wire = b"".join(requests)
        return [wire[first:last] for first, last in pairwise(sorted(points | {len(wire)}))]

    def _check(self, expected: Reply, actual: Reply) -> None:
        if problem := self._difference(expected, actual):
            raise MismatchError(
                f"{problem}\nexpected {_describe(expected)}\n but got {_describe(actual)}"
            )

    def _difference(self, expected: Reply, actual: Reply) -> str | None:
        if expected.exact != actual.exact:
            return f"the replies differ at byte {_shared_length(expected.exact, actual.exact)}"
        # memcached updates an item's last access lazily, so ages may differ by the whole run.
        slack = CLOCK_SLACK + time.monotonic() - self.started
        if any(abs(a - b) > slack for a, b in zip(expected.seconds, actual.seconds, strict=True)):
            return "the times differ"
        if expected.cas is None or actual.cas is None:
            return None if expected.cas == actual.cas else "only one reply has a CAS"
        if not self.dialect.tokens.observe(Token(expected.cas, actual.cas), expected.key_index):
            return "the CAS is zero, new or caller-given on only one server"
        return None


def _shared_length(first: bytes, second: bytes) -> int:
    limit = min(len(first), len(second))
    return next((index for index in range(limit) if first[index] != second[index]), limit)


def _describe(reply: Reply) -> str:
    cas = "" if reply.cas is None else f" cas={reply.cas}"
    seconds = f" seconds={reply.seconds}" if reply.seconds else ""
    return f"[{reply.kind}] {_clip(reply.exact)}{cas}{seconds}"


def _clip(data: bytes) -> str:
    """Shortens values and the longest key, but keeps the flags that follow that key."""
    data = data.replace(LONGEST_NAME, b"<longest key>")
    return repr(data) if len(data) <= 110 else f"{data[:100]!r} and {len(data) - 100} more bytes"
