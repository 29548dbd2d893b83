"""A throwaway certificate authority and a server certificate for loopback."""

from dataclasses import dataclass
from pathlib import Path

from harness.programs import run
from harness.server import HOST


@dataclass(frozen=True)
class Certificates:
    authority: Path
    chain: Path
    key: Path


def make_certificates(folder: Path) -> Certificates:
    """What every client accepts: X.509 v3, a name in subjectAltName, and a leaf that is no CA."""
    made = Certificates(folder / "ca.pem", folder / "server.pem", folder / "server.key")
    authority_key = folder / "ca.key"
    _issue("Test authority", made.authority, authority_key)
    _issue(
        "Test server",
        made.chain,
        made.key,
        *("-CA", made.authority, "-CAkey", authority_key),
        *("-addext", "basicConstraints=critical,CA:FALSE"),
        *("-addext", "extendedKeyUsage=serverAuth"),
        *("-addext", f"subjectAltName=IP:{HOST}"),
    )
    return made


def _issue(name: str, certificate: Path, key: Path, *options: str | Path) -> None:
    run(
        *("openssl", "req", "-x509", "-noenc", "-days", "1", "-subj", f"/CN={name}"),
        *("-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256"),
        *("-out", certificate, "-keyout", key),
        *options,
    )
