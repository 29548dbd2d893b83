"""The dashboard, in Chromium."""

import base64
import os
import re
import shutil
import signal
import socket
from contextlib import ExitStack, closing

import pytest
from playwright.sync_api import expect, sync_playwright
from pymemcache.client.base import Client
from pymemcache.exceptions import MemcacheServerError

from harness.certificates import make_certificates
from harness.server import HOST, TIMEOUT, free_port, serve, wait_until

FOREIGN_NAME = "foreign.test"
BROWSER_FLAGS = [
    "--disable-quic",
    # No name leads anywhere but here.
    f"--host-resolver-rules=MAP {FOREIGN_NAME} {HOST}, MAP * ~NOTFOUND, EXCLUDE {HOST}",
]
MARKUP = "<img/src=x/onerror=alert(1)>&amp;"
UNPRINTABLE = "%E2%80%AE%E2%80%8B%C2%A0%C2%85%E3%85%A4"
NOT_UTF8 = "%C0%AF%ED%A0%80%25C3%25A9"

expect.set_options(timeout=TIMEOUT * 1000)


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium")
    assert chromium, "chromium is not on PATH"
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=BROWSER_FLAGS)


@pytest.fixture
def http_port():
    return free_port()


@pytest.fixture
def server(memlark, server_flags, http_port):
    with serve(memlark, "--http", str(http_port), *server_flags) as server:
        yield server


def is_fault(message):
    """A refused request is an error too, but one that the page expects."""
    return message.type == "error" and "Failed to load" not in message.text


@pytest.fixture
def visit(browser, http_port):
    """Opens the dashboard. It must raise no error, break no policy and ask for nothing outside."""
    faults, pages = [], []

    def visit(host=HOST, **options):
        page, origin = browser.new_page(**options), f"http://{host}:{http_port}/"
        pages.append(page)
        page.on("pageerror", faults.append)
        page.on("dialog", faults.append)
        page.on("request", lambda it: it.url.startswith(origin) or faults.append(it.url))
        page.on("console", lambda it: is_fault(it) and faults.append(it.text))
        page.goto(origin)
        expect(page.locator("#status")).to_have_text("Live")
        return page

    yield visit
    for page in pages:
        page.unroute_all(behavior="ignoreErrors")
        page.close()
    assert faults == []


def card(page, title):
    return page.get_by_role("region", name=title, exact=True)


def figure(page, title):
    return card(page, title).locator(".figure")


def error_rows(page):
    return page.locator("#error-rows tr")


def alter_overview(page, alter):
    """Has `alter` change each of the server's answers, for states that are hard to bring about."""

    def answer(route):
        overview = route.fetch(url=route.request.url.partition("?")[0]).json()
        alter(overview)
        route.fulfill(json=overview)

    page.route("**/api/overview*", answer)
    page.reload()


def search(page, prefix):
    page.get_by_label("Key prefix").fill(prefix)
    page.get_by_role("button", name="Search").click()


def open_item(page, key):
    search(page, key)
    page.locator("#key-rows").get_by_role("button", name=key, exact=True).click()
    expect(page.locator("#item-key")).to_have_text(key)
    return page.get_by_role("dialog")


def test_figures_follow_the_server(server, cache, visit):
    page = visit()
    expect(page.locator("#no-sizes")).to_be_visible()
    expect(figure(page, "Connections")).to_have_text("0")
    cache.set_many({f"small:{n}": b"x" for n in range(30)} | {"large": b"x" * 100_000})
    for _ in range(5):
        cache.get_many(["small:0", "small:0", "small:0", "absent"])

    expect(figure(page, "Items")).to_have_text("31")
    expect(figure(page, "Connections")).to_have_text("1")
    expect(figure(page, "Memory")).to_have_text(re.compile(r"\d [KM]iB"))
    expect(page.locator("#size-rows td:nth-child(3)")).to_have_text(["30", "1"])
    hits = card(page, "Hit ratio").locator("path.series-0")
    expect(hits).to_have_attribute("d", re.compile(r"M[\d.]+ 0\.\d"))
    hottest = page.locator("#hot-rows button").first
    expect(hottest).to_have_text("small:0")
    page.get_by_label("Order of the hot keys").select_option("By bytes")
    expect(hottest).to_have_text("large")


def test_it_names_the_server_and_shows_its_load(server, cache, visit):
    page = visit()
    name = f"{socket.gethostname()}:{server.port}"
    expect(page.locator("#name")).to_have_text(name)
    expect(page).to_have_title(f"{name} · Memlark")
    expect(card(page, "Server")).to_contain_text(f"Listens on{server.endpoint}PersistenceOff.")
    expect(figure(page, "CPU")).to_have_text(re.compile(r"^\d+\.\d\d cores$"))
    expect(figure(page, "Age of evicted items")).to_have_text("\N{EN DASH}")
    expect(figure(page, "Bandwidth")).to_have_text("0 B/s")
    cache.set("k", b"x" * 1_000_000)
    # The scale keeps the peak after the figure has fallen again.
    expect(card(page, "Bandwidth")).to_contain_text(re.compile(r"\d [KM]iB/s"))


def test_refused_writes_appear(server, cache, visit):
    page = visit()
    expect(card(page, "Errors")).to_contain_text("None since", use_inner_text=True)
    for n in range(20):
        with pytest.raises(MemcacheServerError):
            cache.set(f"big:{n}", b"x" * 2_000_000)
    expect(error_rows(page)).to_have_text(["Writes refused as too large (-I)2020just now"])
    expect(page.locator("#no-errors")).to_be_hidden()


@pytest.mark.parametrize("server_flags", [["-c", "20"]])
def test_connections_are_set_against_their_limit(server, visit):
    page = visit()
    expect(figure(page, "Connections")).to_have_text("0")
    with ExitStack() as stack:
        for _ in range(20):
            stack.enter_context(closing(Client(server.address, timeout=TIMEOUT))).version()
        with socket.create_connection(server.address, TIMEOUT) as refused:
            assert refused.recv(5) == b"ERROR"
        expect(card(page, "Connections")).to_contain_text("20of 20")
        expect(page.get_by_role("alert")).to_contain_text("the limit of 20")
        expect(error_rows(page)).to_contain_text(["Connections refused at the limit (-c)1"])
    expect(page.get_by_role("alert")).to_be_hidden()


def test_failed_handshakes_appear(memlark, http_port, visit, tmp_path):
    files = make_certificates(tmp_path)
    tls = ["-Z", "-o", f"ssl_chain_cert={files.chain},ssl_key={files.key}"]
    with (
        serve(memlark, "--http", str(http_port), *tls) as server,
        socket.create_connection(server.address, TIMEOUT) as plain,
    ):
        plain.sendall(b"version\r\n")
        expect(error_rows(visit())).to_contain_text(["Failed TLS handshakes"])


def test_rates_are_averaged_over_bursts_and_a_reset(server, visit):
    def evict_in_bursts(overview):
        """Every third second, 300 items go that had been idle for 90 s."""
        evicted = [300 * (second // 3) for second in range(61)]
        evicted[50:] = [count - evicted[50] for count in evicted[50:]]
        overview["samples"] = [
            sample | {"time": 1000 * second, "evicted": count, "evictedIdle": 90 * count}
            for sample in overview["samples"][:1]
            for second, count in enumerate(evicted)
            if not sent
        ]
        sent.extend(overview["samples"])

    page, sent = visit(), []
    alter_overview(page, evict_in_bursts)
    expect(figure(page, "Evictions")).to_have_text("100/s")
    expect(figure(page, "Age of evicted items")).to_have_text("1 min 30 s")


def test_the_state_of_persistence(memlark, http_port, visit, tmp_path):
    with serve(memlark, "--http", str(http_port), "-e", str(tmp_path / "saved")):
        expect(card(visit(), "Server")).to_contain_text("Warm restart (-e)")
    durable = ["--data-dir", str(tmp_path / "data"), "--fsync", "always"]
    with serve(memlark, "--http", str(http_port), *durable):
        page = visit()
        expect(card(page, "Server")).to_contain_text("Durable, with --fsync always.Journal")
        alter_overview(page, lambda overview: overview.update(refusingWrites=True))
        expect(card(page, "Server")).to_contain_text("PersistenceFailing.")
        expect(page.get_by_role("alert")).to_contain_text("Writes are refused")


def test_flash_has_its_state_and_charts_and_its_values_are_shown(
    memlark, http_port, visit, tmp_path
):
    flash = f"ext_path={tmp_path / 'flash'}:64M,ext_page_size=2"
    with (
        serve(memlark, "--http", str(http_port), "-m", "8", "-o", flash) as server,
        closing(Client(server.address, timeout=TIMEOUT, default_noreply=False)) as cache,
    ):
        cache.set_many({f"k{n:03}": b"%03d " % n * 10_000 for n in range(500)})
        wait_until(lambda: cache.stats()[b"extstore_objects_written"], "values on flash")
        page = visit()
        expect(card(page, "Server")).to_contain_text("FlashWorking.")
        expect(card(page, "Flash")).to_contain_text(re.compile(r"\d MiBof 64 MiB"))
        expect(card(page, "Sizing")).to_contain_text("no estimate with flash")
        item = open_item(page, "k000")
        expect(item).to_contain_text("The value is on flash. Only the first 16 KiB are shown.")
        assert item.locator("pre").text_content() == "000 " * 4096
        assert cache.stats()[b"extstore_objects_read"] == 0
        alter_overview(page, lambda overview: overview.update(flashFailing=True))
        expect(card(page, "Server")).to_contain_text("FlashFailing.")


def test_a_click_narrows_the_table_of_prefixes(server, cache, visit):
    page = visit()
    expect(page.locator("#usage-note")).to_have_text("The cache is empty.")
    cache.set_many({f"user:{n}:profile": b"x" * (1000 + n) for n in range(20)}, expire=3000)
    cache.set_many({f"user:{n}:name": b"x" for n in range(20)})
    cache.set_many({f"météo/{n}".encode(): b"x" * (5000 + n) for n in range(4)}, expire=80_000)
    cache.get_many([f"météo/{n}".encode() for n in (0, 5, 6, 7)])
    expect(figure(page, "Items")).to_have_text("44")
    page.get_by_role("button", name="Count now").click()
    expect(page.locator("#usage-note")).to_contain_text("44 items in")

    prefixes, biggest = page.locator("#usage-rows button"), page.locator("#biggest-rows button")
    expect(prefixes).to_have_text([re.compile("^user:"), re.compile("^météo/")])
    weather = page.locator("#usage-rows tr").last
    expect(weather.locator("td:nth-child(n + 4)")).to_have_text(["4", "25%", "0", "75%", ""])
    expect(weather.get_by_role("img")).to_have_accessible_name("1 d: 100%")
    expect(biggest.first).to_have_text("météo/3")

    prefixes.first.click()
    expect(prefixes).to_have_text(["user:*:profile", "user:*:name"])
    expect(biggest.first).to_have_text("user:19:profile")
    biggest.first.click()
    expect(page.get_by_role("dialog")).to_contain_text("1,019 B")
    page.keyboard.press("Escape")
    page.get_by_role("button", name="All keys").click()
    prefixes.filter(has_text="météo").click()
    expect(biggest).to_have_text([f"météo/{n}" for n in (3, 2, 1, 0)])


def test_many_prefixes_are_shown_on_request(server, cache, visit):
    cache.set_many({f"kind{letter}:{n}": b"x" for letter in "ghijklmnopqrst" for n in range(3)})
    page = visit()
    expect(page.locator("#usage-rows tr")).to_have_count(10)
    page.get_by_role("button", name="Show 4 more").click()
    expect(page.locator("#usage-rows tr")).to_have_count(14)


def test_a_large_cache_is_counted_only_on_request(server, cache, visit):
    cache.set("k", b"v")
    page = visit()
    alter_overview(page, lambda overview: [it.update(items=3e7) for it in overview["samples"]])
    expect(page.locator("#usage-note")).to_contain_text("Counting looks at all 30M items")
    page.get_by_role("button", name="Count now").click()
    expect(page.locator("#usage-note")).to_contain_text("1 item in")


def test_sizing_waits_for_traffic_and_then_answers(server, cache, visit):
    sizing = card(visit(), "Sizing")
    expect(sizing).to_contain_text("Too little traffic has been seen to say.")
    expect(sizing.get_by_role("listitem")).to_have_count(0)
    keys = [f"key:{n}" for n in range(2000)]
    cache.set_many(dict.fromkeys(keys, b"v"))
    for _ in range(20):
        cache.get_many(keys)
    expect(sizing).to_contain_text("No. Even 32 MiB would do about as well.")
    expect(sizing.get_by_role("listitem")).to_contain_text(
        [f"100%{size} MiB" for size in (32, 64, 128, 256)]
    )


@pytest.mark.parametrize(
    ("ratios", "answer"),
    [
        ([0.4, 0.5, 0.7, 0.9], "Yes. 128 MiB would raise the hit ratio from 50% to 70%."),
        ([0.0, 0.0, 0.01, 0.9], "Yes. 256 MiB would raise the hit ratio from 0% to 90%."),
        ([0.4, 0.9, 0.9, 0.91], "Hardly. Four times as much would do about the same."),
    ],
)
def test_sizing_names_the_least_memory_that_helps(server, visit, ratios, answer):
    points = [
        {"factor": factor, "limitBytes": factor * (64 << 20), "hitRatio": ratio}
        for factor, ratio in zip([0.5, 1, 2, 4], ratios, strict=True)
    ]
    page = visit()
    alter_overview(page, lambda overview: overview["sizing"].update(status="ready", points=points))
    expect(page.locator("#sizing-answer")).to_have_text(answer)


def test_a_search_goes_page_by_page_and_shows_an_item(server, cache, visit):
    keys = [f"user:{n:02}" for n in range(60)]
    cache.set_many(dict.fromkeys([*keys, "other"], b"v"))
    cache.set("user:07", "Adä\n\tLovelace".encode(), expire=90_000, flags=42)
    page = visit()
    search(page, "user:")
    shown = page.locator("#key-rows button")
    for button, start in [("Next", 0), ("Next", 25), ("Previous", 50), ("Previous", 25)]:
        expect(shown).to_have_text(keys[start : start + 25])
        expect(page.locator("#search-note")).to_contain_text(re.compile(f"^{start + 1}.* of 60"))
        page.get_by_role("button", name=button).click()
    expect(page.get_by_role("button", name="Previous")).to_be_disabled()

    item = open_item(page, "user:07")
    expect(item.locator("dl")).to_contain_text(re.compile("Size14 BTTL1 d( 1 h)?Flags42"))
    assert item.locator("pre").text_content() == "Adä\n\tLovelace"
    page.keyboard.press("Escape")
    cache.delete("user:07")
    shown.click()
    expect(item).to_contain_text("No such item.")
    page.keyboard.press("Escape")
    search(page, "user:07")
    expect(page.locator("#search-note")).to_have_text("No keys found.")


@pytest.mark.parametrize(
    ("key", "shown_key", "value", "shown_value"),
    [
        (MARKUP.encode(), MARKUP, b"<script>alert(1)</script>", "<script>alert(1)</script>"),
        (b"a b\r\n\xff%41+#", "a%20b%0D%0A%FF%2541+#", b"\0\xffA", f"{'00 ff 41':48} ..A"),
        (b"k", "k", "a\u202eb\x1b[0m".encode(), r"a\u{202e}b\u{1b}[0m"),
        ("café:東京:🙂".encode(), "café:東京:🙂", b"v", "v"),
        ("é\u202e\u200b\xa0\x85\u3164".encode(), f"é{UNPRINTABLE}", b"v", "v"),
        (b"\xe6\x9d\xc3\xa9\xc0\xaf\xed\xa0\x80%C3%A9", f"%E6%9Dé{NOT_UTF8}", b"v", "v"),
        (b"long", "long", ("x" + "é" * 9000).encode(), "x" + "é" * 8191),
    ],
    ids=["markup", "binary", "invisible", "utf-8", "unprintable", "broken utf-8", "long"],
)
def test_keys_and_values_are_only_text(server, cache, visit, key, shown_key, value, shown_value):
    request = b"ms %s %d b\r\n%s" % (base64.b64encode(key), len(value), value)
    assert cache.raw_command(request) == b"HD"
    page = visit()
    expect(page.locator("#hot-rows button")).to_have_text([shown_key])
    expect(page.locator("#biggest-rows button")).to_have_text([shown_key])
    assert open_item(page, shown_key).locator("pre").text_content() == shown_value
    expect(page.locator("main img, dialog img, body script")).to_have_count(0)


def test_it_says_when_the_server_is_gone_and_picks_up_again(memlark, http_port, visit):
    with serve(memlark, "--http", str(http_port), "-t", "3") as server:
        page = visit()
        os.kill(server.pid, signal.SIGSTOP)
        try:
            expect(page.get_by_role("alert")).to_contain_text("The server does not answer.")
        finally:
            os.kill(server.pid, signal.SIGCONT)
        expect(page.get_by_role("alert")).to_be_hidden()
    expect(page.locator("#status")).to_have_text("Offline")
    with serve(memlark, "--http", str(http_port), "-t", "1"):
        expect(page.locator("#status")).to_have_text("Live")
        expect(page.locator("#about")).to_contain_text("1 thread")


def test_keys_need_the_servers_password(memlark, http_port, visit, tmp_path):
    users = tmp_path / "users"
    users.write_text("ada:pä:ss\n", encoding="utf-8")
    with serve(memlark, "--http", str(http_port), "-Y", str(users)):
        page = visit()
        for password, is_right in [("pass", False), ("pä:ss", True)]:
            page.get_by_label("User").fill("ada")
            page.get_by_label("Password").fill(password)
            page.get_by_role("button", name="Log in").click()
            expect(page.get_by_text("the password is wrong")).to_be_visible(visible=not is_right)
            expect(page.get_by_label("Key prefix")).to_be_visible(visible=is_right)


@pytest.mark.parametrize(
    ("server_flags", "host", "reason"), [(["-X"], HOST, "-X"), ([], FOREIGN_NAME, "--http-host")]
)
def test_hidden_keys_come_with_the_reason(server, visit, host, reason):
    page = visit(host)
    expect(page.locator("#locked")).to_contain_text(reason)
    for section in ("#keys", "#hot", "#usage", "#biggest"):
        expect(page.locator(section)).to_be_hidden()
    expect(card(page, "Sizing")).to_be_visible()
    expect(page.locator("#login")).to_be_hidden()


@pytest.mark.parametrize(
    ("scheme", "background"), [("light", "rgb(244, 245, 247)"), ("dark", "rgb(15, 18, 24)")]
)
def test_it_fits_a_phone_in_light_and_dark(server, cache, visit, scheme, background):
    cache.set("k" * 250, b"v" * 5000)
    page = visit(viewport={"width": 320, "height": 640}, color_scheme=scheme)
    expect(page.locator("body")).to_have_css("background-color", background)
    expect(page.locator("#usage-rows tr")).to_have_count(1)
    item = open_item(page, "k" * 250)
    for box in (page.locator("html"), item):
        assert box.evaluate("box => box.scrollWidth <= box.clientWidth")
