"""The container image, started as charts and Compose files start memcached's.

`check-image` runs these on a network of their own, so they can use fixed ports.
"""

import os
import re
import signal
import socket
import struct
from pathlib import Path
from urllib.request import urlopen

import pytest
import yaml

from container import Container
from harness.certificates import make_certificates
from harness.programs import run
from harness.server import HOST, TIMEOUT

STATEFUL_SET = Path(__file__).parent.parent / "container" / "statefulset.yaml"
MIB = 1 << 20


@pytest.fixture
def container(tmp_path):
    container = Container(tmp_path)
    yield container
    container.remove()


def ask(request, port=11211):
    with socket.create_connection((HOST, port), TIMEOUT) as link:
        link.sendall(request)
        link.shutdown(socket.SHUT_WR)
        return link.makefile("rb").read()


def settings(port=11211):
    lines = ask(b"stats settings\r\n", port).decode().splitlines()
    return dict(line.split(" ", 2)[1:] for line in lines[:-1])


def listeners():
    return {line.split()[3] for line in run("ss", "-Hltn").splitlines()}


def assert_items_survive_a_restart(container, *args, **options):
    with container.serving(*args, **options):
        assert ask(b"set name 0 0 3\r\nAda\r\n") == b"STORED\r\n"
    with container.serving(*args, **options):
        assert ask(b"mg name v\r\n") == b"VA 3\r\nAda\r\n"


def test_with_no_flags_it_listens_everywhere_and_is_not_root(container):
    with container.serving() as pid:
        assert "0.0.0.0:11211" in listeners()
        assert Path(f"/proc/{pid}").stat().st_uid == 11211
        assert container.run("memlark-cli", "ping").returncode == 0


def test_an_address_on_the_command_line_is_the_only_one(container):
    with container.serving("-l", HOST):
        assert listeners() == {f"{HOST}:11211"}
    with container.serving("-s", "/tmp/socket"):
        assert listeners() == set()


# Each flag of a chart is one word, with its value.
@pytest.mark.parametrize(
    ("user", "words"),
    [
        pytest.param("11211", "-m 8192|--extended=modern,track_sizes|-I 5m", id="loki"),
        pytest.param("10001", "-m 8192|-o|modern|-I 5m", id="mimir"),
    ],
)
def test_grafanas_charts(container, user, words):
    container.configure({}, user)
    with container.serving(*words.split("|"), "-c 16384", "-v", "-u 11211"):
        wanted = {"maxbytes": 8192 * MIB, "item_size_max": 5 * MIB, "maxconns": 16384}
        assert {name: int(settings()[name]) for name in wanted} == wanted
        assert "0.0.0.0:11211" in listeners()
        assert ask(b"ms chunk %d\r\n%s\r\n" % (4 * MIB, bytes(4 * MIB))) == b"HD\r\n"


def test_memcached_as_the_command_or_the_first_word(container):
    for args, entrypoint in [
        (["memcached", "-m 128"], []),
        (["sh", "-c", "exec memcached -m 128"], []),
        (["-m 128", "-o", "modern", "-v"], ["memcached"]),
    ]:
        with container.serving(*args, entrypoint=entrypoint):
            assert settings()["maxbytes"] == str(128 * MIB)
            assert "0.0.0.0:11211" in listeners()
    assert container.run("memcached", "-V").stdout.startswith("memcached 1.6.")


def test_root_can_become_memcacheds_user(container):
    container.configure({}, "0")
    with container.serving("-u", "memcache") as pid:
        assert "\nUid:\t11211\t" in Path(f"/proc/{pid}/status").read_text()


def test_memcacheds_user_can_keep_files_in_its_home(container):
    container.configure({}, "memcache:memcache")
    assert container.run("sh", "-c", "echo ~memcache").stdout == "/home/memcache\n"
    assert_items_survive_a_restart(container, "-e", "/home/memcache/cache")


@pytest.mark.parametrize(
    ("check", "output"),
    [
        ("echo stats | nc {} 11211", "END\n"),
        ("echo version | /usr/bin/nc {} 11211", "VERSION "),
        ("echo stats | nc -w 60 {} 11211", "END\n"),
        ("echo quit | nc -q 0 {} 11211", ""),
        ("nc -z {} 11211", ""),
    ],
)
def test_the_usual_health_checks_end_by_themselves(container, check, output):
    command = ("sh", "-c", check.format(HOST))
    assert container.run(*command).returncode != 0
    with container.serving():
        result = container.run(*command)
        assert result.returncode == 0
        assert output in result.stdout


def test_it_carries_the_licences_of_its_libraries(container):
    notices = container.run("cat", "/usr/share/doc/memlark/third-party-notices").stdout
    assert {"hmac", "mio", "rustyline"} <= set(re.findall(r"^(\S+) \d\S* \(", notices, re.M))


def test_bitnamis_chart_with_persistence(container):
    container.mount("/cache-state")
    container.configure({"MEMCACHED_PORT_NUMBER": "11211", "MEMCACHED_PASSWORD": ""}, "1001")
    # Its hook stops the server with SIGUSR1.
    args = ("/run.sh", "-e/cache-state/memory_file")
    assert_items_survive_a_restart(container, *args, stop=signal.SIGUSR1)


def test_bitnamis_variables_are_flags_that_the_command_line_overrides(container):
    variables = {"PORT_NUMBER": "11300", "CACHE_SIZE": "128", "THREADS": "2"}
    variables |= {"MAX_CONNECTIONS": "99", "MAX_ITEM_SIZE": "2m", "EXTRA_FLAGS": "-M -C"}
    container.configure({f"MEMCACHED_{name}": value for name, value in variables.items()}, "1001")
    wanted = {"maxbytes": str(128 * MIB), "item_size_max": str(2 * MIB), "maxconns": "99"}
    wanted |= {"num_threads": "3", "evictions": "off", "cas_enabled": "no"}
    with container.serving("-t", "3"):
        assert {name: settings(11300)[name] for name in wanted} == wanted


def log_in(user, password):
    """The status of a SASL PLAIN login."""
    body = f"PLAIN\0{user}\0{password}".encode()
    reply = ask(struct.pack(">BBH4xI12x", 0x80, 0x21, 5, len(body)) + body)
    return int.from_bytes(reply[6:8])


@pytest.mark.parametrize("variable", ["MEMCACHED_PASSWORD", "MEMCACHED_PASSWORD_FILE"])
def test_bitnamis_password_is_required(container, variable):
    password = "a b:$c#%s"
    (container.mount("/secrets") / "password").write_text(password)
    value = "/secrets/password" if variable.endswith("FILE") else password
    container.configure({"MEMCACHED_USERNAME": "app", variable: value}, "1001")
    with container.serving():
        assert (log_in("app", password), log_in("app", "wrong")) == (0, 0x20)
        assert b"STORED" not in ask(b"set k 0 0 1\r\nx\r\n")


def test_a_password_that_cannot_be_read_stops_the_start(container):
    container.configure({"MEMCACHED_PASSWORD_FILE": "/absent"})
    result = container.run(*container.config["Entrypoint"])
    assert result.returncode != 0
    assert "/absent" in result.stderr


def test_the_health_check_needs_no_certificate_and_logs_nothing(container):
    folder = container.mount("/tls")
    make_certificates(folder)
    for file in folder.iterdir():
        file.chmod(0o644)
    tls = "ssl_chain_cert=/tls/server.pem,ssl_key=/tls/server.key"
    with container.serving("-v", "-p", "11400", "-Z", "-o", tls):
        before = container.log()
        assert container.is_healthy()
        assert container.log() == before


def test_the_health_check_fails_unless_the_server_answers(container):
    assert not container.is_healthy()
    with container.serving() as pid:
        os.kill(pid, signal.SIGSTOP)
        try:
            assert not container.is_healthy()
        finally:
            os.kill(pid, signal.SIGCONT)
    assert not container.is_healthy()


def test_the_stateful_set_passes_its_probes_and_keeps_its_items(container):
    service, stateful_set = yaml.safe_load_all(STATEFUL_SET.read_text())
    assert service["spec"]["publishNotReadyAddresses"] is True
    (spec,) = stateful_set["spec"]["template"]["spec"]["containers"]
    container.mount(spec["volumeMounts"][0]["mountPath"])
    ports = {port["name"]: port["containerPort"] for port in spec["ports"]}
    with container.serving(*spec["args"]):
        assert {f"0.0.0.0:{port}" for port in ports.values()} <= listeners()
        assert container.run(*spec["livenessProbe"]["exec"]["command"]).returncode == 0
        for probe in (spec[name]["httpGet"] for name in ("startupProbe", "readinessProbe")):
            url = f"http://{HOST}:{ports[probe['port']]}{probe['path']}"
            with urlopen(url, timeout=TIMEOUT) as response:
                assert response.status == 200
    assert_items_survive_a_restart(container, *spec["args"])
