"""`/metrics`, as Prometheus's own checker reads it."""

import subprocess
from urllib.request import urlopen

from pymemcache.client.base import Client

from harness.server import HOST, TIMEOUT, free_port, serve

# The exporter's names, which dashboards depend on, break a naming convention.
INHERITED = {
    "memcached_slab_items_evicted_time_seconds",
    "memcached_slab_mem_requested_bytes",
    "memcached_uptime_seconds",
}


def test_promtool_objects_only_to_the_exporters_own_names(memlark, tmp_path):
    port = free_port()
    with serve(memlark, "--http", str(port), "--data-dir", str(tmp_path)) as server:
        Client(server.address, default_noreply=False).set_many({"a": b"", "b": b"x" * 9000})
        with urlopen(f"http://{HOST}:{port}/metrics", timeout=TIMEOUT) as response:
            page = response.read().decode()
    assert "\nmemcached_current_items 2\n" in page

    command = ["promtool", "check", "metrics"]
    checked = subprocess.run(command, input=page, capture_output=True, text=True, timeout=TIMEOUT)
    assert set((checked.stdout + checked.stderr).splitlines()) == {
        f'{name} counter metrics should have "_total" suffix' for name in INHERITED
    }
