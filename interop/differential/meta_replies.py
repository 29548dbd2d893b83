"""Reads a meta reply and sets aside the numbers that each server chooses for itself."""

import re
from typing import BinaryIO

from differential.messages import Reply, read_data_block, read_line

# Each pattern takes a whole word. "Never expires", -1, matches none and is compared exactly.
SIZE = re.compile(rb"(?<=^VA )(0|[1-9]\d*)(?=[ \r])")
CAS = re.compile(rb"(?:(?<= c)|(?<= cas=))\d+(?=[ \r])")
SECONDS = re.compile(rb"(?:(?<= [tl])|(?<= la=)|(?<= exp=))\d+(?=[ \r])")
LAYOUT = re.compile(rb"(?:(?<= cls=)|(?<= size=))\d+(?=[ \r])")
KEY_INDEX = re.compile(rb"(?<= O)\d+(?=-)")


def read_meta_reply(stream: BinaryIO) -> Reply:
    line = read_line(stream)
    size = _number(SIZE, line)
    value = b"" if size is None else read_data_block(stream, size)
    masked = line
    for pattern in (SIZE, CAS, SECONDS, LAYOUT):
        masked = pattern.sub(b"*", masked)
    return Reply(
        kind=line.split(b" ")[0].strip().decode("latin-1"),
        exact=masked + value,
        cas=_number(CAS, line),
        key_index=_number(KEY_INDEX, line),
        seconds=tuple(map(int, SECONDS.findall(line))),
    )


def _number(pattern: re.Pattern[bytes], line: bytes) -> int | None:
    match = pattern.search(line)
    return int(match[0]) if match else None
