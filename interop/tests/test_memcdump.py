from harness.programs import run


def test_lists_every_key(server, stored):
    assert sorted(run("memcdump", f"--servers={server.endpoint}").split()) == sorted(stored)
