"""memlark-cli's commands, against Memlark and against memcached."""

import json
import os

import pytest

from harness.certificates import make_certificates
from harness.cli import cli
from harness.server import REPEATABLE, serve, serve_unix


@pytest.fixture(params=["MEMLARK", "MEMCACHED"])
def binary(request):
    return os.environ[request.param]


@pytest.fixture
def at(binary):
    with serve(binary, *REPEATABLE) as server:
        yield server.endpoint


@pytest.mark.parametrize("key", ["plain", "two words"])
def test_every_command_for_a_key(at, key):
    assert cli(at, "get", key, status=1) == b""
    assert cli(at, "replace", key, "x", status=1) == b"NOT_STORED\n"
    assert cli(at, "touch", key, "1m", status=1) == b"NOT_FOUND\n"
    assert cli(at, "add", key, "0") == b"STORED\n"
    assert cli(at, "add", key, "x", status=1) == b"NOT_STORED\n"
    assert cli(at, "replace", key, "2") == b"STORED\n"
    assert cli(at, "append", key, "3") == b"STORED\n"
    assert cli(at, "prepend", key, "1") == b"STORED\n"
    assert cli(at, "incr", key, "10") == b"133\n"
    assert cli(at, "decr", key) == b"132\n"
    assert cli(at, "touch", key, "60d") == b"TOUCHED\n"

    token, value = cli(at, "gets", key).decode().split()
    assert value == "132"
    data = bytes(range(256)) * 2000
    assert cli(at, "cas", key, "--token", token, stdin=data) == b"STORED\n"
    assert cli(at, "cas", key, "late", "--token", token, status=1) == b"EXISTS\n"
    assert cli(at, "get", key) == data
    assert cli(at, "delete", key) == b"DELETED\n"
    assert cli(at, "delete", key, status=1) == b"NOT_FOUND\n"


def test_every_command_for_a_server(at):
    assert cli(at, "keys") == b""
    cli(at, "set", "user:1", "Ada")
    assert cli(at, "keys", "user:") == b"user:1\n"
    assert cli(at, "ping").startswith(b"PONG ")
    stats = json.loads(cli(at, "stats", "--json"))["stats"]
    assert stats["curr_items"] == 1
    assert cli(at, "version").decode() == stats["version"] + "\n"
    assert b"\nitem_size_max 1048576\n" in cli(at, "stats", "settings")
    assert cli(at, "flush") == b"OK\n"
    assert cli(at, "get", "user:1", status=1) == b""


@pytest.mark.parametrize("key", ["plain", "two words"])
def test_looking_at_an_item_does_not_read_it(at, key):
    cli(at, "set", key, "Ada", "--ttl", "1h", "--flags", "7")
    for command in [("info", key), ("info", key), ("keys", "--long")]:
        item = json.loads(cli(at, *command, "--json"))
        assert (item["key"], item["read"]) == (key, False)
        assert [item["ttl"], item["last_access"]] == pytest.approx([3600, 0], abs=60)
    cli(at, "get", key)
    assert b"\nsize 3\nflags 7\n" in cli(at, "info", key)
    assert b"\nread yes\n" in cli(at, "info", key)
    assert cli(at, "info", "absent", status=1) == b""


def test_deleting_several_keys_and_a_prefix(at):
    keys = ["user:", "'user: 1'", *(f"{kind}:{n}" for kind in ["user", "use"] for n in range(700))]
    cli(at, stdin="".join(f"set {key} x\n" for key in keys).encode())
    assert cli(at, "delete", "use:1", "use:2") == b"use:1 DELETED\nuse:2 DELETED\n"
    cli(at, "delete-prefix", "use", status=2)
    assert cli(at, "delete-prefix", "user:") == b"DELETED 702\n"
    assert cli(at, "keys", "user:") == b""
    assert len(cli(at, "keys").splitlines()) == 698


def test_usage_by_prefix(at):
    users = (f"set user:{n}:profile {'x' * 500} --ttl 30m\n" for n in range(30))
    views = (f"set views/page/{n} x\nget views/page/{n}\n" for n in range(10))
    cli(at, stdin="".join([*users, *views]).encode())
    rows = json.loads(cli(at, "usage", "--json"))["prefixes"]
    figures = [(it["items"], it["unread"], it["ttl"]["1h"], it["ttl"]["none"]) for it in rows]
    assert figures == [(30, 30, 30, 0), (10, 0, 0, 10)]
    assert rows[0]["prefix"] == "user:*:profile"
    is_memlark = b"memlark_version" in cli(at, "stats")
    assert rows[1]["hits"] == (10 if is_memlark else None)
    assert (b"evictions are missing" in cli(at, "usage")) != is_memlark


def test_raw_lines(at):
    script = b"set k 1 0 2 noreply\nhi\nmg k f v\nlru_crawler metadump hash\nget k\n"
    output = cli(at, stdin=script)
    assert output.startswith(b"VA 2 f1\nhi\n")
    assert output.endswith(b"\nEND\nhi\n")


def test_unix_socket(binary, tmp_path):
    path = tmp_path / "socket"
    with serve_unix(binary, path):
        cli(str(path), "set", "k", "v")
        assert cli(str(path), "dump", tmp_path / "dump").startswith(b"1 dumped")


def test_tls_with_a_login(binary, tmp_path):
    made = make_certificates(tmp_path)
    users = tmp_path / "users"
    users.write_text("ada:secret\n")
    tls = f"ssl_chain_cert={made.chain},ssl_key={made.key}"
    with serve(binary, "-Z", "-o", tls, "-Y", str(users)) as server:

        def run(*args, **options):
            return cli(server.endpoint, "--tls-ca", made.authority, *args, **options)

        run("ping", status=2)
        run("ping", env={"MEMLARK_USER": "ada", "MEMLARK_PASSWORD": "wrong"}, status=2)
        run("set", "k", "v", env={"MEMLARK_USER": "ada", "MEMLARK_PASSWORD": "secret"})
        assert run("--auth-file", users, "dump", tmp_path / "dump").startswith(b"1 dumped")
