"""Each Python example in the documents, as a test file of its own."""

import os
import re
import sys
from pathlib import Path

import pytest

REPOSITORY = Path(__file__).parents[2]


def examples():
    for name in ["README.md", "docs/testing.md", "python/README.md"]:
        text = (REPOSITORY / name).read_text()
        blocks = list(re.finditer(r"^```python\n(.*?)^```$", text, re.MULTILINE | re.DOTALL))
        assert blocks, f"{name} has no examples"
        for block in blocks:
            line = text.count("\n", 0, block.start()) + 1
            yield pytest.param(block[1], id=f"{name}:{line}")


@pytest.mark.parametrize("example", list(examples()))
def test_an_example_passes(pytester, monkeypatch, example):
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    pytester.makepyfile(example)
    if "testcontainers" in example:
        engine = Path(__file__).with_name("fake_docker.py").read_text()
        monkeypatch.setenv("DOCKERFILE", str(REPOSITORY / "Dockerfile"))
        pytester.makeconftest(engine)
    outcomes = pytester.runpytest_subprocess("--strict-markers").parseoutcomes()
    assert outcomes == {"passed": example.count("def test_")}
