"""The dashboard, in Chromium."""

import base64
import os
import re
import shutil
import signal

import pytest
from playwright.sync_api import expect, sync_playwright

from harness.server import HOST, TIMEOUT, free_port, serve

FOREIGN_NAME = "foreign.test"
BROWSER_FLAGS = [
    "--disable-quic",
    # No name leads anywhere but here.
    f"--host-resolver-rules=MAP {FOREIGN_NAME} {HOST}, MAP * ~NOTFOUND, EXCLUDE {HOST}",
]
MARKUP = "<img/src=x/onerror=alert(1)>&amp;"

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
        page.close()
    assert faults == []


def figure(page, title):
    return page.get_by_role("region", name=title).locator(".figure")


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
    expect(page.get_by_text("The cache is empty.")).to_be_visible()
    expect(figure(page, "Connections")).to_have_text("0")
    cache.set_many({f"small:{n}": b"x" for n in range(30)} | {"large": b"x" * 100_000})
    for _ in range(5):
        cache.get_many(["small:0", "small:0", "small:0", "absent"])

    expect(figure(page, "Items")).to_have_text("31")
    expect(figure(page, "Connections")).to_have_text("1")
    expect(figure(page, "Memory")).to_have_text(re.compile(r"\d [KM]iB"))
    expect(page.locator("#size-rows td:nth-child(3)")).to_have_text(["30", "1"])
    hits = page.get_by_role("region", name="Hit ratio").locator("path.series-0")
    expect(hits).to_have_attribute("d", re.compile(r"M[\d.]+ 0\.\d"))
    hottest = page.locator("#hot-rows button").first
    expect(hottest).to_have_text("small:0")
    page.get_by_label("Order of the hot keys").select_option("By bytes")
    expect(hottest).to_have_text("large")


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
        (b"long", "long", ("x" + "é" * 9000).encode(), "x" + "é" * 8191),
    ],
    ids=["markup", "binary", "invisible", "long"],
)
def test_keys_and_values_are_only_text(server, cache, visit, key, shown_key, value, shown_value):
    request = b"ms %s %d b\r\n%s" % (base64.b64encode(key), len(value), value)
    assert cache.raw_command(request) == b"HD"
    page = visit()
    expect(page.locator("#hot-rows button")).to_have_text([shown_key])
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
    expect(page.locator("#keys")).to_be_hidden()
    expect(page.locator("#login")).to_be_hidden()


@pytest.mark.parametrize(
    ("scheme", "background"), [("light", "rgb(244, 245, 247)"), ("dark", "rgb(15, 18, 24)")]
)
def test_it_fits_a_phone_in_light_and_dark(server, cache, visit, scheme, background):
    cache.set("k" * 250, b"v" * 5000)
    page = visit(viewport={"width": 320, "height": 640}, color_scheme=scheme)
    expect(page.locator("body")).to_have_css("background-color", background)
    item = open_item(page, "k" * 250)
    for box in (page.locator("html"), item):
        assert box.evaluate("box => box.scrollWidth <= box.clientWidth")
