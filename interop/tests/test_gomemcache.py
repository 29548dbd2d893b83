from harness.programs import CLIENTS

# Debian installs Go libraries as a GOPATH tree, not as modules.
DEBIAN_LIBRARIES = {"GO111MODULE": "off", "GOPATH": "/usr/share/gocode", "GOFLAGS": ""}


def test_reads_and_writes(run_client):
    program = CLIENTS / "gomemcache_client.go"
    assert run_client("go", "run", program, env=DEBIAN_LIBRARIES) == b"gomemcache"
