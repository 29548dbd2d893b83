"""Chains of certificates, good and bad, made by `openssl`."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from harness.programs import run

KEYS = {
    "RSA": "RSA -pkeyopt rsa_keygen_bits:2048",
    "RSA-1024": "RSA -pkeyopt rsa_keygen_bits:1024",
    "RSA-PSS": "RSA-PSS -pkeyopt rsa_keygen_bits:2048",
    "P-256": "EC -pkeyopt ec_paramgen_curve:P-256",
    "P-384": "EC -pkeyopt ec_paramgen_curve:P-384",
    "P-521": "EC -pkeyopt ec_paramgen_curve:P-521",
    "Ed25519": "ED25519",
}


@dataclass(frozen=True)
class Link:
    """One certificate of a chain."""

    # Lines of an OpenSSL extensions file. With none, the certificate is of version 1.
    extensions: tuple[str, ...] = ()
    # More options for `openssl x509`.
    options: str = ""
    key: str = "P-256"
    # Who has it. By default the verifier trusts the first link, and the holder sends the others.
    place: Literal["trusted", "sent", "absent"] | None = None
    subject: str | None = None
    # Whether the signature is by another key than its issuer's.
    is_forged: bool = False


@dataclass(frozen=True)
class Chain:
    trusted: Path
    # The last link, the others that are sent, and the last link's key.
    identity: Path


def make_chain(folder: Path, links: Sequence[Link]) -> Chain:
    """The first link signs itself, and each of the others is signed by the one before."""
    folder.mkdir()
    paths = [folder / f"link{number}" for number in range(len(links))]
    files: dict[str, list[str]] = {"trusted": [], "sent": [], "absent": []}
    for link, path, issuer in zip(links, paths, [None, *paths], strict=False):
        if issuer and link.is_forged:
            issuer = _issue(links[paths.index(issuer)], folder / "forger" / issuer.name, None)
        _issue(link, path, issuer)
        place = link.place or ("sent" if issuer else "trusted")
        if place != "sent" or path != paths[-1]:
            files[place].insert(0, path.read_text())
    chain = Chain(folder / "trusted.pem", folder / "identity.pem")
    chain.trusted.write_text("".join(files["trusted"]))
    own, key = run("openssl", "x509", "-in", paths[-1]), paths[-1].with_suffix(".key").read_text()
    chain.identity.write_text("".join([own, *files["sent"], key]))
    return chain


def _issue(link: Link, path: Path, issuer: Path | None) -> Path:
    path.parent.mkdir(exist_ok=True)
    key, request, extensions = (path.with_suffix(suffix) for suffix in (".key", ".csr", ".ext"))
    run("openssl", "genpkey", "-algorithm", *KEYS[link.key].split(), "-out", key)
    subject = link.subject or f"/CN={path.name}"
    run("openssl", "req", "-new", "-key", key, "-subj", subject, "-out", request)
    options: list[str | Path] = ["-key", key]
    if issuer:
        options = ["-CA", issuer, "-CAkey", issuer.with_suffix(".key")]
    if link.extensions:
        extensions.write_text("\n".join(link.extensions))
        options += ["-extfile", extensions]
    run("openssl", "x509", "-req", "-in", request, "-out", path, *options, *link.options.split())
    return path
