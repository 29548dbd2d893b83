import pytest
from pymemcache import Client


@pytest.fixture
def client(memcached):
    client = Client((memcached.host, memcached.port), default_noreply=False, timeout=30)
    yield client
    client.close()
