import re
import time

import pytest

from harness.programs import run
from harness.server import REPEATABLE

TOOL = "/usr/share/memcached/scripts/memcached-tool"

pytestmark = pytest.mark.parametrize("server_flags", [REPEATABLE], ids=["repeatable"])


def test_display_counts_every_item(server, stored):
    header, *rows = (line.split() for line in run(TOOL, server.endpoint, "display").splitlines())
    assert sum(int(row[header.index("Count")]) for row in rows) == len(stored)


def test_display_calls_no_band_full_while_there_is_room(server, stored):
    header, *rows = (line.split() for line in run(TOOL, server.endpoint, "display").splitlines())
    assert {row[header.index("Full?")] for row in rows} == {"no"}


def test_stats_shows_the_counters(server, stored):
    stats = dict(line.split()[:2] for line in run(TOOL, server.endpoint, "stats").splitlines())
    assert int(stats["pid"]) == server.pid
    assert int(stats["curr_items"]) == len(stored)


def test_dump_holds_every_value(server, stored):
    dump = run(TOOL, server.endpoint, "dump")
    assert sorted(re.findall(r"add (\S+) 0 0 \d+\r\n(.*)\r\n", dump)) == sorted(
        (key, value.decode()) for key, value in stored.items()
    )


def test_dump_keeps_an_escaped_key_with_its_flags_and_expiry(server, cache):
    assert cache.set("50%/a=b", b"value", expire=1000, flags=7)
    command, key, flags, expiry, size, value = run(TOOL, server.endpoint, "dump").split()
    assert (command, key, flags, size, value) == ("add", "50%/a=b", "7", "5", "value")
    assert int(expiry) == pytest.approx(time.time() + 1000, abs=10)
