"""Checking what a test passes in, so that a mistake raises before any command is sent."""

import math
import os
from collections.abc import Iterable
from datetime import datetime, timedelta
from numbers import Real
from operator import index
from typing import Any


class WrongTypeError(TypeError, ValueError):
    """Also a `ValueError`, so that callers can catch every wrong argument as one."""

    def __init__(self, name: str, expected: str, value: object) -> None:
        super().__init__(f"{name} must be {expected}, not {type(value).__name__}")


def as_bytes(name: str, value: object) -> bytes:
    if isinstance(value, str):
        return value.encode(errors="surrogateescape")
    if isinstance(value, bytes | bytearray | memoryview):
        return bytes(value)
    raise WrongTypeError(name, "str or bytes", value)


def as_text(name: str, value: object) -> str:
    if not isinstance(value, str):
        raise WrongTypeError(name, "str", value)
    return value


def as_switch(name: str, value: object) -> bool:
    if value not in (True, False, None):
        raise WrongTypeError(name, "True or False", value)
    return bool(value)


def as_integer(name: str, value: Any) -> int:
    if isinstance(value, bool) or not hasattr(value, "__index__"):
        raise WrongTypeError(name, "int", value)
    return index(value)


def as_number(name: str, value: object, expected: str = "a number") -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise WrongTypeError(name, expected, value)
    if not math.isfinite(value):
        raise ValueError(f"{name} must be finite, not {value}")
    return float(value)


def as_seconds(name: str, value: object) -> float:
    if isinstance(value, timedelta):
        return value.total_seconds()
    return as_number(name, value, "a number of seconds or a timedelta")


def as_unix_time(name: str, value: object) -> float:
    if isinstance(value, datetime):
        # freezegun reads a naive datetime as UTC, and Python as local time.
        if value.utcoffset() is None:
            raise ValueError(f"{name} has no time zone; give it one, or pass time.time()")
        value = value.timestamp()
    time = as_number(name, value, "a Unix time or a datetime")
    if time < 0:
        raise ValueError(f"the clock cannot be set before 1970: {time}")
    return time


def as_key(value: object) -> bytes:
    key = as_bytes("key", value)
    if not 1 <= len(key) <= 250:
        raise ValueError("a key has 1 to 250 bytes")
    return key


def as_flags(args: object) -> list[str]:
    if isinstance(args, str):
        raise TypeError(f"args is a list of flags, such as {args.split()}")
    if isinstance(args, bytes) or not isinstance(args, Iterable):
        raise WrongTypeError("args", "a list of flags", args)
    flags = list(args)
    for flag in flags:
        if not isinstance(flag, str | bytes | os.PathLike):
            raise WrongTypeError(f"{flag!r} in args", "str", flag)
    return [os.fsdecode(flag) for flag in flags]
