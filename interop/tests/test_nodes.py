"""Three nodes, behind twemproxy and under a ketama client."""

import shutil
from contextlib import ExitStack, closing, suppress

import pylibmc
import pytest
from pymemcache.client.base import Client
from pymemcache.exceptions import MemcacheError

from harness.cli import cli
from harness.load import Load, value
from harness.nodes import Node, twemproxy
from harness.server import TIMEOUT, wait_until

ITEMS = {f"item:{n}": value(f"item:{n}", 0) for n in range(300)}
UNREACHABLE = (MemcacheError, pylibmc.Error, ConnectionError)


@pytest.fixture
def add_node(memlark, tmp_path_factory):
    with ExitStack() as stack:

        def add_node():
            node = Node(memlark, tmp_path_factory.mktemp("node"))
            stack.callback(node.kill)
            node.start()
            return node

        yield add_node


@pytest.fixture
def nodes(add_node):
    return [add_node() for _ in range(3)]


def proxy_client(address):
    return Client(address, timeout=TIMEOUT, default_noreply=False)


def ketama_client(nodes):
    behaviours = {
        "ketama_weighted": True,
        "connect_timeout": TIMEOUT * 1000,
        "_poll_timeout": TIMEOUT * 1000,
        "retry_timeout": 1,
    }
    return pylibmc.Client([node.endpoint for node in nodes], behaviors=behaviours)


@pytest.fixture(params=["twemproxy", "ketama"])
def connect(request, nodes, tmp_path):
    if request.param == "ketama":
        yield lambda: ketama_client(nodes)
    else:
        with twemproxy(nodes, tmp_path) as address:
            yield lambda: proxy_client(address)


def keys_of(node):
    return cli(node.endpoint, "keys").decode().split()


def ring(nodes):
    return ",".join(node.endpoint for node in nodes)


def test_a_node_is_killed_under_load_and_comes_back_warm(nodes, connect):
    assert connect().set_multi(ITEMS) == []
    victim, its_keys = nodes[0], keys_of(nodes[0])
    other_keys = keys_of(nodes[1]) + keys_of(nodes[2])
    assert its_keys
    assert sorted(its_keys + other_keys) == sorted(ITEMS)

    # It fails on any miss, and on any value but the last one stored.
    load = Load(list(ITEMS), UNREACHABLE)
    with load.running(connect):
        load.await_reads(list(ITEMS))
        victim.kill()
        load.await_failures(its_keys)
        load.await_reads(other_keys)
        victim.start()
        load.await_reads(list(ITEMS))
    assert load.failed_keys() == set(its_keys)


def test_twemproxy_fails_a_whole_multi_get_that_needs_a_dead_node(nodes, tmp_path):
    with twemproxy(nodes, tmp_path) as address, closing(proxy_client(address)) as client:
        client.set_multi(ITEMS)
        nodes[0].kill()
        others = {key: ITEMS[key] for key in keys_of(nodes[1]) + keys_of(nodes[2])}
        assert client.get_multi(others) == others
        with pytest.raises(MemcacheError):
            client.get_multi(ITEMS)


@pytest.mark.parametrize(("is_emptied", "comes_back_with"), [(False, b"old"), (True, None)])
def test_an_ejected_node_is_outdated_unless_emptied(nodes, tmp_path, is_emptied, comes_back_with):
    ejecting = {"auto_eject_hosts": "true", "server_retry_timeout": "200"}
    with twemproxy(nodes, tmp_path, ejecting) as address, closing(proxy_client(address)) as client:

        def eventually(request):
            def is_met():
                with suppress(*UNREACHABLE):
                    return request()

            wait_until(is_met, "the proxy to change its ring")

        client.set("key", b"old")
        (owner,) = filter(keys_of, nodes)
        owner.kill()
        eventually(lambda: client.set("key", b"new"))
        if is_emptied:
            shutil.rmtree(owner.data)
        owner.start()
        eventually(lambda: client.get("key") == comes_back_with)


def test_a_ring_grows_without_a_miss(nodes, add_node, tmp_path):
    with twemproxy(nodes, tmp_path) as address, closing(proxy_client(address)) as client:
        client.set_multi(ITEMS)
    grown = [*nodes, add_node()]
    cli(ring(nodes), "copy", "--to", ring(grown))
    assert 0 < len(keys_of(grown[-1])) < len(ITEMS) / 2

    assert ketama_client(grown).get_multi(list(ITEMS)) == ITEMS
    with twemproxy(grown, tmp_path) as address, closing(proxy_client(address)) as client:
        assert client.get_multi(ITEMS) == ITEMS


def test_a_copy_can_go_through_twemproxy(nodes, server, stored, tmp_path):
    with twemproxy(nodes, tmp_path) as (host, port):
        cli(server.endpoint, "copy", "--to", f"{host}:{port}")
    assert ketama_client(nodes).get_multi(list(stored)) == stored
