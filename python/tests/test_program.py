"""The program that the wheel installs, and its flags for tests."""

import socket
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

COMMAND = [str(Path(sys.executable).with_name("memlark")), "-l", "127.0.0.1", "-p", "-1"]


@contextmanager
def connection_to(command, **options):
    """Starts a process, and connects to the address that it prints."""
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, **options) as process:
        try:
            line = next(line for line in process.stdout if line.startswith("127.0.0.1:"))
            host, port = line.split(":")
            with socket.create_connection((host, int(port)), 30) as connection:
                yield process, connection
        finally:
            process.kill()


def ask(connection, request):
    connection.sendall(request + b"\r\n")
    with connection.makefile("rb") as replies:
        return replies.readline().rstrip()


@pytest.mark.parametrize(
    ("flags", "command", "reply"),
    [
        ("", b"version", b"VERSION 1.6.45"),
        ("--emulate 1.2.0", b"version", b"VERSION 1.2.0"),
        ("--emulate 1.2.6", b"touch k 1", b"ERROR"),
        ("--emulate 1.4.39", b"touch k 1", b"NOT_FOUND"),
        ("--emulate 1.4.39", b"mn", b"ERROR"),
        ("", b"INCR k", b"ERROR"),
        ("--lenient", b"INCR k", b"NOT_FOUND"),
        ("", b"debugtime 1", b"ERROR"),
        ("--test-mode", b"debugtime 1", b"OK"),
    ],
)
def test_a_flag_changes_a_reply(flags, command, reply):
    with connection_to([*COMMAND, "--print-address", *flags.split()]) as (_, connection):
        assert ask(connection, command) == reply


def test_the_address_is_all_that_it_prints():
    with connection_to([*COMMAND, "--print-address"]) as (process, _):
        process.terminate()
        assert process.stdout.read() == ""
        assert process.wait() == 0


@pytest.mark.parametrize("flags", ["--emulate 1.3", "--exit-with-parent -d"])
def test_a_wrong_flag_is_named(flags):
    run = subprocess.run([*COMMAND, *flags.split()], capture_output=True, text=True, timeout=30)
    assert run.returncode == 64
    assert flags.split()[0] in run.stderr


def test_it_exits_with_its_parent_but_not_with_the_thread_that_started_it():
    parent = """if True:
        import subprocess, sys, threading
        thread = threading.Thread(target=subprocess.Popen, args=[sys.argv[1:]])
        thread.start()
        thread.join()
        input()
    """
    command = [sys.executable, "-c", parent, *COMMAND, "--print-address", "--exit-with-parent"]
    with connection_to(command, stdin=subprocess.PIPE) as (process, connection):
        assert ask(connection, b"mn") == b"MN"
        process.kill()
        assert connection.recv(1) == b""


def test_the_fixture_s_server_dies_when_pytest_is_killed(pytester):
    pytester.makepyfile("""
        def test_waits(memcached):
            print(f"\\n{memcached.address}", flush=True)
            input()
    """)
    command = [sys.executable, "-m", "pytest", "-s"]
    with connection_to(command, stdin=subprocess.PIPE) as (process, connection):
        assert ask(connection, b"mn") == b"MN"
        process.kill()
        assert connection.recv(1) == b""
