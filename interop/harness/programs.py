"""Runs a tool or a client program to its end."""

import os
import subprocess
from collections.abc import Mapping
from pathlib import Path

CLIENTS = Path(__file__).parent.parent / "clients"
# Seconds; long enough to compile the Go and Java programs on a loaded machine.
TIME_LIMIT = 120


def run(*command: str | int | Path, env: Mapping[str, str] | None = None) -> str:
    """Returns the program's output, one character to a byte. A non-zero exit is an error."""
    words = [str(word) for word in command]
    result = subprocess.run(
        words,
        env={**os.environ, **(env or {})},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        timeout=TIME_LIMIT,
        check=False,
    )
    output = result.stdout.decode("latin-1")
    if result.returncode != 0:
        errors = result.stderr.decode(errors="replace")
        raise RuntimeError(f"{' '.join(words)}: status {result.returncode}\n{output}{errors}")
    return output
