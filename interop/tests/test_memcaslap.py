import re

import pytest

from harness.programs import run

OPERATIONS = 20_000


@pytest.mark.parametrize(
    "flags", [[], ["--division=10"], ["--binary"]], ids=["text", "multi-get", "binary"]
)
def test_every_value_read_under_load_verifies(server, cache, flags):
    output = run(
        "memcaslap",
        f"--servers={server.endpoint}",
        f"--execute_number={OPERATIONS}",
        *("--threads=2", "--concurrency=8", "--win_size=1k", "--verify=1.0", *flags),
    )
    report = {name: int(n) for name, n in re.findall(r"^(\w+): (\d+)$", output, re.MULTILINE)}
    assert report["get_misses"] == report["verify_misses"] == report["verify_failed"] == 0, output

    # memcaslap also reports no failure when it never reads anything.
    stats = cache.stats()
    assert stats[b"get_hits"] > OPERATIONS / 2
    assert stats[b"get_misses"] == 0
