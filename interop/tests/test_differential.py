import os
import re
import socket

import pytest

from differential.binary import Binary
from differential.meta import Meta
from differential.runner import compare
from differential.text import Text
from harness.programs import run
from harness.server import HOST, REPEATABLE, serve

SEEDS = range(1, int(os.environ.get("INTEROP_SEEDS", "5")) + 1)
REQUESTS = 5000
# Room enough that nothing is evicted.
FLAGS = ["-m", "256", *REPEATABLE]


@pytest.fixture(scope="module")
def memcached():
    return os.environ["MEMCACHED"]


@pytest.fixture(scope="module")
def modern(memcached):
    version = re.search(r"(\d+)\.(\d+)\.(\d+)", run(memcached, "-V"))
    return tuple(map(int, version.groups())) >= (1, 6, 45)


@pytest.mark.parametrize("seed", SEEDS, ids="seed{}".format)
@pytest.mark.parametrize("dialect", [Text, Meta, Binary], ids=["text", "meta", "binary"])
def test_replies_match(memcached, memlark, modern, dialect, seed):
    with serve(memcached, *FLAGS) as reference, serve(memlark, *FLAGS) as subject:
        outcomes = compare(dialect(seed, modern=modern), reference, subject, REQUESTS)
    assert outcomes.keys() >= dialect.OUTCOMES


@pytest.mark.parametrize("dialect", [Text, Meta, Binary], ids=["text", "meta", "binary"])
def test_replies_match_with_values_on_flash(memcached, memlark, modern, dialect, tmp_path):
    flash = ["-o", f"ext_path={tmp_path}/flash:32M,ext_item_size=0,ext_item_age=0"]
    with serve(memcached, *FLAGS) as reference, serve(memlark, *FLAGS, *flash) as subject:
        # Values move every 10 ms, so without a pause nearly all would be read from memory.
        compare(dialect(1, modern=modern), reference, subject, REQUESTS, pause=0.012)
        with socket.create_connection((HOST, subject.port)) as client:
            client.sendall(b"stats\r\nquit\r\n")
            stats = client.makefile("rb").read()
    assert re.search(rb"STAT extstore_objects_read [1-9]\d", stats)
