import pytest

from harness.programs import run
from harness.server import HOST, TIMEOUT


@pytest.mark.parametrize(("flags", "checks"), [(["-a"], 27), ([], 54)], ids=["text", "all"])
def test_every_check_passes(server, flags, checks):
    output = run("memccapable", "-h", HOST, "-p", server.port, "-t", TIMEOUT, "-v", *flags)
    assert output.count("[pass]") == checks, output
