"""A conftest.py that gives Testcontainers a stand-in for Docker's engine.

A container is the real program, started by the image's entry point. Its exposed ports are mapped to
free ones, and what it would offer on every interface stays on loopback.
"""

import json
import os
import re
import shlex
import shutil
import socket
import subprocess
import tempfile
from contextlib import ExitStack
from pathlib import Path
from types import SimpleNamespace

import pytest
from testcontainers.core import config, container

HOST = "127.0.0.1"


class Container:
    id = short_id = "memlark"

    def __init__(self, command, ports):
        dockerfile = Path(os.environ["DOCKERFILE"])
        text = dockerfile.read_text()
        [entry_point] = json.loads(re.search(r"^ENTRYPOINT (.*)$", text, re.MULTILINE)[1])
        listen = re.search(r"^ENV MEMLARK_LISTEN=(.*)$", text, re.MULTILINE)[1]
        words = shlex.split(command)
        control = words.index("--control") + 1
        control_host, control_port = words[control].split(":")

        # Docker forwards a port only to a program that listens beyond the container's loopback.
        assert {listen, control_host} <= {"*", "0.0.0.0"}
        assert not {"-l", "-p"} & set(words)
        self.ports = _free_ports(ports)
        words[control] = f"{HOST}:{self.ports[int(control_port)]}"
        script = dockerfile.parent / "packaging/container" / entry_point
        self.command = [script, *words, "-p", str(self.ports[11211])]

        self.directory = tempfile.TemporaryDirectory()
        self.log = Path(self.directory.name) / "log"
        self.log.with_name("memcached").symlink_to(shutil.which("memlark"))

    def start(self):
        variables = {"MEMLARK_LISTEN": HOST, "PATH": f"{self.directory.name}:{os.defpath}"}
        with self.log.open("wb") as log:
            self.process = subprocess.Popen(self.command, env=variables, stdout=log, stderr=log)

    @property
    def status(self):
        return "running" if self.process.poll() is None else "exited"

    def reload(self):
        pass

    def logs(self, **_):
        return self.log.read_bytes()

    def remove(self, **_):
        self.process.kill()
        self.process.wait()
        self.directory.cleanup()


class Engine:
    client = SimpleNamespace(close=lambda: None)

    def create(self, image, command, ports, **_):
        assert image == "memlark"
        self.container = Container(command, ports)
        return self.container

    def start(self, container):
        container.start()

    def get_connection_mode(self):
        return config.ConnectionMode.docker_host

    def host(self):
        return HOST

    def port(self, _, port):
        return self.container.ports[port]


def _free_ports(ports):
    with ExitStack() as sockets:
        return {
            int(port): sockets.enter_context(socket.create_server((HOST, 0))).getsockname()[1]
            for port in ports
        }


@pytest.fixture(autouse=True)
def _no_docker(monkeypatch):
    monkeypatch.setattr(container, "DockerClient", Engine)
    monkeypatch.setattr(config.testcontainers_config, "ryuk_disabled", True)
