import os
from contextlib import closing

import pytest
from pymemcache.client.base import Client

from harness.programs import run
from harness.server import TIMEOUT, serve


@pytest.fixture(scope="session")
def memlark():
    """The binary under test."""
    return os.environ["MEMLARK"]


@pytest.fixture
def server_flags():
    """A test or a file parametrizes this to start `server` with other flags."""
    return ()


@pytest.fixture
def server(memlark, server_flags):
    with serve(memlark, *server_flags) as server:
        yield server


@pytest.fixture
def cache(server):
    """A plain client, to prepare and inspect what another client works on."""
    with closing(Client(server.address, timeout=TIMEOUT, default_noreply=False)) as client:
        yield client


@pytest.fixture
def stored(cache):
    """Fills the cache with items of several sizes, and returns them."""
    items = {f"item:{size}:{n}": b"%d" % n * size for size in (1, 700, 40_000) for n in range(5)}
    assert cache.set_many(items) == []
    return items


@pytest.fixture
def run_client(server, cache):
    """Runs a program from clients/ and returns what it left under `finished`.

    Each program checks its own reads and writes that key last, so one that stops early is caught.
    """

    def run_client(*command, env=None):
        run(*command, *server.address, env=env)
        return cache.get("finished")

    return run_client
