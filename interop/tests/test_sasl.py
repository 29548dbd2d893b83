"""Clients that prefer CRAM-MD5, and the manual's recipe for a sasldb2 file."""

import re
import socket
import subprocess
from pathlib import Path

import pytest

from harness.programs import CLIENTS, run
from harness.server import TIMEOUT, local_command, serve

MANUAL = Path(__file__).parents[2] / "docs" / "migrating.md"
JAVA = ["java", "--class-path", "/usr/share/java/spymemcached.jar"]


def serve_users(memlark, users):
    return serve(memlark, "-S", env={"MEMCACHED_SASL_PWDB": str(users)})


def memcstat(server, user, password):
    login = [f"--username={user}", f"--password={password}"]
    return run("memcstat", "--binary", f"--servers={server.endpoint}", *login)


def test_spymemcached_logs_in(memlark, tmp_path):
    users = tmp_path / "users"
    users.write_text(f"ada@{socket.gethostname()}:secret:::::::\n")
    with serve_users(memlark, users) as server:
        program = CLIENTS / "SpymemcachedLogin.java"
        assert run(*JAVA, program, "ada", "secret", *server.address) == "Ada\n"


def test_a_sasldb2_file_is_recognised_and_can_be_converted(memlark, tmp_path):
    database = tmp_path / "sasldb2"
    passwords = {"ada": r"two words\$", "bob@elsewhere": "a:b"}
    for user, password in passwords.items():
        command = ["/usr/sbin/saslpasswd2", "-f", database, "-a", "memcached", "-c", "-p", user]
        subprocess.run(command, input=password, text=True, timeout=TIMEOUT, check=True)
    with pytest.raises(RuntimeError, match=r"sasldb2 database.*migrating\.md"):
        run(*local_command(memlark), "-S", "--check", env={"MEMCACHED_SASL_PWDB": str(database)})

    (recipe,) = re.findall(r"```sh\n([^`]*db_dump[^`]*)```", MANUAL.read_text())
    run("sh", "-ec", f"cd {tmp_path}\n" + recipe.replace("/etc/sasldb2", str(database)))
    with serve_users(memlark, tmp_path / "users") as server:
        for user, password in passwords.items():
            assert "auth_errors: 0" in memcstat(server, user, password)
        with pytest.raises(RuntimeError):
            memcstat(server, "ada", "wrong")
