"""The manual's recipes for Node and Go, run as they are printed."""

import os
import re

import pytest

from harness.programs import CLIENTS, run
from tests.test_gomemcache import DEBIAN_LIBRARIES

MANUAL = CLIENTS.parents[1] / "docs/testing.md"


@pytest.fixture
def path(memlark, tmp_path):
    """A PATH on which `memlark` is the binary under test."""
    (tmp_path / "memlark").symlink_to(memlark)
    return {"PATH": f"{tmp_path}{os.pathsep}{os.environ['PATH']}"}


def save_recipe(language, file):
    [recipe] = re.findall(rf"^```{language}\n(.*?)^```$", MANUAL.read_text(), re.M | re.S)
    file.write_text(recipe)
    return file


def test_node(tmp_path, path):
    (tmp_path / "node_modules").symlink_to(CLIENTS.parent / "node_modules")
    recipe = save_recipe("js", tmp_path / "cache.test.mjs")
    assert "# pass 1\n" in run("node", "--test-reporter=tap", recipe, env=path)


def test_go(tmp_path, path):
    recipe = save_recipe("go", tmp_path / "cache_test.go")
    assert run("gofmt", "-l", recipe) == ""
    assert "--- PASS" in run("go", "test", "-v", recipe, env=DEBIAN_LIBRARIES | path)
