"""Several nodes, with clients that are given them all or that discover them."""

import signal
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest
from django_elastipymemcache.client import AWSElastiCacheClient
from pymemcache import Client, HashClient
from pymemcache.exceptions import MemcacheUnknownCommandError

from memlark import MemlarkError

ITEMS = {f"key:{n}": b"v" for n in range(200)}


def version(address):
    with closing(Client(address)) as client:
        return int(client.raw_command("config get cluster", "END\r\n").splitlines()[1])


def test_nodes_share_the_keys_and_a_clock(memcached_cluster):
    client = HashClient(memcached_cluster.addresses)
    client.set_many(ITEMS, expire=60)
    memcached_cluster.advance(59)
    shares = [node.keys() for node in memcached_cluster.nodes]
    assert len(shares) == 3
    assert all(shares)
    assert sorted(key for share in shares for key in share) == sorted(ITEMS)
    memcached_cluster.nodes[2].advance(1)
    assert client.get_many(ITEMS) == {}


def test_each_node_fails_and_restarts_alone(memcached_cluster):
    def found():
        with closing(HashClient(memcached_cluster.addresses, ignore_exc=True)) as client:
            return sorted(client.get_many(ITEMS))

    HashClient(memcached_cluster.addresses).set_many(ITEMS)
    first, second, third = memcached_cluster.nodes
    shares = [node.keys() for node in memcached_cluster.nodes]
    first.stop()
    second.fault("error")
    assert found() == shares[2]
    assert memcached_cluster.address == second.address

    first.restart(keep_items=True)
    second.restart()
    third.reset()
    assert found() == shares[0]

    first.stop()
    memcached_cluster.reset()
    assert (first.keys(), found()) == ([], [])


@pytest.mark.memcached(nodes=2, tls=True)
def test_a_client_discovers_the_nodes_as_they_change(memcached_cluster):
    cluster = memcached_cluster
    client = AWSElastiCacheClient(
        cluster.nodes[1].address, discovery_interval=1e-9, tls_context=cluster.ssl_context
    )
    assert sorted(client.clients) == sorted(cluster.addresses)
    first, added = cluster.nodes[0], cluster.add_node()
    cluster.remove_node(first)
    client.set_many(ITEMS, noreply=False)
    assert sorted(client.clients) == sorted(cluster.addresses)
    assert added.keys()
    with pytest.raises(MemlarkError, match="has been removed"):
        first.keys()


def test_the_version_rises_when_a_node_is_added_or_removed(memcached_cluster):
    first, second, third = memcached_cluster.nodes
    second.stop()
    assert (version(first.address), version(third.address)) == (1, 1)
    assert version(memcached_cluster.add_node().address) == 2
    memcached_cluster.remove_node(second)
    assert version(first.address) == 3
    with pytest.raises(ValueError, match="is not in the cluster"):
        memcached_cluster.remove_node(second)


def test_a_single_server_knows_no_more_of_discovery_than_memcached_does(client):
    with pytest.raises(MemcacheUnknownCommandError):
        client.raw_command("config get cluster")


def test_a_server_in_production_reads_its_nodes_again_on_sighup(memcached_cluster, tmp_path):
    addresses, file = memcached_cluster.addresses, tmp_path / "nodes"
    file.write_text(f"version 7\n{addresses[0]}\n")
    program = Path(sys.executable).with_name("memlark")
    command = [program, "-l", "127.0.0.1", "-p", "-1", "--print-address", "--cluster-file", file]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, **pipes) as server:
        try:
            address = server.stdout.readline().strip()
            assert list(AWSElastiCacheClient(address).clients) == addresses[:1]
            file.write_text("\n".join(["version 8", *addresses]))
            server.send_signal(signal.SIGHUP)
            assert "reloaded the" in next(line for line in server.stderr if "reloaded" in line)
            assert sorted(AWSElastiCacheClient(address).clients) == sorted(addresses)
            assert version(address) == 8
        finally:
            server.kill()
