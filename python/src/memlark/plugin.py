"""The pytest plugin. Each pytest process, and so each xdist worker, has servers of its own."""

import shlex
from collections.abc import Iterator
from typing import Any

import pytest

from memlark import Cluster, Server

_KEYWORDS: dict[str, Any] = {
    "emulate": None,
    "lenient": False,
    "tls": False,
    "username": "test",
    "password": None,
    "unix_socket": False,
    "args": [],
    "nodes": 3,
}
_MARKER = f"memcached({', '.join(f'{name}={value!r}' for name, value in _KEYWORDS.items())})"

_OPTIONS = {
    "emulate": "behave like memcached 1.2.0, 1.2.6 or 1.4.39",
    "lenient": "accept short forms and upper-case commands",
    "args": "further flags for the server",
}


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("memlark", "the memcached fixture")
    group.addoption("--memcached-emulate", metavar="VERSION", help=_OPTIONS["emulate"])
    group.addoption("--memcached-lenient", action="store_true", help=_OPTIONS["lenient"])
    group.addoption("--memcached-args", metavar="FLAGS", type=shlex.split, help=_OPTIONS["args"])


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line("markers", f"{_MARKER}: give the test a server with these options")


def _command_line(config: pytest.Config) -> dict[str, Any]:
    given = {name: config.getoption(f"memcached_{name}") for name in _OPTIONS}
    return {name: value for name, value in given.items() if value}


def _marked(request: pytest.FixtureRequest, *, but: str, other: str) -> dict[str, Any]:
    """The keywords of a test's markers, without `but`, which only the fixture `other` takes."""
    marked: dict[str, Any] = {}
    for marker in request.node.iter_markers("memcached"):
        if marker.args or not marker.kwargs.keys() <= _KEYWORDS.keys():
            pytest.fail(f"the marker takes only these keywords: {_MARKER}", pytrace=False)
        marked = {**marker.kwargs, **marked}
    if marked.pop(but, None) and other not in request.fixturenames:
        pytest.fail(f"the marker's {but} is only for the fixture {other}", pytrace=False)
    return marked


@pytest.fixture(scope="session")
def memcached_session(pytestconfig: pytest.Config) -> Iterator[Server]:
    """The server that tests share, for settings that are made once. `memcached` resets it."""
    with Server(**_command_line(pytestconfig)) as server:
        yield server


@pytest.fixture
def memcached(request: pytest.FixtureRequest) -> Iterator[Server]:
    """An empty memcached with no faults, and a clock that stands still until it is moved."""
    marked = _marked(request, but="nodes", other="memcached_cluster")
    if marked:
        with Server(**_command_line(request.config) | marked) as server:
            yield server
    else:
        server = request.getfixturevalue("memcached_session")
        server.reset()
        yield server
        # A later test may use the shared server without this fixture, and must not get its faults.
        server.reset()


@pytest.fixture
def memcached_cluster(request: pytest.FixtureRequest) -> Iterator[Cluster]:
    """Three new nodes with one clock, or as many as the marker's `nodes` asks for."""
    marked = _marked(request, but="unix_socket", other="memcached")
    with Cluster(**_command_line(request.config) | marked) as cluster:
        yield cluster
