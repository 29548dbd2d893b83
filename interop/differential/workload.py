"""The random keys, values and times that all three dialects use."""

import time
from dataclasses import dataclass, field
from enum import Enum, auto
from random import Random

MAX_COUNTER = 2**64 - 1
LONGEST_RELATIVE_EXPIRY = 30 * 24 * 3600
PAST = LONGEST_RELATIVE_EXPIRY + 1

LONGEST_NAME = b"k" * 250
COUNTER_NAMES = [b"hits", b"n", b"count:2"]
PLAIN_NAMES = [b"a", b"A", b"user:1", b"user:10", "ключ".encode(), b"\x01tab\t\xff", LONGEST_NAME]
# Only the binary protocol and base64 can carry these.
BINARY_NAMES = [b"two words", b"\x00line\r\nend\xfe"]
AWKWARD_VALUES = [b"END\r\n", b"x\r\nget a\r\n", b"\x00", b"\x80\x0a", b"noreply"]


class History(Enum):
    """What may have happened to a key's item that makes some of memcached's answers accidental."""

    COUNTED = auto()
    """Arithmetic works in place only some of the time, so padding and the fetched bit vary."""
    MARKED = auto()
    """It may be stale or won, and those marks survive only arithmetic that works in place."""
    REBUILT = auto()
    """The server made the item itself, and so forgot that its key needs base64."""


@dataclass
class Key:
    index: int
    name: bytes
    history: set[History] = field(default_factory=set)
    """Cleared by a request that is sure to replace or remove the item."""

    @property
    def is_binary(self) -> bool:
        return self.name in BINARY_NAMES

    @property
    def can_append(self) -> bool:
        """Bytes appended to a padded counter would hide the padding inside the value."""
        return History.COUNTED not in self.history


class Workload:
    def __init__(self, random: Random, *, binary_keys: bool, modern: bool) -> None:
        self._random = random
        self._modern = modern
        names = COUNTER_NAMES + PLAIN_NAMES + (BINARY_NAMES if binary_keys else [])
        self.keys = [Key(index, name) for index, name in enumerate(names)]
        self._last = self.keys[0]

    def chance(self, probability: float) -> bool:
        return self._random.random() < probability

    def key(self) -> Key:
        """Often the previous key again, so that requests see each other's effects."""
        if not self.chance(0.4):
            self._last = self._random.choice(self.keys)
        return self._last

    def counter_key(self) -> Key:
        """Mostly a key that tends to hold a number."""
        if self.chance(0.15):
            return self.key()
        self._last = self._random.choice(self.keys[: len(COUNTER_NAMES)])
        return self._last

    def flushed(self) -> None:
        for key in self.keys:
            key.history.clear()

    def number(self) -> int:
        edges = [0, 1, 9, 99, 1000, 2**32 - 1, 2**53]
        if self._modern:
            # 1.6.18 refuses a counter of 2^63 or more if stray memory after it holds a minus sign.
            edges += [2**63, MAX_COUNTER]
        return self._random.choice(edges) if self.chance(0.5) else self._random.randrange(200)

    def value(self, key: Key, *, joined: bool = False) -> bytes:
        """`joined` is for append and prepend, where digits could build a counter of any size."""
        is_number = self.chance(0.85 if key.name in COUNTER_NAMES else 0.1)
        if is_number and (self._modern or not joined):
            return b"%d" % self.number()
        if self.chance(0.2):
            return self._random.choice([b"", b"", b"", *AWKWARD_VALUES])
        [limit] = self._random.choices([40, 2000, 20_000, 300_000], weights=[70, 20, 7, 3])
        # The first byte keeps it from being a number that only C's strtoull would recognise.
        return b"#" + self._random.randbytes(self._random.randrange(limit))

    def client_flags(self) -> int:
        return self._random.choice([0, 0, 1, 255, 2**16, 2**32 - 1, self._random.getrandbits(32)])

    def lifetime(self) -> int:
        """An expiry that no run lives to see: none, relative or absolute."""
        tomorrow = int(time.time()) + 24 * 3600
        return self._random.choice([0, 0, 2000, 10_000, LONGEST_RELATIVE_EXPIRY, tomorrow])

    def expiry(self, *, signed: bool = True) -> int:
        """A lifetime, or now and then a time that has passed."""
        if self.chance(0.06):
            return self._random.choice([PAST, -1 if signed else PAST])
        return self.lifetime()
