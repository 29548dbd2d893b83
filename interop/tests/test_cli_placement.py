"""memlark-cli and libmemcached agree on which server has a key."""

from contextlib import ExitStack

import pylibmc
import pytest

from harness.cli import cli
from harness.server import serve, serve_unix

ITEMS = {f"{name}:{n}": b"%d" % n for name in ("user", "żółw") for n in range(500)}
BEHAVIOURS = {
    "ketama-weighted": {"ketama_weighted": True},
    "ketama": {"ketama": True},
    "modula": {},
}


@pytest.fixture
def start(memlark):
    with ExitStack() as stack:
        yield lambda count: [
            stack.enter_context(serve(memlark, "-t", "1")).endpoint for _ in range(count)
        ]


def assert_reads_what_pylibmc_wrote(servers, distribution):
    client = pylibmc.Client(servers, behaviors=BEHAVIOURS[distribution])
    assert client.set_multi(ITEMS) == []
    assert all(int(stats["curr_items"]) for _, stats in client.get_stats())
    output = cli(",".join(servers), "--distribution", distribution, "get", *ITEMS)
    assert output.decode().splitlines() == [f"{k} {v.decode()}" for k, v in ITEMS.items()]


@pytest.mark.parametrize("distribution", BEHAVIOURS)
def test_three_servers(start, distribution):
    assert_reads_what_pylibmc_wrote(start(3), distribution)


def test_a_number_of_servers_that_libmemcached_rounds_down_for(start):
    assert_reads_what_pylibmc_wrote(start(25), "ketama-weighted")


def test_unix_sockets(memlark, tmp_path):
    first, second = tmp_path / "first", tmp_path / "second"
    with serve_unix(memlark, first), serve_unix(memlark, second):
        assert_reads_what_pylibmc_wrote([str(first), str(second)], "ketama-weighted")


def test_pylibmc_finds_a_copy_on_a_ring_of_another_size(start):
    old, new = start(2), start(3)
    behaviours = BEHAVIOURS["ketama-weighted"]
    assert pylibmc.Client(old, behaviors=behaviours).set_multi(ITEMS) == []
    cli(",".join(old), "copy", "--to", ",".join(new))
    assert pylibmc.Client(new, behaviors=behaviours).get_multi(list(ITEMS)) == ITEMS
