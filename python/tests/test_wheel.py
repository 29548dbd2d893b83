"""What the wheel holds beside its code."""

import re
from importlib import metadata, resources


def test_it_carries_its_licences_and_those_of_its_libraries():
    wheel = metadata.distribution("memlark")
    names = wheel.metadata.get_all("License-File")
    texts = {name: wheel.read_text(f"licenses/{name}") for name in names}
    assert "Permission is hereby granted" in texts["LICENSE-MIT"]
    assert "Apache License" in texts["LICENSE-APACHE"]
    libraries = set(re.findall(r"^(\S+) \d\S* \(", texts["THIRD-PARTY-NOTICES"], re.MULTILINE))
    assert {"hmac", "mio", "subtle"} <= libraries


def test_the_package_is_typed_and_needs_only_pytest():
    assert resources.files("memlark").joinpath("py.typed").is_file()
    assert metadata.requires("memlark") == ["pytest>=8"]
