"""The binary protocol's packets."""

import struct
from typing import BinaryIO

from differential.messages import Reply, masked_version, read_exactly, unpadded

# Magic, opcode, key length, extras length, data type, status, body length, opaque, CAS.
HEADER = struct.Struct(">BBHBBHIIQ")
REQUEST_MAGIC, REPLY_MAGIC = 0x80, 0x81
# The opaque's top byte tells the reader of the reply whose CAS it holds.
KEY_INDEX_SHIFT = 24

# Each command's opcode, then that of its quiet form if it has one.
OPCODES = {
    "get": (0x00, 0x09),
    "set": (0x01, 0x11),
    "add": (0x02, 0x12),
    "replace": (0x03, 0x13),
    "delete": (0x04, 0x14),
    "increment": (0x05, 0x15),
    "decrement": (0x06, 0x16),
    "quit": (0x07, 0x17),
    "flush": (0x08, 0x18),
    "noop": (0x0A,),
    "version": (0x0B,),
    "getk": (0x0C, 0x0D),
    "append": (0x0E, 0x19),
    "prepend": (0x0F, 0x1A),
    "stat": (0x10,),
    "touch": (0x1C,),
    "gat": (0x1D, 0x1E),
    "gatk": (0x23, 0x24),
}
COMMANDS = {opcode: command for command, opcodes in OPCODES.items() for opcode in opcodes}
STATUSES = {0: "ok", 1: "not found", 2: "exists", 5: "not stored", 6: "not a number"}


def packet(
    opcode: int,
    key: bytes = b"",
    extras: bytes = b"",
    value: bytes = b"",
    opaque: int = 0,
    cas: int = 0,
) -> bytes:
    body = extras + key + value
    fields = (REQUEST_MAGIC, opcode, len(key), len(extras), 0, 0, len(body), opaque, cas)
    return HEADER.pack(*fields) + body


def read_binary_reply(stream: BinaryIO) -> Reply:
    while True:
        header = read_exactly(stream, HEADER.size)
        magic, opcode, key_size, extras_size, _, status, size, opaque, cas = HEADER.unpack(header)
        if magic != REPLY_MAGIC:
            raise ValueError(f"not a reply header: {header!r}")
        body = read_exactly(stream, size)
        command = COMMANDS.get(opcode, hex(opcode))
        # Of the statistics, only the keyless packet that ends them is compared.
        if not (command == "stat" and key_size):
            break

    start, value = body[: extras_size + key_size], body[extras_size + key_size :]
    if command == "version":
        value = masked_version(value)
    elif command in ("get", "getk", "gat", "gatk"):
        value = unpadded(value)
    exact = header[:8] + struct.pack(">I", opaque) + start + value
    kind = f"{command}: {STATUSES.get(status, status)}"
    return Reply(kind, exact, cas, opaque >> KEY_INDEX_SHIFT)
