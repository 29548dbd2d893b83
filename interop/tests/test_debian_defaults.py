import os
import pwd
import tempfile
from contextlib import closing
from pathlib import Path

from pymemcache.client.base import Client

from harness.server import HOST, TIMEOUT, free_port, launch

# What the package installs as /etc/memcached.conf, before any administrator edits it.
DEFAULTS = Path("/usr/share/memcached/memcached.conf.default")


def flags_under_systemd():
    """Debian's wrapper passes on every line that is a flag, except -d."""
    lines = [line.split() for line in DEFAULTS.read_text().splitlines() if line.startswith("-")]
    return {flag: values for flag, *values in lines if flag != "-d"}


def test_serves_with_the_default_configuration(memlark):
    flags = flags_under_systemd()
    assert flags["-l"] == [HOST]
    user = pwd.getpwnam(*flags["-u"]).pw_uid if os.geteuid() == 0 else os.geteuid()
    port = free_port()

    # Not pytest's folder, which the server cannot enter once it has given up root.
    with tempfile.TemporaryDirectory() as folder:
        os.chown(folder, user, -1)
        pid_file = Path(folder, "memcached.pid")
        flags |= {"-p": [str(port)], "-P": [str(pid_file)]}
        command = [memlark, *(word for flag, values in flags.items() for word in (flag, *values))]

        with launch(command, port) as pid, closing(Client((HOST, port), timeout=TIMEOUT)) as client:
            assert client.set("key", b"value", noreply=False)
            assert client.get("key") == b"value"
            assert client.stats()[b"limit_maxbytes"] == int(*flags["-m"]) << 20
            assert int(pid_file.read_text()) == pid
            assert f"\nUid:\t{user}\t{user}\t" in Path(f"/proc/{pid}/status").read_text()
