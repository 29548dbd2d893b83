import pylibmc
import pytest


@pytest.fixture(params=[False, True], ids=["text", "binary"])
def client(request, server):
    behaviors = {"cas": True, "tcp_nodelay": True}
    return pylibmc.Client([server.endpoint], binary=request.param, behaviors=behaviors)


def test_values_keep_their_types(client):
    items = {"text": "żółw", "number": 7, "object": {"a": [1]}, "large": bytes(range(256)) * 2000}
    assert client.set_multi(items) == []
    assert client.get_multi([*items, "absent"]) == items


def test_an_item_from_add_to_delete(client):
    assert client.add("key", b"first")
    assert client.replace("key", b"middle")
    assert client.add_multi({"key": b"other", "new": b"x"}) == ["key"]
    assert client.prepend("key", b"<")
    assert client.append("key", b">")
    assert client.touch("key", 1000)

    value, token = client.gets("key")
    assert value == b"<middle>"
    assert client.cas("key", b"swapped", token)
    assert not client.cas("key", b"late", token)
    assert client.get("key") == b"swapped"

    assert client.delete_multi(["key", "new"])
    assert client.get("key") is None
    assert not client.touch("new", 1000)


def test_counters(client):
    with pytest.raises(pylibmc.NotFound):
        client.incr("counter")
    assert client.set("counter", 98)
    assert client.incr("counter", 4) == 102
    assert client.decr("counter") == 101
    assert client.get("counter") == 101


def test_stats_and_flush(client, stored):
    [(_, stats)] = client.get_stats()
    assert int(stats["curr_items"]) == len(stored)
    assert client.flush_all()
    assert client.get_multi(list(stored)) == {}
