import ssl
import time
from contextlib import ExitStack, closing

import pytest
from pymemcache.client.base import Client
from pymemcache.exceptions import MemcacheClientError, MemcacheServerError

from harness.certificates import make_certificates
from harness.server import TIMEOUT, serve, serve_unix


@pytest.fixture(scope="module", params=["tcp", "tls", "unix"])
def client(request, memlark, tmp_path_factory):
    folder = tmp_path_factory.mktemp(request.param)
    flags, tls = [], None
    if request.param == "tls":
        files = make_certificates(folder)
        flags = ["-Z", "-o", f"ssl_chain_cert={files.chain},ssl_key={files.key}"]
        tls = ssl.create_default_context(cafile=files.authority)
    with ExitStack() as stack:
        if request.param == "unix":
            address = str(folder / "socket")
            stack.enter_context(serve_unix(memlark, folder / "socket"))
        else:
            address = stack.enter_context(serve(memlark, *flags)).address
        client = Client(address, timeout=TIMEOUT, default_noreply=False, tls_context=tls)
        yield stack.enter_context(closing(client))


@pytest.mark.parametrize(
    "value",
    [b"", b"\r\nEND\r\n", bytes(range(256)) * 3500],
    ids=["empty", "line-ends", "large"],
)
def test_values_come_back_unchanged(client, value):
    assert client.set("value", value)
    assert client.get("value") == value


def test_conditional_writes(client):
    assert not client.replace("word", b"x")
    assert client.add("word", b"x")
    assert not client.add("word", b"y")
    assert client.replace("word", b"b")
    assert client.append("word", b"c")
    assert client.prepend("word", b"a")
    assert client.get("word") == b"abc"
    assert client.delete("word")
    assert not client.delete("word")


def test_a_cas_token_works_once(client):
    assert client.set("cas", b"first")
    _, token = client.gets("cas")
    assert client.cas("cas", b"second", token) is True
    assert client.cas("cas", b"third", token) is False
    assert client.cas("absent", b"third", token) is None
    assert client.get("cas") == b"second"


def test_counters(client):
    assert client.incr("counter", 1) is None
    assert client.set("counter", 2**64 - 1)
    assert client.incr("counter", 3) == 2
    assert client.decr("counter", 5) == 0
    assert client.set("counter", b"many")
    with pytest.raises(MemcacheClientError, match="non-numeric"):
        client.incr("counter", 1)


def test_thousands_of_unacknowledged_writes_and_one_read(client):
    items = {f"many:{n}": b"%d" % n for n in range(3000)}
    client.set_many(items, noreply=True)
    assert client.get_many([*items, "absent"]) == items


def test_an_oversized_value_is_refused_and_removes_the_old_one(client):
    assert client.set("oversized", b"old")
    with pytest.raises(MemcacheServerError, match="object too large"):
        client.set("oversized", bytes(2 << 20))
    assert client.get("oversized") is None


def test_flush_all(client):
    assert client.set("flushed", b"x")
    assert client.flush_all()
    assert client.get("flushed") is None


def test_items_expire_unless_touched(cache):
    assert cache.set_many({"touched": b"x", "left": b"y"}, expire=2) == []
    assert cache.touch("touched", 1000)
    deadline = time.monotonic() + TIMEOUT
    while cache.get("left") and time.monotonic() < deadline:
        time.sleep(0.1)
    assert cache.get_many(["touched", "left"]) == {"touched": b"x"}
