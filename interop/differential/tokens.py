"""Pairs each CAS number from the reference with its counterpart from the subject."""

from collections import defaultdict
from random import Random

from differential.messages import Token

ZERO = Token(0, 0)
NEVER_ISSUED = Token(2**64 - 1, 2**64 - 1)
# Caller-given numbers start far above either server's own, so both order them alike.
FIRST_GIVEN = 2**64 - 2**32


class Tokens:
    def __init__(self, random: Random) -> None:
        self._random = random
        self._subject_of = {0: 0}
        self._reference_of = {0: 0}
        self._by_key: defaultdict[int, list[Token]] = defaultdict(list)
        self._next_given = FIRST_GIVEN

    def observe(self, token: Token, key_index: int | None) -> bool:
        """Whether the pair fits those seen so far: a CAS changes on both servers or on neither."""
        if key_index is not None and token != ZERO:
            self._by_key[key_index].append(token)
        return (
            self._subject_of.setdefault(token.reference, token.subject) == token.subject
            and self._reference_of.setdefault(token.subject, token.reference) == token.reference
        )

    def pick(self, key_index: int) -> Token:
        """Mostly the key's latest token; otherwise an older one, or one that was never valid."""
        seen = self._by_key[key_index]
        roll = self._random.random()
        if not seen or roll < 0.1:
            return self._random.choice([ZERO, NEVER_ISSUED])
        return self._random.choice(seen) if roll < 0.2 else seen[-1]

    def give(self, key_index: int) -> int:
        """A new number for the meta E flag, which both servers must report unchanged."""
        self._next_given += 1
        self.observe(Token(self._next_given, self._next_given), key_index)
        return self._next_given
