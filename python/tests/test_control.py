"""Control that no flag, limit or client can defeat, and that comes after what clients have sent."""

import socket
import sys
import threading
from contextlib import closing
from datetime import UTC, datetime
from pathlib import Path

import bmemcached
import pytest
from pymemcache import Client
from pymemcache.exceptions import MemcacheClientError, MemcacheError, MemcacheServerError

from memlark import Cluster, MemlarkError, Server


def check_control(server, client):
    """The clock and the faults reach what the client sees."""
    client.set("k", b"v", expire=60)
    assert server.get("k") == b"v"
    server.advance(60)
    assert client.get("k") is None
    server.fault("error", cmd="get")
    with pytest.raises(MemcacheServerError):
        client.get("k")


@pytest.mark.parametrize("threads", ["1", "4"])
@pytest.mark.parametrize("tls", [False, True])
def test_writes_that_wait_for_no_reply_come_before_the_clock_moves(threads, tls):
    with Server(tls=tls, args=["-t", threads]) as server:
        for _ in range(20):
            context = server.ssl_context if tls else None
            with closing(Client(server.address, tls_context=context)) as client:
                client.get("a")
                client.set("a", b"1", expire=60)
                client.set("b", b"2", expire=60)
                server.advance(60)
                assert client.get_many(["a", "b"]) == {}


def test_megabytes_that_are_on_their_way_come_first(memcached):
    with closing(Client(memcached.address)) as client:
        for turn in range(5):
            client.set_many({f"{turn}:{n}": b"v" * 100_000 for n in range(80)})
            assert memcached.stats()["cmd_set"] == 80 * (turn + 1)


def test_a_client_that_never_rests_does_not_hold_control_up(memcached):
    done = threading.Event()

    def write():
        with closing(Client(memcached.address)) as client:
            while not done.is_set():
                client.set("k", b"v")

    writer = threading.Thread(target=write)
    writer.start()
    try:
        started = memcached.now()
        for _ in range(20):
            memcached.advance(1)
        assert memcached.now() == started + 20
    finally:
        done.set()
        writer.join()


@pytest.mark.memcached(tls=True, args=["-o", "ssl_verify_mode=2"])
def test_tls(memcached):
    with pytest.raises((MemcacheError, ConnectionError)):
        Client(memcached.address, timeout=30).get("k")
    context = memcached.ssl_context
    memcached.restart()
    check_control(memcached, Client(("localhost", memcached.port), tls_context=context))
    assert "BEGIN CERTIFICATE" in memcached.ca_file.read_text()


@pytest.mark.memcached(username="ada", password="se cret")
def test_a_password(memcached):
    client = Client(memcached.address)
    with pytest.raises(MemcacheClientError, match="unauthenticated"):
        client.get("k")
    assert client.set("login", "ada se cret", noreply=False)
    check_control(memcached, client)

    memcached.clear_faults()
    binary = bmemcached.Client(memcached.address, memcached.username, memcached.password)
    assert binary.set("b", "v")
    assert memcached.get("b") == b"v"


@pytest.mark.memcached(unix_socket=True)
def test_a_unix_socket(memcached):
    address = memcached.address
    assert Path(address).is_socket()
    with pytest.raises(MemlarkError, match="on a Unix socket"):
        _ = memcached.port
    memcached.restart()
    memcached.restart(keep_items=True)
    check_control(memcached, Client(address))


def test_a_password_file_and_a_socket_can_be_given_by_flags(tmp_path):
    (tmp_path / "users").write_text("ada:secret\n")
    with Server(args=["-Y", tmp_path / "users", "-s", tmp_path / "s"]) as server:
        client = Client(server.address)
        client.set("login", "ada secret", noreply=False)
        check_control(server, client)


@pytest.mark.memcached(args=["-B", "binary"])
def test_the_binary_protocol_alone(memcached):
    client = bmemcached.Client(memcached.address)
    assert client.set("k", "v", time=60)
    memcached.advance(60)
    assert client.get("k") is None


@pytest.mark.memcached(args=["-c", "2"])
def test_at_the_connection_limit(memcached):
    clients = [Client(memcached.address) for _ in range(3)]
    assert [client.get("k") for client in clients[:2]] == [None, None]
    with pytest.raises((MemcacheError, ConnectionError)):
        clients[2].get("k")
    check_control(memcached, clients[0])


def test_a_journal_outlives_a_restart(tmp_path):
    with Server(args=["--data-dir", tmp_path]) as server:
        Client(server.address).set("written", b"v")
        server.set("seeded", b"v")
        with pytest.raises(MemlarkError, match="only in a new process"):
            server.restart(keep_items=True)
        server.restart()
        assert server.keys() == ["seeded", "written"]


@pytest.mark.parametrize("reply", [b"ERROR\r\n", b"END\r\n", b"\x15\x03\x01\r\n", b"OK", b""])
def test_an_unexpected_reply_is_an_exception(monkeypatch, tmp_path, reply):
    program = tmp_path / "memlark"
    program.write_text(f"""#!{sys.executable}
import socket
listener = socket.create_server(("127.0.0.1", 0))
print(f"127.0.0.1:{{listener.getsockname()[1]}}\\n" * 2, flush=True)
while True:
    with listener.accept()[0] as connection:
        connection.recv(1000)
        connection.sendall({reply!r})
""")
    program.chmod(0o755)
    monkeypatch.setenv("MEMLARK_BINARY", str(program))
    with Server() as server:
        for call in [
            lambda: server.advance(1),
            lambda: server.fault("error"),
            lambda: server.set("k", "v"),
            lambda: server.evict("k"),
            server.clear_faults,
        ]:
            with pytest.raises(MemlarkError, match="cannot control the server"):
                call()


def test_a_stopped_server_that_is_forgotten_ends_its_process():
    server = Server()
    pid, address = server.stats()["pid"], (server.host, server.port)
    server.stop()
    del server
    assert not Path(f"/proc/{pid}").exists()
    socket.create_server(address).close()


@pytest.mark.parametrize(
    ("misuse", "message"),
    [
        (lambda it: it.set("n", 5), "value must be str or bytes, not int"),
        (lambda it: it.set(5, "v"), "key must be str or bytes, not int"),
        (lambda it: it.set("k", None), "value must be str or bytes, not NoneType"),
        (lambda it: it.set("k", "v", flags="1"), "flags must be int, not str"),
        (lambda it: it.set("k", "v", cas=True), "cas must be int, not bool"),
        (lambda it: it.set("k", "v", ttl="60"), "ttl must be a number of seconds or a timedelta"),
        (lambda it: it.set("k", "v", ttl=-1), "bad item option 'ttl=-1"),
        (lambda it: it.set("k", b"v" * 5_000_000), "the value is too long"),
        (lambda it: it.get(["k"]), "key must be str or bytes, not list"),
        (lambda it: it.evict(None), "key must be str or bytes, not NoneType"),
        (lambda it: it.advance("p"), "seconds must be a number of seconds or a timedelta, not str"),
        (lambda it: it.advance(float("nan")), "seconds must be finite"),
        (lambda it: it.set_time("2020-01-01"), "time must be a Unix time or a datetime"),
        (lambda it: it.set_time(datetime(2020, 1, 1)), "time has no time zone"),
        (lambda it: it.set_time(datetime(1960, 1, 1, tzinfo=UTC)), "before 1970"),
        (lambda it: it.fault(None), "kind must be str, not NoneType"),
        (lambda it: it.fault(""), "kind must name a fault"),
        (lambda it: it.fault("error", cmd=["get"]), "cmd must be str, not list"),
        (lambda it: it.fault("error", prefix=0), "prefix must be str or bytes, not int"),
        (lambda it: it.fault("error", count=1.5), "count must be int, not float"),
        (lambda it: it.fault("error", skip=-1), "bad fault option 'skip=-1'"),
        (lambda it: it.fault("error", chance="often"), "chance must be a number, not str"),
        (lambda it: it.fault("error", message="a\r\nb"), "it must be one line"),
        (lambda it: it.fault("miss", message="gone"), "only an error has a message"),
        (lambda it: it.stats("reset"), "usage: stats"),
        (lambda it: it.restart(keep_items="no"), "keep_items must be True or False, not str"),
        (lambda _: Server(args=["-m", 8]), "8 in args must be str, not int"),
        (lambda _: Server(emulate=1.2), "emulate must be str, not float"),
        (lambda _: Server(tls="yes"), "tls must be True or False, not str"),
        (lambda _: Server(tls=True, unix_socket=True), "TLS needs a port"),
        (lambda _: Server(password="a\nb:c"), "a password is one line"),
        (lambda _: Server(username="a:b", password="c"), "a username is one word"),
        (lambda _: Cluster(0), "a cluster has 1 to 64 nodes"),
        (lambda _: Cluster("3"), "nodes must be int, not str"),
    ],
)
def test_a_wrong_argument_is_named_and_changes_nothing(memcached, misuse, message):
    memcached.set("k", bytearray(b"kept"))
    now = memcached.now()
    with pytest.raises(ValueError, match=message):
        misuse(memcached)
    assert (memcached.get("k"), memcached.faults(), memcached.now()) == (b"kept", [], now)
