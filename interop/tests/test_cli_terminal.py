"""memlark-cli as a person sees it, through a pseudo-terminal."""

import os
import socket
import stat
from contextlib import ExitStack

import pytest

from harness.cli import cli, on_terminal
from harness.server import HOST, TIMEOUT, free_port, launch, local_command, serve

UP, CTRL_C, CTRL_D = "\x1b[A", "\x03", "\x04"


@pytest.fixture(params=["MEMLARK", "MEMCACHED"])
def server(request):
    with serve(os.environ[request.param]) as server:
        yield server


@pytest.fixture
def prompt(server, tmp_path):
    with on_terminal(server.endpoint, home=tmp_path) as terminal:
        terminal.expect(f"{server.endpoint}> ")
        yield terminal


def test_commands_raw_lines_and_mistakes(prompt, cache):
    assert prompt.enter("set name Ada --ttl 5m") == ["STORED"]
    assert prompt.enter("set raw 0 0 7", prompt="(7 bytes) ") == []
    assert prompt.enter("one", prompt="(3 bytes) ") == []
    assert prompt.enter("two") == ["STORED"]
    assert cache.get_many(["name", "raw"]) == {"name": b"Ada", "raw": b"one\ntwo"}

    assert "CLIENT_ERROR" in prompt.enter("incr name")[0]
    assert "not provided" in prompt.enter("get")[0]
    assert "  quit" in "".join(prompt.enter("help"))
    assert prompt.enter("get name absent") == ["name Ada", "absent (not found)"]
    prompt.type(CTRL_D)
    assert prompt.wait() == 0


def test_control_characters_never_reach_the_terminal(prompt, server, cache, tmp_path):
    cache.set("k", b"\x1b[2J\x07\xff")
    escaped = r'"\x1b[2J\x07\xff"'
    assert prompt.enter("get k") == [escaped]
    assert prompt.enter("mg k v") == ["VA 6", escaped]
    with on_terminal(server.endpoint, "get", "k", home=tmp_path) as terminal:
        assert terminal.expect("\r\n") == escaped
    with on_terminal(server.endpoint, "dump", "-", home=tmp_path) as terminal:
        terminal.expect("a dump is binary")
        assert terminal.wait() == 2


def test_completion_and_history_across_runs(prompt, server, tmp_path):
    assert prompt.enter("ad\tn 1 --fl\t5") == ["STORED"]
    assert prompt.enter("inc\tn") == ["2"]
    with on_terminal(server.endpoint, home=tmp_path) as later:
        later.expect("> ")
        assert later.enter(UP) == ["3"]
    history = tmp_path / ".local/state/memlark/history"
    assert "add n 1 --flags 5\n" in history.read_text()
    assert stat.S_IMODE(history.stat().st_mode) == 0o600


def test_ctrl_c_ends_a_command_and_not_the_prompt(prompt, cache):
    for _ in range(2):
        prompt.enter("watch mutations", prompt="OK\r\n")
        cache.set("watched", b"1")
        prompt.expect("key=watched")
        prompt.type(CTRL_C)
        prompt.expect("interrupted")
        prompt.expect("> ")
    prompt.type("flush" + CTRL_C)
    prompt.expect("> ")
    assert prompt.enter("get watched") == ["1"]


@pytest.mark.parametrize("key", ["q", CTRL_C])
def test_top_takes_the_screen_and_gives_it_back(prompt, cache, key):
    cache.set("k", b"1")
    prompt.type("top --interval 100ms\r")
    prompt.expect("q quits")
    prompt.expect("items              1")
    prompt.type(key)
    prompt.expect("> ")
    assert prompt.enter("get k") == ["1"]


def test_hot_keys_are_a_table_of_escaped_keys(memlark, tmp_path):
    with serve(memlark) as server, on_terminal(server.endpoint, home=tmp_path) as prompt:
        prompt.expect("> ")
        prompt.enter(r'set "żółw\x1b" abc')
        titles, row = prompt.enter("stats hotkeys")[2:4]
    assert titles.split()[:4] == ["BY", "REQUESTS", "REQUESTS", "BYTES"]
    assert row.split()[:4] == [r'"żółw\x1b"', "1", "3", "B"]


def test_delete_prefix_asks_first(prompt, cache):
    cache.set_many({"a:1": b"1", "a:2": b"2", "b": b"3"})
    for answer, result in [("\r", "nothing was"), (CTRL_C, "nothing was"), ("y\r", "DELETED 2")]:
        assert cache.get("a:1") == b"1"
        prompt.type("delete-prefix a:\r")
        prompt.expect("matches 2 of 3 items. Delete? [y/N] ")
        prompt.type(answer)
        prompt.expect(result)
        prompt.expect("> ")
    assert cache.get_many(["a:1", "a:2", "b"]) == {"b": b"3"}


def test_it_reconnects_after_a_restart(memlark, tmp_path):
    port = free_port()
    command = [*local_command(memlark), "-p", str(port)]
    with ExitStack() as stack:
        with launch(command, port):
            prompt = stack.enter_context(on_terminal(f"{HOST}:{port}", home=tmp_path))
            prompt.expect("> ")
            assert prompt.enter("add k v") == ["STORED"]
        with launch(command, port):
            assert prompt.enter("add k v") == ["STORED"]
        assert f"{HOST}:{port}: cannot connect" in prompt.enter("get k")[0]
        with launch(command, port):
            assert prompt.enter("get k") == ["(not found)"]


def test_a_transfer_shows_its_progress(server, stored, tmp_path):
    with on_terminal(server.endpoint, "dump", tmp_path / "dump", home=tmp_path) as terminal:
        assert "%, " in terminal.expect(f"{len(stored)} dumped, 0 expired, 0 failed\r\n")
        assert terminal.wait() == 0
    assert cli(server.endpoint, "load", tmp_path / "dump").startswith(b"0 loaded, 15 already")


def test_an_interrupted_dump_leaves_the_old_file(tmp_path):
    dump = tmp_path / "dump"
    dump.write_text("precious")
    with socket.create_server((HOST, 0)) as listener:
        listener.settimeout(TIMEOUT)
        stalls = f"{HOST}:{listener.getsockname()[1]}"
        with (
            on_terminal(stalls, "dump", dump, home=tmp_path) as terminal,
            listener.accept()[0] as it,
        ):
            assert it.recv(100) == b"stats\r\n"
            it.sendall(b"END\r\n")
            terminal.expect("0 dumped")
            terminal.type(CTRL_C)
            terminal.expect(f"interrupted; {dump} is as it was")
            assert terminal.wait() == 2
    assert [path.read_text() for path in tmp_path.iterdir()] == ["precious"]
