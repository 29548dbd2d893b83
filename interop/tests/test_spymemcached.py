import pytest

from harness.programs import CLIENTS

JAVA = ["java", "--class-path", "/usr/share/java/spymemcached.jar"]


@pytest.mark.parametrize("protocol", ["text", "binary"])
def test_reads_and_writes(run_client, protocol):
    assert run_client(*JAVA, CLIENTS / "SpymemcachedClient.java", protocol) == b"spymemcached"
