"""Moving items from memcached to Memlark and back."""

import json
import os
import signal
import socket
import subprocess
import time

import pytest

from harness.cli import cli
from harness.programs import run
from harness.server import HOST, TIMEOUT, serve

MEMCACHED_TOOL = "/usr/share/memcached/scripts/memcached-tool"
DAY = 24 * 60 * 60


@pytest.fixture
def memcached():
    with serve(os.environ["MEMCACHED"]) as server:
        yield server.endpoint


def script(at, lines):
    return cli(at, "--json", stdin="\n".join(lines).encode()).splitlines()


def expiries(at):
    listed = map(json.loads, cli(at, "keys", "--json").splitlines())
    return {it["key"]: it["expires_at"] for it in listed}


def test_a_cache_goes_to_memlark_and_comes_back(memcached, server, tmp_path):
    keys = [f'"\\x{byte:02x}{n}"' for byte in range(256) for n in range(40)]
    script(memcached, (f"set --flags {n} -- {key} {key}" for n, key in enumerate(keys)))
    cli(memcached, "set", "large", stdin=b"\r\n" * 400_000)
    gets = [f"get -- {key}" for key in [*keys, "large"]]
    before = script(memcached, gets)

    output = cli(memcached, "copy", "--to", server.endpoint)
    assert output == b"10241 copied, 0 expired, 0 failed\n"
    assert script(server.endpoint, gets) == before

    cli(server.endpoint, "dump", tmp_path / "dump")
    with serve(os.environ["MEMCACHED"]) as fresh:
        cli(fresh.endpoint, "load", tmp_path / "dump")
        assert script(fresh.endpoint, gets) == before


def test_memcached_gets_each_expiry_or_the_latest_that_it_can_hold(memcached, server):
    lives = {"hour": 3600, "months": 90 * DAY, "decades": 30 * 365 * DAY, "always": 0}
    script(server.endpoint, (f"set {key} x --ttl {life}" for key, life in lives.items()))
    cli(server.endpoint, "copy", "--to", memcached)
    expected = {**expiries(server.endpoint), "decades": 2**31 - 1}
    assert expiries(memcached) == pytest.approx(expected, abs=30)


def test_an_item_too_large_for_memcached_leaves_its_own_alone(memcached, server):
    cli(server.endpoint, "set", "large", stdin=b"x" * 2**20)
    cli(server.endpoint, "set", "small", "x")
    cli(memcached, "set", "large", "own")
    output = cli(server.endpoint, "copy", "--to", memcached, status=1)
    assert output == b"1 copied, 0 expired, 1 failed\n"
    assert cli(memcached, "get", "large") == b"own"


def test_a_stale_item_can_still_be_won_after_a_copy(memcached, server):
    cli(memcached, stdin=b"set stale x\nmd stale I\n")
    assert cli(memcached, "copy", "--to", server.endpoint) == b"0 copied, 1 expired, 0 failed\n"
    assert cli(memcached, stdin=b"mg stale") == b"HD X W\n"


def test_the_hits_that_a_copy_adds_to_memcached_are_told(memcached, server):
    script(memcached, ["set a:1 x", "set a:2 x", "set b x"])
    tally = json.loads(cli(memcached, "copy", "--to", server.endpoint, "--prefix", "a:", "--json"))
    hits = json.loads(cli(memcached, "stats", "--json"))["stats"]["get_hits"]
    assert tally["copied"] == tally["counted_as_hits"] == hits == 2


def test_evictions_on_memcached_are_told(server):
    script(server.endpoint, (f"set {n} {'x' * 10_000}" for n in range(2000)))
    with serve(os.environ["MEMCACHED"], "-m", "8") as small:
        tally = json.loads(cli(server.endpoint, "copy", "--to", small.endpoint, "--json"))
    [target] = tally["evictions"]
    assert target["evicted"] + target["items"] == tally["copied"] == 2000


def test_load_reads_what_memcached_tool_dumps(memcached, server):
    script(memcached, ['set "żółw:1" "a\\r\\nEND\\r\\n\\xff" --flags 9', "set brief '' --ttl 1h"])
    dump = run(MEMCACHED_TOOL, memcached, "dump").encode("latin-1")
    assert cli(server.endpoint, "load", "-", stdin=dump) == b"2 loaded, 0 expired, 0 failed\n"

    gets = ["get żółw:1 brief"]
    assert script(server.endpoint, gets) == script(memcached, gets)
    expected = {"żółw:1": None, "brief": time.time() + 3600}
    assert expiries(server.endpoint) == pytest.approx(expected, abs=30)


def test_a_hang_up_leaves_no_file(tmp_path):
    with socket.create_server((HOST, 0)) as listener:
        listener.settimeout(TIMEOUT)
        stalls = f"{HOST}:{listener.getsockname()[1]}"
        client = [os.environ["MEMLARK_CLI"], "-s", stalls, "--timeout", str(TIMEOUT)]
        # The tests themselves may run under nohup.
        command = ["env", "--default-signal=HUP", *client, "dump", tmp_path / "dump"]
        with subprocess.Popen(command, stderr=subprocess.PIPE) as dump, listener.accept()[0] as it:
            it.sendall(b"END\r\n")
            with listener.accept()[0]:
                assert len(list(tmp_path.iterdir())) == 1
                dump.send_signal(signal.SIGHUP)
                assert dump.communicate(timeout=TIMEOUT)[1].endswith(b"dump was not written\n")
    assert list(tmp_path.iterdir()) == []
