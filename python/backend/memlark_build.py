"""maturin's build backend, with the licence notices of the linked libraries written first."""

import subprocess
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import maturin

# A backend runs in the folder of pyproject.toml.
NOTICES = Path("THIRD-PARTY-NOTICES")

Settings = Mapping[str, object] | None


@contextmanager
def _notices() -> Iterator[None]:
    """The file lasts for one build, so that no later one can pack an outdated list."""
    if Path("PKG-INFO").exists():
        # This is an unpacked source distribution, which has the file.
        yield
        return
    NOTICES.write_bytes(subprocess.check_output([sys.executable, "../packaging/notices.py"]))
    try:
        yield
    finally:
        NOTICES.unlink()


@_notices()
def build_wheel(
    wheel_directory: str, config_settings: Settings = None, metadata_directory: str | None = None
) -> str:
    return maturin.build_wheel(wheel_directory, config_settings, metadata_directory)


@_notices()
def build_editable(
    wheel_directory: str, config_settings: Settings = None, metadata_directory: str | None = None
) -> str:
    return maturin.build_editable(wheel_directory, config_settings, metadata_directory)


@_notices()
def build_sdist(sdist_directory: str, config_settings: Settings = None) -> str:
    return maturin.build_sdist(sdist_directory, config_settings)
