"""The plugin, in runs of pytest of their own."""

import pytest

from memlark import MemlarkError, Server

MESSY_TESTS = """
import os, pathlib, time, pytest
from pymemcache import Client

@pytest.mark.parametrize("ending", ["nothing", "stop", "shutdown"] * 4)
def test_messy(memcached, ending):
    assert (memcached.keys(), memcached.faults(), memcached.requests()) == ([], [], [])
    assert memcached.now() == memcached.now() <= time.time()
    pathlib.Path(f"{os.getpid()}-{memcached.port}.seen").touch()

    client = Client(memcached.address, default_noreply=False)
    assert client.add("k", "v")
    memcached.advance(10**6)
    memcached.fault("hang", cmd="add")
    if ending == "stop":
        memcached.stop()
    if ending == "shutdown":
        client.shutdown()
"""


@pytest.mark.parametrize(("options", "processes"), [([], 1), (["-n", "2"], 2)])
def test_each_test_starts_clean_on_its_process_s_server(pytester, options, processes):
    pytester.makepyfile(MESSY_TESTS)
    run = pytester.runpytest_subprocess("--memcached-args=-A -m 8", *options)
    run.assert_outcomes(passed=12)
    seen = [path.stem.split("-") for path in pytester.path.glob("*.seen")]
    assert len(seen) == len({port for _, port in seen}) == processes


def test_the_nearest_marker_wins_over_others_and_over_the_command_line(pytester):
    pytester.makepyfile("""
        import pytest
        from pymemcache import Client

        def version(server):
            return Client(server.address).raw_command("VERSION")

        def test_command_line(memcached):
            assert version(memcached) == b"VERSION 1.4.39"

        @pytest.mark.memcached(emulate="1.2.6")
        class TestMarked:
            def test_class(self, memcached):
                assert version(memcached) == b"VERSION 1.2.6"

            @pytest.mark.memcached(emulate=None)
            def test_method(self, memcached):
                assert version(memcached) == b"VERSION 1.6.45"
    """)
    options = ["--strict-markers", "--memcached-emulate=1.4.39", "--memcached-lenient"]
    pytester.runpytest_subprocess(*options, "-W", "error::pytest.PytestWarning").assert_outcomes(
        passed=3
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ('emulate="1.3"', "expected one of 1.2.0, 1.2.6, 1.4.39"),
        ('version="1.2.0"', "the marker takes only these keywords"),
        ('"1.2.0"', "the marker takes only these keywords"),
        ('args="-m 8"', "args is a list of flags"),
    ],
)
def test_a_wrong_marker_is_explained(pytester, arguments, message):
    pytester.makepyfile(f"""
        import pytest

        @pytest.mark.memcached({arguments})
        def test_marked(memcached): ...
    """)
    run = pytester.runpytest_subprocess("--tb=line")
    run.assert_outcomes(errors=1)
    assert message in run.stdout.str()


def test_a_missing_program_is_named(monkeypatch, tmp_path):
    monkeypatch.setenv("MEMLARK_BINARY", str(tmp_path / "absent"))
    with pytest.raises(MemlarkError, match=r"cannot run .*absent: No such file"):
        Server()
