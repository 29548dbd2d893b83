"""The manual's TLS example, run as it is printed, but on a free port."""

import os
import re
import shlex
import sys
from textwrap import dedent

from harness.programs import CLIENTS, run
from harness.server import serve

MANUAL = CLIENTS.parents[1] / "docs/configuration.md"


def blocks_under(heading):
    section = MANUAL.read_text().split(f"# {heading}\n")[1].split("\n##")[0]
    return [dedent(block) for block in re.findall(r"```\w+\n(.*?) *```", section, re.S)]


def flags_of(command):
    program, *flags = shlex.split(command)
    assert program == "memlark"
    return flags


def run_cli(command, server):
    program, *args = shlex.split(command.replace("localhost", f"localhost:{server.port}"))
    assert program == "memlark-cli"
    run(os.environ["MEMLARK_CLI"], *args)


def run_python(script, server):
    return run(sys.executable, "-c", script.replace("11211", str(server.port)))


def test_from_no_certificate_to_a_first_request(memlark, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    make_certificate, start, store, read = blocks_under("TLS")
    run("sh", "-c", make_certificate)
    with serve(memlark, *flags_of(start)) as server:
        run_cli(store, server)
        assert run_python(read, server) == "b'Ada'\n"

    make_and_start, store = blocks_under("Client certificates")[:2]
    make_certificate, start = make_and_start.splitlines()
    [load] = re.findall(r"`(context\.load_cert_chain.*?)`", MANUAL.read_text())
    run("sh", "-c", make_certificate)
    with serve(memlark, *flags_of(start)) as server:
        run_cli(store, server)
        assert run_python(read.replace("client =", f"{load}\nclient ="), server) == "b'Ada'\n"
