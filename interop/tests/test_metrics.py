"""`/metrics` and the alert rules, as Prometheus's own checker reads them."""

import re
import subprocess
from contextlib import closing
from pathlib import Path
from urllib.request import urlopen

import pytest
from pymemcache.client.base import Client

from harness.certificates import make_certificates
from harness.programs import run
from harness.server import HOST, TIMEOUT, free_port, serve, wait_until

RULES = Path(__file__).parents[2] / "packaging/prometheus/alerts.yml"
RULE_TESTS = RULES.with_name("alerts.test.yml")
MANUAL = Path(__file__).parents[2] / "docs/monitoring.md"

# The exporter's names, which dashboards depend on, break a naming convention.
INHERITED = {
    "memcached_slab_items_evicted_time_seconds",
    "memcached_slab_mem_requested_bytes",
    "memcached_uptime_seconds",
}


@pytest.fixture(scope="module")
def pages(memlark, tmp_path_factory):
    """The metrics of two servers in use, which between them have every optional part."""
    folder = tmp_path_factory.mktemp("metrics")
    files = make_certificates(folder)
    tls = ["-Z", "-o", f"ssl_chain_cert={files.chain},ssl_key={files.key}"]
    durable = ["--data-dir", str(folder / "data")]
    flash = ["-o", f"ext_path={folder / 'flash'}:8M,ext_page_size=2"]

    def scrape(flags, use):
        port = free_port()
        with serve(memlark, "--http", str(port), *flags) as server:
            # The cache's port opens a moment before the figures are ready.
            wait_until(lambda: "\nmemcached_up 1\n" in metrics(port), "the figures")
            use(server)
            return metrics(port)

    return [scrape(durable, read_and_write), scrape(flash + tls, lambda _: None)]


def metrics(port):
    with urlopen(f"http://{HOST}:{port}/metrics", timeout=TIMEOUT) as response:
        return response.read().decode()


def read_and_write(server):
    keys = [f"key:{n}" for n in range(2000)]
    with closing(Client(server.address, timeout=TIMEOUT, default_noreply=False)) as client:
        client.set_many(dict.fromkeys(keys, b"v") | {"large": b"x" * 9000})
        for _ in range(20):
            client.get_many(keys)


def test_promtool_objects_only_to_the_exporters_own_names(pages):
    assert "\nmemcached_current_items 2001\n" in pages[0]
    objections = set()
    for page in pages:
        command = ["promtool", "check", "metrics"]
        done = subprocess.run(command, input=page, capture_output=True, text=True, timeout=TIMEOUT)
        objections.update((done.stdout + done.stderr).splitlines())
    assert objections == {
        f'{name} counter metrics should have "_total" suffix' for name in INHERITED
    }


def test_the_alerts_fire_when_they_should():
    run("promtool", "check", "rules", "--lint-fatal", RULES)
    run("promtool", "test", "rules", RULE_TESTS)


def test_every_alert_is_tested_and_described():
    alerts = set(re.findall(r"- alert: (\w+)", RULES.read_text()))
    assert "MemlarkDown" in alerts
    assert set(re.findall(r"- alertname: (\w+)", RULE_TESTS.read_text())) == alerts
    assert set(re.findall(r"`(Memlark[A-Z]\w+)`", MANUAL.read_text())) == alerts


def test_every_series_that_an_alert_names_is_exported(pages):
    lines = [line for page in pages for line in page.splitlines() if not line.startswith("#")]
    exported = {line.rpartition(" ")[0] for line in lines}
    named = set(re.findall(r"\bmem(?:cached|lark)_\w+(?:\{.*?\})?", RULES.read_text()))
    assert 'memlark_sizing_hit_ratio{factor="2"}' in named
    assert named - exported == set()
