from harness.programs import CLIENTS


def test_reads_and_writes(run_client):
    # Debian 12 has Dalli 3.0, which speaks only the binary protocol.
    assert run_client("ruby", CLIENTS / "dalli_client.rb") == b"dalli"
