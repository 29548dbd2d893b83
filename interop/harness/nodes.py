"""Several Memlark nodes, and twemproxy in front of them."""

import re
import subprocess
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

from harness.server import HOST, TIMEOUT, await_listener, free_port, local_command

MANUAL = Path(__file__).parents[2] / "docs/operations.md"


class Node:
    """A server that keeps its port and its data directory when it is killed."""

    def __init__(self, binary: str, data: Path) -> None:
        self.data = data
        self._port = free_port()
        self.endpoint = f"{HOST}:{self._port}"
        self._command = [*local_command(binary), "-p", str(self._port), "--data-dir", str(data)]
        self._process: subprocess.Popen[bytes] | None = None

    def start(self) -> None:
        self._process = subprocess.Popen([*self._command, "-t", "2"])
        await_listener(self._process, self._port)

    def kill(self) -> None:
        if self._process:
            self._process.kill()
            self._process.wait()


@contextmanager
def twemproxy(
    nodes: Sequence[Node], folder: Path, changes: Mapping[str, str] | None = None
) -> Iterator[tuple[str, int]]:
    """Runs the manual's configuration, with these nodes, a long time-out and any `changes`."""
    port = free_port()
    (config,) = re.findall(r"^```yaml\n(.*?)^```", MANUAL.read_text(), re.MULTILINE | re.DOTALL)
    pool, *lines = config[: config.index("  servers:")].splitlines()
    settings = dict(line.strip().split(": ") for line in lines)
    settings |= {"listen": f"{HOST}:{port}", "timeout": str(TIMEOUT * 1000), **(changes or {})}
    lines = [pool, *(f"  {name}: {value}" for name, value in settings.items()), "  servers:"]
    lines += [f"    - {node.endpoint}:1" for node in nodes]
    path = folder / "nutcracker.yml"
    path.write_text("\n".join(lines) + "\n")

    statistics = ("--stats-addr", HOST, "--stats-port", str(free_port()))
    with subprocess.Popen(["/usr/sbin/nutcracker", "-c", path, *statistics]) as process:
        try:
            await_listener(process, port)
            yield HOST, port
        finally:
            process.kill()
