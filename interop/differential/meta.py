"""The meta commands."""

from base64 import b64encode
from collections.abc import Callable, Mapping
from typing import BinaryIO, ClassVar

from differential.dialect import Dialect
from differential.messages import Reply, Request
from differential.meta_replies import read_meta_reply
from differential.workload import History, Key

# Flag letters and their arguments; "" for a flag that takes none.
Flags = dict[str, str | int]

# Between the workload's lifetimes, so that no clock tick decides who wins.
RECACHE_THRESHOLDS = [100, 5000, 50_000, 1_000_000]


class Meta(Dialect):
    BINARY_KEYS = True
    FENCE = b"mn\r\n"
    FENCE_KIND = "MN"
    OUTCOMES: ClassVar = {"VA", "HD", "EN", "NS", "EX", "NF", "ME", "CLIENT_ERROR"}

    def commands(self) -> Mapping[Callable[[], Request], float]:
        return {self._get: 42, self._set: 33, self._delete: 8, self._arithmetic: 14, self._debug: 3}

    def read_reply(self, stream: BinaryIO) -> Reply:
        return read_meta_reply(stream)

    def _get(self) -> Request:
        key = self.workload.key()
        flags = self._some("vc", 0.7) | self._some("fhklst", 0.35) | self._some("qu", 0.2)
        if self.chance(0.15):
            # The remaining life of an item that has just expired is an underflow in memcached.
            flags["T"] = self.workload.lifetime() if "t" in flags else self.workload.expiry()
        if self.chance(0.1):
            flags["N"] = self.workload.lifetime()
            flags |= self._given_cas(key)
            key.history |= {History.MARKED, History.REBUILT}
        if self.chance(0.1):
            flags["R"] = self.random.choice(RECACHE_THRESHOLDS)
            key.history.add(History.MARKED)
        if self.modern:
            flags |= self._some("C", 0.15)
        if History.COUNTED in key.history:
            flags = _without(flags, "sh")
        if key.is_binary and History.REBUILT in key.history:
            flags = _without(flags, "k")
        return self._request("mg", key, flags)

    def _set(self) -> Request:
        key = self.workload.key()
        flags = self._some("ck", 0.4) | self._some("qC", 0.25) | self._given_cas(key)
        if self.chance(0.5):
            flags["F"] = self.workload.client_flags()
        if self.chance(0.5):
            flags["T"] = self.workload.expiry()
        if self.chance(0.6):
            flags["M"] = self.random.choice("SERPA" if key.can_append else "SERP")
        if "C" in flags and self.chance(0.4):
            flags["I"] = ""
            key.history.add(History.MARKED)

        mode = flags.get("M", "S")
        joined = mode in ("A", "P")
        if joined:
            key.history.add(History.REBUILT)
            if self.modern and self.chance(0.4):
                flags["N"] = self.workload.expiry()
        elif mode == "S" and "C" not in flags:
            key.history.clear()
        if self.modern and History.COUNTED not in key.history:
            flags |= self._some("s", 0.4)
        return self._request("ms", key, flags, self.workload.value(key, joined=joined))

    def _delete(self) -> Request:
        key = self.workload.key()
        flags = self._some("kqC", 0.25) | self._some("I", 0.4) | self._given_cas(key)
        if self.modern:
            flags |= self._some("x", 0.3)
        if self.chance(0.4):
            flags["T"] = self.workload.expiry()
        if "I" in flags:
            key.history.add(History.MARKED)
        if "x" in flags:
            key.history.add(History.REBUILT)
        if flags.keys().isdisjoint("CIx"):
            key.history.clear()
        return self._request("md", key, flags)

    def _arithmetic(self) -> Request:
        key = self.workload.counter_key()
        if History.MARKED in key.history:
            return self._set()
        key.history |= {History.COUNTED, History.REBUILT}
        flags = self._some("v", 0.7) | self._some("ckt", 0.4) | self._some("qC", 0.2)
        flags |= self._given_cas(key)
        for letter in self._some("DJ", 0.6):
            flags[letter] = self.workload.number()
        for letter in self._some("N", 0.4) | self._some("T", 0.15):
            flags[letter] = self.workload.lifetime()
        if self.chance(0.6):
            flags["M"] = self.random.choice("I+D-")
        if "N" in flags and not self.modern:
            # 1.6.18 ignores q when it creates the counter.
            flags = _without(flags, "q")
        request = self._request("ma", key, flags)

        # memcached reports E and T, but loses them unless the counter changes in place.
        if "E" in flags:
            key.history.clear()
            return request.then(self._request("md", key, {}))
        if "T" in flags:
            return request.then(self._request("mg", key, {"T": flags["T"]}))
        return request

    def _debug(self) -> Request:
        # 1.6.45 ignores the b flag of `me`. A counter's fetched bit is accidental.
        key = self.workload.key()
        if key.is_binary or History.COUNTED in key.history:
            return self._get()
        request = Request.plain(b"me %b\r\n" % key.name)
        # 1.6.18 shows the remaining life with the wrong sign, so make the item immortal first.
        return request if self.modern else self._request("mg", key, {"T": 0, "u": ""}).then(request)

    def _some(self, letters: str, probability: float) -> Flags:
        return {letter: "" for letter in letters if self.chance(probability)}

    def _given_cas(self, key: Key) -> Flags:
        return {"E": self.tokens.give(key.index)} if self.modern and self.chance(0.15) else {}

    def _request(self, command: str, key: Key, flags: Flags, value: bytes | None = None) -> Request:
        """Adds the flags that any command takes, and shuffles them all, since order matters."""
        name = key.name
        if key.is_binary:
            name = b64encode(name)
            flags = flags | {"b": ""}
        if "c" in flags or self.chance(0.3):
            # The opaque tells the reader of the reply whose CAS it holds.
            flags = flags | {"O": f"{key.index}-{self.random.getrandbits(24):x}"}
        if self.chance(0.03):
            flags = flags | {self.random.choice("PL"): "proxy/hint"}
        order = self.random.sample(list(flags), len(flags))
        size, block = (b"", b"") if value is None else (b" %d" % len(value), value + b"\r\n")

        def encode(cas: int) -> bytes:
            words = "".join(
                f" {letter}{cas if letter == 'C' else flags[letter]}" for letter in order
            )
            return b"%b %b%b%b\r\n%b" % (command.encode(), name, size, words.encode(), block)

        return Request.with_token(self.tokens.pick(key.index), encode)


def _without(flags: Flags, letters: str) -> Flags:
    return {letter: argument for letter, argument in flags.items() if letter not in letters}
