import json

import pytest

from harness.programs import CLIENTS, run
from harness.server import REPEATABLE

PHP = CLIENTS / "php"


@pytest.mark.parametrize("protocol", ["text", "binary"])
def test_reads_and_writes(run_client, protocol):
    assert run_client("php", PHP / "commands.php", protocol) == b"php"


@pytest.mark.parametrize("protocol", ["text", "binary"])
def test_a_session_outlives_its_request(server, cache, protocol):
    def request(action):
        return run("php", PHP / "session.php", protocol, server.endpoint, "visitor", action)

    assert [request("visit"), request("visit"), request("look")] == ["1", "2", "2"]
    assert cache.get("memc.sess.key.visitor") == b"visits|i:2;"
    assert cache.get("memc.sess.key.lock.visitor") is None
    request("destroy")
    assert cache.get("memc.sess.key.visitor") is None


@pytest.mark.parametrize("server_flags", [REPEATABLE], ids=["repeatable"])
def test_get_all_keys(server, stored):
    assert sorted(json.loads(run("php", PHP / "all_keys.php", *server.address))) == sorted(stored)
