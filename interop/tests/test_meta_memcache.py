import random

import pytest
from meta_memcache import (
    CacheClient,
    Key,
    LeasePolicy,
    RecachePolicy,
    ServerAddress,
    SetMode,
    StalePolicy,
    connection_pool_factory_builder,
)

from harness.server import TIMEOUT


@pytest.fixture
def client(server):
    pools = connection_pool_factory_builder(connection_timeout=TIMEOUT, recv_timeout=TIMEOUT)
    return CacheClient.cache_client_from_servers([ServerAddress(*server.address)], pools)


def test_values_keep_their_types(client):
    items = {
        Key("number"): 7,
        Key("object"): {"list": [1, 2]},
        Key("large"): random.Random(1).randbytes(300_000),
        Key("sent as base64: ключ"): "text",
    }
    for key, value in items.items():
        assert client.set(key, value, ttl=1000)
    assert client.multi_get([*items, Key("absent")]) == {**items, Key("absent"): None}


def test_modes_and_cas(client):
    assert not client.set("key", b"a", ttl=0, set_mode=SetMode.REPLACE)
    token = client.set_cas("key", b"a", ttl=0, set_mode=SetMode.ADD)
    assert client.get_cas("key") == (b"a", token)
    assert client.set("key", b"b", ttl=0, cas_token=token, set_mode=SetMode.APPEND)
    assert not client.delete("key", cas_token=token)
    assert client.get("key") == b"ab"
    assert client.delete("key")
    assert client.get("key") is None


def test_quiet_writes_keep_the_connection_in_step(client):
    client.set("key", b"first", ttl=0, no_reply=True)
    client.set("key", b"second", ttl=0, no_reply=True, set_mode=SetMode.ADD)
    client.delete("absent", no_reply=True)
    assert client.get("key") == b"first"


def test_counters(client):
    assert client.delta_and_get("counter", 1) is None
    assert client.delta_initialize_and_get("counter", 1, initial_value=10, initial_ttl=1000) == 10
    assert client.delta_and_get("counter", 5) == 15
    assert client.delta_and_get("counter", -20) == 0


def test_only_the_first_reader_of_a_stale_item_misses(client):
    assert client.set("key", "old", ttl=1000)
    assert client.delete("key", stale_policy=StalePolicy(mark_stale_on_deletion_ttl=1000))
    assert [client.get("key") for _ in range(3)] == [None, "old", "old"]


def test_only_the_first_reader_of_an_ageing_item_misses(client):
    assert client.set("key", "old", ttl=100)
    policy = RecachePolicy(ttl=1000)
    assert [client.get("key", recache_policy=policy) for _ in range(3)] == [None, "old", "old"]


def test_a_second_reader_waits_for_the_holder_of_the_lease(client):
    policy = LeasePolicy(ttl=1000)
    value, token = client.get_or_lease_cas("key", policy)
    assert value is None

    def fill(_seconds):
        assert client.set("key", "fresh", ttl=0, cas_token=token)

    assert client.get_or_lease("key", policy, lease_wait_fn=fill) == "fresh"
