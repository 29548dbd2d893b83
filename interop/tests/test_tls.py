"""The keys and certificates that `openssl` makes, with OpenSSL at the other end."""

import os
import socket
import ssl

import pytest

from harness.chains import KEYS
from harness.cli import cli
from harness.programs import run
from harness.server import TIMEOUT, serve

KINDS = ("RSA", "P-256", "P-384", "P-521", "Ed25519")
VERSIONS = (ssl.TLSVersion.TLSv1_2, ssl.TLSVersion.TLSv1_3)


def make(path, kind, *options, command="x509"):
    """Writes a key and its certificate to `path`. `x509` makes version 1, `req` an authority's."""
    key, request = path.with_suffix(".key"), path.with_suffix(".csr")
    run("openssl", "genpkey", "-algorithm", *KEYS[kind].split(), "-out", key)
    run("openssl", "req", "-new", "-key", key, "-subj", f"/CN={path.name}", "-out", request)
    signer = () if "-CA" in options else ("-key", key)
    mode = "-req" if command == "x509" else "-x509"
    certificate = run("openssl", command, mode, "-in", request, *signer, *options)
    path.write_text(certificate + key.read_text())
    return path


def serve_tls(binary, own, trusted=None):
    options = f"ssl_chain_cert={own},ssl_key={own}"
    if trusted:
        options += f",ssl_ca_cert={trusted},ssl_verify_mode=2"
    return serve(binary, "-Z", "-o", options)


def context_for(version, identity=None):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    context.minimum_version = context.maximum_version = version
    if identity:
        context.load_cert_chain(identity)
    return context


def ask(server, context, session=None):
    """Makes a request, and returns the session and whether it was resumed."""
    plain = socket.create_connection(server.address, TIMEOUT)
    with context.wrap_socket(plain, session=session) as link:
        link.sendall(b"mn\r\n")
        assert link.recv(100) == b"MN\r\n"
        return link.session, link.session_reused


@pytest.mark.parametrize("command", ["x509", "req"])
@pytest.mark.parametrize("kind", KINDS)
def test_one_certificate_for_all(memlark, tmp_path, kind, command):
    own = make(tmp_path / "cache", kind, command=command)
    with serve_tls(memlark, own, own) as server:
        for version in VERSIONS:
            ask(server, context_for(version, own))
        cli(server.endpoint, "ping", "--tls-ca", own, "--tls-cert", own, "--tls-name", "cache")


@pytest.mark.parametrize("kind", ["RSA", "P-521"])
def test_the_client_shares_a_certificate_with_memcached(tmp_path, kind):
    own = make(tmp_path / "cache", kind)
    with serve_tls(os.environ["MEMCACHED"], own, own) as server:
        cli(server.endpoint, "ping", "--tls-ca", own, "--tls-cert", own, "--tls-name", "cache")


@pytest.mark.parametrize("digest", ["-sha256", "-sha384", "-sha512"])
@pytest.mark.parametrize("kind", ["RSA", "P-256", "P-384", "P-521"])
def test_version_1_clients_of_an_authority(memlark, tmp_path, kind, digest):
    authority = make(tmp_path / "authority", kind, command="req")
    (tmp_path / "other").mkdir()
    namesake = make(tmp_path / "other" / "authority", kind, command="req")
    client = make(tmp_path / "client", "P-521", "-CA", authority, digest)
    stranger = make(tmp_path / "stranger", "P-521", "-CA", namesake, digest)
    with serve_tls(memlark, make(tmp_path / "cache", "P-256"), authority) as server:
        for version in VERSIONS:
            ask(server, context_for(version, client))
            with pytest.raises((ssl.SSLError, ConnectionError)):
                ask(server, context_for(version, stranger))


@pytest.mark.parametrize("kind", ["RSA", "P-256", "P-521"])
def test_a_key_in_its_traditional_form_or_under_that_label(memlark, tmp_path, kind):
    own = make(tmp_path / "cache", kind)
    certificate = run("openssl", "x509", "-in", own)
    traditional = run("openssl", "pkey", "-in", own, "-traditional")
    mislabelled = own.read_text().replace("PRIVATE", f"{KEYS[kind].split()[0]} PRIVATE")
    for contents in (certificate + traditional, mislabelled):
        own.write_text(contents)
        with serve_tls(memlark, own) as server:
            ask(server, context_for(VERSIONS[1]))


@pytest.mark.parametrize("version", VERSIONS)
def test_key_exchange_on_p521(memlark, tmp_path, version):
    context = context_for(version)
    context.set_ecdh_curve("secp521r1")
    with serve_tls(memlark, make(tmp_path / "cache", "P-521")) as server:
        ask(server, context)


@pytest.mark.parametrize("version", VERSIONS)
def test_sessions_resume(memlark, tmp_path, version):
    context = context_for(version)
    with serve_tls(memlark, make(tmp_path / "cache", "P-256")) as server:
        session, _ = ask(server, context)
        for _ in range(200):
            session, is_resumed = ask(server, context, session)
            assert is_resumed
