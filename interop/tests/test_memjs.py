import json

import pytest

from harness.programs import CLIENTS, run
from harness.server import serve

# memcached's SASL library would add the host's name to a user name that has no realm.
USER, PASSWORD = "app@test", "correct-horse"


@pytest.fixture
def memjs(memlark, tmp_path):
    """Runs one action of the memjs program against a server that demands SASL."""
    users = tmp_path / "users"
    users.write_text(f"other@test:unrelated\n{USER}:{PASSWORD}\n")
    # The second variable lets memcached itself take this test.
    env = {"MEMCACHED_SASL_PWDB": str(users), "SASL_CONF_PATH": str(tmp_path)}
    with serve(memlark, "-S", env=env) as server:

        def memjs(user, password, *action):
            program = CLIENTS / "memjs_client.js"
            return json.loads(run("node", program, server.endpoint, user, password, *action))

        yield memjs


def test_reads_and_writes(memjs):
    assert memjs(USER, PASSWORD, "commands") == {"result": "finished"}


@pytest.mark.parametrize(
    ("user", "password"),
    [(USER, "wrong"), (USER, PASSWORD[:-1]), ("other@test", PASSWORD), ("", "")],
    ids=["wrong-password", "shortened-password", "wrong-user", "no-login"],
)
def test_a_refused_client_neither_reads_nor_writes(memjs, user, password):
    assert memjs(USER, PASSWORD, "set", "secret") == {"result": True}
    assert "authentication failed" in memjs(user, password, "get")["error"]
    assert "authentication failed" in memjs(user, password, "set", "defaced")["error"]
    assert memjs(USER, PASSWORD, "get") == {"result": "secret"}
