"""The binary protocol."""

import struct
from collections.abc import Callable, Mapping
from typing import BinaryIO, ClassVar

from differential.binary_packets import KEY_INDEX_SHIFT, OPCODES, packet, read_binary_reply
from differential.dialect import Dialect
from differential.messages import Reply, Request
from differential.tokens import ZERO
from differential.workload import History, Key

# As the expiry of an increment or a decrement.
DO_NOT_CREATE = 0xFFFF_FFFF


class Binary(Dialect):
    BINARY_KEYS = True
    FENCE = packet(OPCODES["noop"][0])
    FENCE_KIND = "noop: ok"
    OUTCOMES: ClassVar = {
        *(f"{command}: ok" for command in OPCODES.keys() - {"quit", "flush"}),
        *("get: not found", "set: exists", "append: not stored", "increment: not a number"),
    }

    def commands(self) -> Mapping[Callable[[], Request], float]:
        return {
            self._get: 28,
            self._touch: 10,
            self._store: 30,
            self._concatenate: 10,
            self._arithmetic: 14,
            self._delete: 6,
            self._flush: 0.3,
            self._enquire: 1.5,
        }

    def farewell(self) -> bytes:
        return packet(self._opcode("quit"))

    def read_reply(self, stream: BinaryIO) -> Reply:
        return read_binary_reply(stream)

    def _get(self) -> Request:
        return self._request(self.random.choice(["get", "getk"]), self.workload.key())

    def _touch(self) -> Request:
        command = self.random.choice(["touch", "gat", "gatk"])
        return self._request(command, self.workload.key(), struct.pack(">I", self._expiry()))

    def _store(self) -> Request:
        key, with_cas = self.workload.key(), self.chance(0.25)
        command = self.random.choice(["set", "set", "set", "add", "replace"])
        if command == "set" and not with_cas:
            key.history.clear()
        extras = struct.pack(">II", self.workload.client_flags(), self._expiry())
        return self._request(command, key, extras, self.workload.value(key), with_cas=with_cas)

    def _concatenate(self) -> Request:
        key = self.workload.key()
        command = "append" if key.can_append and self.chance(0.6) else "prepend"
        value = self.workload.value(key, joined=True)
        return self._request(command, key, value=value, with_cas=self.chance(0.25))

    def _arithmetic(self) -> Request:
        key = self.workload.counter_key()
        key.history.add(History.COUNTED)
        expiry = DO_NOT_CREATE if self.chance(0.4) else self._expiry()
        extras = struct.pack(">QQI", self.workload.number(), self.workload.number(), expiry)
        command = self.random.choice(["increment", "decrement"])
        return self._request(command, key, extras, with_cas=self.chance(0.2))

    def _delete(self) -> Request:
        key, with_cas = self.workload.key(), self.chance(0.3)
        if not with_cas:
            key.history.clear()
        return self._request("delete", key, with_cas=with_cas)

    def _flush(self) -> Request:
        self.workload.flushed()
        no_delay = self.random.choice([b"", bytes(4)])
        return Request.plain(packet(self._opcode("flush"), extras=no_delay))

    def _enquire(self) -> Request:
        command, group = self.random.choice([("version", b""), ("stat", b""), ("stat", b"reset")])
        return Request.plain(packet(self._opcode(command), group))

    def _expiry(self) -> int:
        return self.workload.expiry(signed=False)

    def _opcode(self, command: str) -> int:
        return OPCODES[command][-1 if self.chance(0.3) else 0]

    def _request(
        self,
        command: str,
        key: Key,
        extras: bytes = b"",
        value: bytes = b"",
        *,
        with_cas: bool = False,
    ) -> Request:
        opcode = self._opcode(command)
        opaque = key.index << KEY_INDEX_SHIFT | self.random.getrandbits(KEY_INDEX_SHIFT)
        return Request.with_token(
            self.tokens.pick(key.index) if with_cas else ZERO,
            lambda cas: packet(opcode, key.name, extras, value, opaque, cas),
        )
