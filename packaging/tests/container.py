"""A container of the image that `check-image` has built, run by buildah as an engine would."""

import json
import os
import signal
import subprocess
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

from harness.programs import run
from harness.server import TIMEOUT, wait_until

IMAGE = "localhost/memlark"


def _forget_shared_memory() -> None:
    """An engine gives each start an empty /dev/shm."""
    for file in Path("/dev/shm").glob("memlark.*"):
        file.unlink()


class Container:
    def __init__(self, folder: Path) -> None:
        self.name = run("buildah", "from", "--pull-never", IMAGE).strip()
        self.config = json.loads(run("buildah", "inspect", self.name))["Docker"]["config"]
        self.folder = folder
        self.options: list[str] = []
        _forget_shared_memory()

    def remove(self) -> None:
        run("buildah", "rm", self.name)

    def mount(self, place: str) -> Path:
        """Puts an empty folder there, which anyone may write, and returns its path outside."""
        outside = self.folder / place.replace("/", "_")
        outside.mkdir()
        outside.chmod(0o1777)
        self.options += ["--volume", f"{outside}:{place}"]
        return outside

    def configure(self, env: Mapping[str, str], user: str | None = None) -> None:
        self.options += [f"--env={name}={value}" for name, value in env.items()]
        self.options += ["--user", user] if user else []

    def run(self, *command: str) -> subprocess.CompletedProcess[str]:
        return subprocess.run(
            self._buildah_run(command), capture_output=True, text=True, timeout=TIMEOUT, check=False
        )

    def is_healthy(self) -> bool:
        _, *command = self.config["Healthcheck"]["Test"]
        return self.run(*command).returncode == 0

    @contextmanager
    def serving(
        self, *args: str, entrypoint: Sequence[str] = (), stop: int = signal.SIGTERM
    ) -> Iterator[int]:
        """Yields the server's process id once it is healthy. It must then stop cleanly."""
        _forget_shared_memory()
        command = [*(entrypoint or self.config["Entrypoint"]), *args]
        with (
            (self.folder / "log").open("w") as log,
            subprocess.Popen(self._buildah_run(command), stderr=log) as process,
        ):

            def is_up() -> bool:
                assert process.poll() is None, self.log()
                return self.is_healthy()

            try:
                wait_until(is_up, "the container to be healthy")
                pid = int(self.run("pgrep", "--exact", "memcached").stdout)
                try:
                    yield pid
                finally:
                    os.kill(pid, stop)
                assert process.wait(TIMEOUT) == 0, self.log()
            finally:
                process.kill()

    def log(self) -> str:
        return (self.folder / "log").read_text()

    def _buildah_run(self, command: Sequence[str]) -> list[str]:
        return ["buildah", "run", *self.options, self.name, "--", *command]
