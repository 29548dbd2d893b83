import re

import pytest

from harness.programs import run


def memcstat(server, *arguments):
    output = run("memcstat", f"--servers={server.endpoint}", *arguments)
    return dict(re.findall(r"^\t(\S+): (.*)$", output, re.MULTILINE))


@pytest.mark.parametrize("flags", [[], ["--binary"]], ids=["text", "binary"])
def test_counts_what_happened(server, cache, stored, flags):
    assert cache.get_many([*stored, "absent"]) == stored
    stats = memcstat(server, *flags)
    assert stats["version"] == cache.version().decode()
    assert int(stats["pid"]) == server.pid
    assert int(stats["curr_items"]) == int(stats["cmd_set"]) == len(stored)
    assert int(stats["get_hits"]) == len(stored)
    assert int(stats["get_misses"]) == 1
    assert int(stats["bytes"]) >= sum(map(len, stored.values()))


def test_shows_settings(server):
    assert int(memcstat(server, "settings")["tcpport"]) == server.port
