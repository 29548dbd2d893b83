import pytest

from harness.programs import run
from harness.server import REPEATABLE


@pytest.mark.parametrize("server_flags", [REPEATABLE], ids=["repeatable"])
def test_lists_every_key(server, stored):
    assert sorted(run("memcdump", f"--servers={server.endpoint}").split()) == sorted(stored)
