"""What the runner needs from a protocol."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from random import Random
from typing import BinaryIO, ClassVar

from differential.messages import Reply, Request
from differential.tokens import Tokens
from differential.workload import Workload


class Dialect(ABC):
    BINARY_KEYS: ClassVar[bool]
    FENCE: ClassVar[bytes]
    """Ends every pipeline and appears nowhere else: its reply shows that no other is coming."""
    FENCE_KIND: ClassVar[str]
    OUTCOMES: ClassVar[set[str]]
    """The kinds of reply that a run must reach to be worth anything."""

    def __init__(self, seed: int, *, modern: bool) -> None:
        """With `modern`, requests also use what changed between memcached 1.6.18 and 1.6.45."""
        self.seed = seed
        self.random = Random(seed)
        self.modern = modern
        self.workload = Workload(self.random, binary_keys=self.BINARY_KEYS, modern=modern)
        self.tokens = Tokens(self.random)
        self.chance = self.workload.chance

    def request(self) -> Request:
        weights = self.commands()
        [command] = self.random.choices(list(weights), list(weights.values()))
        return command()

    def farewell(self) -> bytes:
        """The request that makes the server close the connection."""
        return b"quit\r\n"

    @abstractmethod
    def commands(self) -> Mapping[Callable[[], Request], float]:
        """The writers of requests, and how often to use each."""

    @abstractmethod
    def read_reply(self, stream: BinaryIO) -> Reply: ...
