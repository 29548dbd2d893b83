"""The Debian package: installed on this machine for each test, and then purged."""

import os
import pwd
import re
import shutil
import subprocess
from pathlib import Path

import pytest

import unit
from harness.certificates import make_certificates
from harness.programs import run
from harness.server import HOST, TIMEOUT, free_port, wait_until

CONFIG = Path("/etc/memlark.conf")
STATE = Path("/var/lib/memlark")


@pytest.fixture(scope="module")
def package():
    for path in (CONFIG, STATE, unit.UNIT):
        assert not path.exists(), f"{path} exists, and these tests would remove it"
    had_user = "memlark" in (user.pw_name for user in pwd.getpwall())
    yield os.environ["PACKAGE"]
    if not had_user:
        subprocess.run(["deluser", "--quiet", "--system", "memlark"], check=False)


@pytest.fixture
def installed(package):
    try:
        run("dpkg", "--install", package)
        yield
    finally:
        run("dpkg", "--purge", "memlark")


@pytest.fixture
def at(installed):
    """Moves the service to a free port, and returns its address."""
    port = free_port()
    edit_config("-p 11211", f"-p {port}")
    return f"{HOST}:{port}"


def edit_config(old_line, new_lines):
    lines = CONFIG.read_text().splitlines()
    lines[lines.index(old_line)] = new_lines
    CONFIG.write_text("\n".join(lines) + "\n")


def uncomment(flag):
    (line,) = (it for it in CONFIG.read_text().splitlines() if it.startswith(f"#{flag} "))
    edit_config(line, line[1:])


def cli(at, *args):
    return run("/usr/bin/memlark-cli", "-s", at, "--timeout", TIMEOUT, *args)


def test_lintian_has_no_objection(package):
    run("lintian", "--allow-root", "--fail-on", "error,warning", package)


def test_systemd_takes_the_unit_and_finds_it_hardened(installed):
    verified = subprocess.run(["systemd-analyze", "verify", unit.UNIT], capture_output=True)
    # An unknown setting is only a warning, which names the file.
    assert (verified.returncode, b"memlark" in verified.stderr) == (0, False), verified.stderr
    run("systemd-analyze", "security", "--offline=true", "--threshold=20", unit.UNIT)


def test_manual_pages_completions_and_notices(package, tmp_path):
    # Not installed, since a container's dpkg often leaves manuals out.
    run("dpkg-deb", "--extract", package, tmp_path)
    share = tmp_path / "usr/share"
    for name, flag in {"memlark": "--data-dir", "memlark-cli-copy": "--overwrite"}.items():
        assert flag in run("man", "-M", share / "man", name, env={"LC_ALL": "C"})
    for name, word, completed in [
        ("memlark", "--data", "--data-dir"),
        ("memlark-cli", "du", "dump"),
    ]:
        script = f"""
            source {share}/bash-completion/completions/{name}
            COMP_WORDS=({name} {word}) COMP_CWORD=1
            [[ $(complete -p {name}) =~ -F\\ ([^ ]+) ]] && ${{BASH_REMATCH[1]}} {name} {word} {name}
            echo "${{COMPREPLY[@]}}"
        """
        assert run("bash", "-c", script) == completed + "\n"
    notices = run("zcat", share / "doc/memlark/third-party-notices.gz")
    assert {"hmac", "mio", "rustyline"} <= set(re.findall(r"^(\S+) \d\S* \(", notices, re.M))
    # OpenSSL comes from a build dependency, and its licence lies deeper than the crate's own.
    assert re.search(r"^openssl-src .*: openssl/LICENSE.txt$", notices, re.M)


def test_the_unit_runs_only_programs_of_packages_that_it_depends_on(installed):
    depends = run("dpkg-query", "--show", "--showformat=${Depends}", "memlark")
    for program in re.findall(r"^Exec\w+=(\S+)", unit.UNIT.read_text(), re.M):
        owner, _ = run("dpkg-query", "--search", program).split(":")
        assert owner in ["memlark", *depends.split(", ")], program


def test_it_serves_as_soon_as_it_says_so_and_not_as_root(at):
    with unit.running() as service:
        assert cli(at, "set", "name", "Ada") == "STORED\n"
        assert cli(at, "get", "name") == "Ada"
        status = Path(f"/proc/{service.pid}/status").read_text()
        assert f"\nUid:\t{pwd.getpwnam('memlark').pw_uid}\t" in status
    assert list(STATE.iterdir()) == []


@pytest.mark.parametrize("flag", ["-e", "--data-dir"])
def test_an_upgrade_keeps_the_configuration_and_the_items(package, at, flag):
    uncomment(flag)
    with unit.running():
        cli(at, "set", "name", "Ada")
        run("dpkg", "--install", package)
    with unit.running():
        assert cli(at, "get", "name") == "Ada"


def test_the_suggested_unix_socket(installed):
    edit_config("-p 11211", "")
    edit_config("-l 127.0.0.1", "")
    uncomment("-s")
    uncomment("-a")
    path = Path("/run/memlark/memlark.sock")
    with unit.running():
        assert cli(path, "ping").startswith("PONG")
        assert (path.group(), path.stat().st_mode & 0o777) == ("memlark", 0o770)


def test_a_reload_reads_new_passwords(at, tmp_path):
    made = make_certificates(tmp_path)
    users = STATE / "users"
    STATE.mkdir()
    (STATE / "tls.pem").write_text(made.chain.read_text() + made.key.read_text())
    users.write_text("ada:first\n")
    for path in STATE.iterdir():
        shutil.chown(path, "memlark")
    edit_config("-m 64", f"-Y {users}\n-Z\n-o ssl_chain_cert={STATE}/tls.pem")
    with unit.running() as service:
        users.write_text("ada:second\n")
        service.reload()
        wait_until(lambda: "reloaded the password" in service.log.read_text(), "the reload")
        assert cli(at, "--tls-ca", made.authority, "--auth-file", users, "ping").startswith("PONG")


def test_a_faulty_configuration_is_named_and_not_retried(at):
    edit_config("-m 64", "-m plenty")
    result = subprocess.run(unit.start_command(), capture_output=True, text=True, timeout=TIMEOUT)
    assert str(result.returncode) == unit.setting("RestartPreventExitStatus")
    assert f"{CONFIG}: line 5" in result.stderr


def test_removing_keeps_the_items_and_purging_leaves_nothing(at):
    uncomment("-e")
    with unit.running():
        cli(at, "set", "name", "Ada")
    run("dpkg", "--remove", "memlark")
    assert not Path("/usr/bin/memlark").exists()
    assert CONFIG.exists()
    assert (STATE / "cache").exists()
    run("dpkg", "--purge", "memlark")
    assert not CONFIG.exists()
    assert not STATE.exists()
