"""The classic text protocol."""

import re
from collections.abc import Callable, Mapping
from typing import BinaryIO, ClassVar

from differential.dialect import Dialect
from differential.messages import Reply, Request, masked_version, read_data_block, read_line
from differential.workload import History

VALUE_LINE = re.compile(rb"VALUE ([^ ]+) (\d+) (0|[1-9]\d*)(?: ([1-9]\d*))?\r\n")
STATISTIC = re.compile(rb"STAT \S+ .+\r\n")


class Text(Dialect):
    BINARY_KEYS = False
    FENCE = b"version\r\n"
    FENCE_KIND = "VERSION"
    OUTCOMES: ClassVar = {
        *("VALUE", "END", "STORED", "NOT_STORED", "EXISTS", "NOT_FOUND"),
        *("DELETED", "TOUCHED", "OK", "CLIENT_ERROR", "number"),
    }

    def commands(self) -> Mapping[Callable[[], Request], float]:
        return {
            self._get: 28,
            self._get_and_touch: 6,
            self._store: 32,
            self._cas: 10,
            self._arithmetic: 13,
            self._delete: 5,
            self._touch: 4,
            self._flush: 0.3,
            self._administer: 1,
        }

    def read_reply(self, stream: BinaryIO) -> Reply:
        line = read_line(stream)
        while STATISTIC.fullmatch(line):
            line = read_line(stream)
        if match := VALUE_LINE.fullmatch(line):
            name, flags, size, cas = match.groups()
            exact = b"VALUE %b %b\r\n%b" % (name, flags, read_data_block(stream, int(size)))
            index = next((key.index for key in self.workload.keys if key.name == name), None)
            return Reply("VALUE", exact, int(cas) if cas else None, index)
        word = line.split(b" ")[0].strip().decode("latin-1")
        return Reply("number" if word.isdigit() else word, masked_version(line))

    def _get(self) -> Request:
        count = self.random.choice([1, 1, 1, 1, 2, 3, 8, 40])
        return Request.plain(self._line(self.random.choice([b"get", b"gets"]), *self._names(count)))

    def _get_and_touch(self) -> Request:
        # Few keys: memcached drops a connection whose unfinished line is long, unless it is a get.
        names = self._names(self.random.randint(1, 3))
        command = self.random.choice([b"gat", b"gats"])
        return Request.plain(self._line(command, self.workload.expiry(), *names))

    def _store(self) -> Request:
        key = self.workload.key()
        commands = [b"set", b"set", b"set", b"add", b"replace", b"prepend"]
        command = self.random.choice([*commands, b"append"] if key.can_append else commands)
        if command == b"set":
            key.history.clear()
        value = self.workload.value(key, joined=command in (b"append", b"prepend"))
        line = self._line(command, key.name, *self._item_fields(value), *self._noreply())
        return Request.plain(line + value + b"\r\n")

    def _cas(self) -> Request:
        key = self.workload.key()
        value = self.workload.value(key)
        fields, noreply = self._item_fields(value), self._noreply()
        return Request.with_token(
            self.tokens.pick(key.index),
            lambda cas: self._line(b"cas", key.name, *fields, cas, *noreply) + value + b"\r\n",
        )

    def _arithmetic(self) -> Request:
        key = self.workload.counter_key()
        key.history.add(History.COUNTED)
        command = self.random.choice([b"incr", b"decr"])
        return self._simple(command, key.name, self.workload.number())

    def _delete(self) -> Request:
        key = self.workload.key()
        key.history.clear()
        # Old clients send a hold time, which 1.6.18 refuses unless it is 0.
        holds = [[], [], [0], [10] if self.modern else []]
        return self._simple(b"delete", key.name, *self.random.choice(holds))

    def _touch(self) -> Request:
        return self._simple(b"touch", self.workload.key().name, self.workload.expiry())

    def _flush(self) -> Request:
        self.workload.flushed()
        return self._simple(self.random.choice([b"flush_all", b"flush_all 0"]))

    def _administer(self) -> Request:
        if self.chance(0.5):
            return self._simple(self.random.choice([b"verbosity 0", b"cache_memlimit 256"]))
        return Request.plain(self._line(self.random.choice([b"stats", b"stats reset"])))

    def _names(self, count: int) -> list[bytes]:
        return [self.workload.key().name for _ in range(count)]

    def _item_fields(self, value: bytes) -> tuple[int, int, int]:
        return self.workload.client_flags(), self.workload.expiry(), len(value)

    def _noreply(self) -> list[bytes]:
        return [b"noreply"] if self.chance(0.2) else []

    def _simple(self, *words: bytes | int) -> Request:
        return Request.plain(self._line(*words, *self._noreply()))

    @staticmethod
    def _line(*words: bytes | int) -> bytes:
        return b" ".join(b"%d" % w if isinstance(w, int) else w for w in words) + b"\r\n"
