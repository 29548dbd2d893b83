"""The fixture, with a real client."""

import os
import signal
import time
from datetime import UTC, datetime, timedelta

import pytest
import time_machine
from pymemcache import Client
from pymemcache.exceptions import MemcacheServerError, MemcacheUnexpectedCloseError

from memlark import Item, MemlarkError, Request


def test_the_clock_stands_still_until_it_is_moved(memcached, client):
    started = memcached.now()
    assert started <= time.time()
    client.set("k", b"v", expire=60)
    memcached.advance(59)
    assert client.get("k") == b"v"
    memcached.advance(timedelta(seconds=1))
    assert client.get("k") is None
    assert memcached.now() == pytest.approx(started + 60, abs=1e-5)


def test_a_write_that_asks_for_no_reply_comes_before_the_next_control_command(memcached):
    for number in range(200):
        client = Client(memcached.address)
        client.set("k", number, noreply=True)
        assert memcached.get("k") == str(number).encode()
        client.close()


@pytest.mark.parametrize(
    ("kind", "error", "left"),
    [
        ("error", MemcacheServerError, b"10"),
        ("close", MemcacheUnexpectedCloseError, b"10"),
        ("lose-reply", MemcacheUnexpectedCloseError, b"11"),
        ("truncate", MemcacheUnexpectedCloseError, b"11"),
    ],
)
def test_a_fault_fails_one_call(memcached, client, kind, error, left):
    memcached.set("n", "10")
    memcached.fault(kind, cmd="incr", count=1)
    with pytest.raises(error):
        client.incr("n", 1)
    assert client.get("n") == left


@pytest.mark.parametrize(("kind", "ms"), [("hang", None), ("delay", 3_600_000)])
def test_a_fault_makes_a_client_time_out(memcached, kind, ms):
    memcached.fault(kind, ms=ms)
    with pytest.raises(TimeoutError):
        Client(memcached.address, timeout=0.05).get("k")


def test_faults_are_narrowed_listed_and_cleared(memcached, client):
    client.set_many({"50%:a": b"1", "b": b"2"})
    memcached.fault("miss", cmd="get", prefix="50%:", count=5, chance=1, seed=2, ms=1)
    assert client.get_many(["50%:a", "b"]) == {"b": b"2"}
    assert memcached.faults() == ["miss cmd=get prefix=50%25: count=4 chance=1 seed=2 ms=1"]
    memcached.clear_faults()
    assert client.get("50%:a") == b"1"


def test_requests_are_logged(memcached, client):
    client.set("user:1", b"abc", expire=60)
    client.gets_many(["a,b", "c"])
    client.version()
    log = memcached.requests()
    connection = log[0].connection
    assert log == [
        Request(connection, "text", "set", "set", ["user:1"], exptime=60, size=3),
        Request(connection, "text", "gets", "get", ["a,b", "c"], exptime=None, size=None),
        Request(connection, "text", "version", "version", [], exptime=None, size=None),
    ]
    memcached.clear_requests()
    assert memcached.requests() == []


def test_items_are_seeded_and_inspected_without_a_trace(memcached, client):
    memcached.fault("close", prefix="k")
    memcached.set("k", b"v", flags=3, ttl=timedelta(minutes=1), cas=99)
    assert memcached.item("k") == Item(b"v", flags=3, ttl=60, cas=99)
    assert memcached.item("absent") is None
    assert memcached.requests() == []
    stats = client.stats()
    assert (stats[b"cmd_get"], stats[b"cmd_set"]) == (0, 0)

    memcached.clear_faults()
    assert client.gets("k") == (b"v", b"99")
    assert [memcached.evict("k"), memcached.evict("k")] == [True, False]
    assert client.get("k") is None


@pytest.mark.parametrize("key", ["noreply", "HTTP/1.1", "é \r\n%", b"\xff" * 250], ids=range(4))
@pytest.mark.parametrize("value", [b"", b"\xff" * 401, bytes(range(256)) * 400], ids=len)
def test_any_key_can_hold_any_value(memcached, key, value):
    memcached.set(key, value, flags=2**32 - 1, ttl=10**9, cas=2**64 - 1)
    [listed] = memcached.keys()
    assert memcached.get(key) == memcached.get(listed) == value


@pytest.mark.memcached(args=["-I", "1k"])
def test_a_value_that_is_too_long_leaves_no_part_of_itself(memcached):
    with pytest.raises(ValueError, match="the value is too long"):
        memcached.set("k", b"v" * 1025)
    assert memcached.keys() == []


def test_it_stops_and_restarts_on_its_port(memcached, client):
    client.set("k", b"v")
    memcached.stop()
    with pytest.raises((MemcacheUnexpectedCloseError, ConnectionError)):
        client.get("k")
    with pytest.raises(ConnectionRefusedError):
        client.get("k")
    with pytest.raises(MemlarkError, match="the server is stopped"):
        memcached.keys()
    memcached.restart()
    assert client.get("k") is None


def test_a_crash_is_reported_once_with_the_server_s_log(memcached, client):
    os.kill(client.stats()[b"pid"], signal.SIGKILL)
    with pytest.raises(MemlarkError, match="is listening on"):
        memcached.reset()
    assert memcached.keys() == []


@pytest.mark.parametrize(
    ("misuse", "message"),
    [
        (lambda it: it.fault("explode"), "unknown fault kind 'explode'; use one of error miss"),
        (lambda it: it.fault("error", chance=2), "'chance=2': it must be from 0 to 1"),
        (lambda it: it.fault("error", cmd="get\r\nreset"), "no such command"),
        (lambda it: it.advance(-1), "the clock cannot go back"),
        (lambda it: it.get(""), "a key has 1 to 250 bytes"),
        (lambda it: it.set("k", "v", flags=-1), "bad item option 'flags=-1'"),
    ],
)
def test_a_wrong_argument_is_named(memcached, misuse, message):
    with pytest.raises(ValueError, match=message):
        misuse(memcached)


def test_a_conflict_spoils_the_token_as_another_writer_would(memcached, client):
    memcached.set("k", "1")
    memcached.fault("conflict", count=1)
    _, token = client.gets("k")
    assert [client.cas("k", "2", token), client.cas("k", "2", token)] == [False, False]
    assert client.cas("k", "2", client.gets("k")[1])


def test_a_write_is_not_stored_once_others_have_passed(memcached, client):
    memcached.fault("not-stored", skip=2, count=1)
    assert [client.set(key, "v") for key in "abcd"] == [True, True, False, True]
    assert memcached.keys() == ["a", "b", "d"]


def test_an_error_has_the_given_text(memcached, client):
    memcached.fault("error", message="out of memory storing object")
    with pytest.raises(MemcacheServerError, match="out of memory storing object"):
        client.set("k", "v")


def test_idle_connections_are_closed(memcached, client):
    client.set("k", "v")
    assert memcached.close_idle_connections() == 1
    with pytest.raises((MemcacheUnexpectedCloseError, ConnectionError)):
        client.get("k")
    assert client.get("k") == b"v"


def test_the_log_and_the_statistics_tell_hits_from_misses(memcached, client):
    client.set("a", "v")
    client.get_many(["a", "b"])
    client.get("a")
    log = memcached.requests()
    assert [request.hit for request in log] == [None, False, True]
    assert (log[1].hits, log[1].misses) == (["a"], ["b"])
    stats = memcached.stats()
    assert (stats["get_hits"], stats["get_misses"], stats["version"]) == (2, 1, "1.6.45")
    assert memcached.stats("settings")["maxbytes"] == 64 << 20
    assert len(memcached.requests()) == 3


@pytest.mark.parametrize("year", [2001, 2050])
def test_the_clock_follows_time_machine(memcached, client, year):
    with time_machine.travel(datetime(year, 1, 1, tzinfo=UTC), tick=False) as traveller:
        memcached.set_time(time.time())
        assert memcached.now() == client.stats()[b"time"] == time.time()
        client.set("k", "v", expire=int(time.time()) + 60)
        for seconds, value in [(59, b"v"), (1, None)]:
            traveller.shift(seconds)
            memcached.set_time(datetime.now(UTC))
            assert client.get("k") == value


def test_a_restart_can_keep_the_items(memcached):
    client = Client(memcached.address)
    client.set("k", b"v", expire=60)
    memcached.advance(10)
    memcached.stop()
    memcached.restart(keep_items=True)
    assert memcached.item("k").ttl == 50
    assert Client(memcached.address).get("k") == b"v"
