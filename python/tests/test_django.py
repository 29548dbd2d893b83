"""Django's cache framework, whose settings are made once for all tests."""

import django
import pytest
from django.conf import settings
from django.contrib.sessions.backends.cache import SessionStore
from django.core.cache import cache
from django.http import HttpResponse
from django.test import RequestFactory
from django.views.decorators.cache import cache_page


@pytest.fixture(scope="session", autouse=True)
def _django(memcached_session):
    backend = "django.core.cache.backends.memcached.PyMemcacheCache"
    settings.configure(
        CACHES={"default": {"BACKEND": backend, "LOCATION": memcached_session.address}},
        ALLOWED_HOSTS=["testserver"],
        SECRET_KEY="for tests",
    )
    django.setup()


@pytest.fixture(autouse=True)
def _disconnect():
    yield
    cache.close()


def test_the_cache_api_works(memcached):
    assert cache.set_many({"a": {"nested": [1]}, "n": 1}) == []
    assert not cache.add("a", "other")
    assert cache.incr("n", 2) == 3
    assert cache.get_many(["a", "n", "absent"]) == {"a": {"nested": [1]}, "n": 3}
    assert cache.touch("a", 5)
    assert memcached.item(":1:a").ttl == 5
    assert cache.delete("a")
    assert memcached.keys() == [":1:n"]
    cache.clear()
    assert memcached.keys() == []


def test_a_timeout_of_over_thirty_days_is_sent_as_a_unix_time(memcached):
    day = 24 * 3600
    cache.set("k", "v", 40 * day)
    assert memcached.requests()[0].exptime > memcached.now()
    memcached.advance(39 * day)
    assert cache.get("k") == "v"
    memcached.advance(2 * day)
    assert cache.get("k") is None


def test_a_cached_page_is_rendered_again_when_it_expires_or_misses(memcached):
    renderings = iter("123")
    view = cache_page(60)(lambda _: HttpResponse(next(renderings)))

    def page():
        return view(RequestFactory().get("/")).content

    assert [page(), page()] == [b"1", b"1"]
    memcached.advance(60)
    assert [page(), page()] == [b"2", b"2"]
    memcached.fault("miss", count=1)
    assert [page(), page()] == [b"3", b"3"]


def test_an_eviction_ends_a_session(memcached):
    session = SessionStore()
    session["user"] = 7
    session.save()
    assert SessionStore(session.session_key).get("user") == 7
    [key] = memcached.keys()
    memcached.evict(key)
    assert SessionStore(session.session_key).get("user") is None
