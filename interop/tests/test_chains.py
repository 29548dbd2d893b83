"""Which clients' certificates get in: each chain is tried on memcached and on Memlark."""

import os
import socket
import ssl

import pytest

from harness.chains import KEYS, Link, make_chain
from harness.cli import cli
from harness.server import TIMEOUT, serve


def authority(*extensions, **fields):
    return Link(("basicConstraints=critical,CA:TRUE", *extensions), **fields)


def leaf(*extensions, **fields):
    return Link(("basicConstraints=CA:FALSE", *extensions), **fields)


def with_path_length(length):
    return Link((f"basicConstraints=critical,CA:TRUE,pathlen:{length}",))


CA, LEAF, VERSION_1 = authority(), leaf(), Link()
UNKNOWN_CA = authority(place="absent")
UNMARKED = Link(("subjectKeyIdentifier=hash",))
EXPIRED = "-days -1"
FOR_SERVERS, FOR_CLIENTS = "extendedKeyUsage=serverAuth", "extendedKeyUsage=clientAuth"
ONLY_SIGNS = "keyUsage=critical,digitalSignature"
UNKNOWN_CRITICAL = "1.2.3.4=critical,ASN1:NULL"
OUR_DOMAIN = authority("nameConstraints=critical,permitted;DNS:ours.test")
OUR_COMPANY = authority("nameConstraints=critical,permitted;dirName:names", "[names]", "O=Ours")

ADMITTED = {
    "plain client": [CA, LEAF],
    "one intermediate": [CA, CA, LEAF],
    "five intermediates": [CA] * 6 + [LEAF],
    "intermediate in the server's file": [CA, authority(place="trusted"), LEAF],
    "path as long as allowed": [with_path_length(1), CA, LEAF],
    "client marked as an authority": [CA, CA],
    "client without constraints": [CA, UNMARKED],
    "version 1 client": [CA, VERSION_1],
    "version 1 root": [VERSION_1, LEAF],
    "self-signed authority": [CA],
    "self-signed client": [LEAF],
    "self-signed, only for signing": [leaf(ONLY_SIGNS)],
    "self-signed version 1": [VERSION_1],
    "root with only a key usage": [Link(("keyUsage=keyCertSign",)), LEAF],
    "root for clients": [authority(FOR_CLIENTS), LEAF],
    "root marked as trusted": [authority(options="-addtrust clientAuth"), LEAF],
    "root rejected for servers": [
        authority(options="-addtrust clientAuth -addreject serverAuth"),
        LEAF,
    ],
    "root signed with SHA-1": [authority(options="-sha1"), LEAF],
    "client for both purposes": [CA, leaf(f"{FOR_SERVERS},clientAuth")],
    "key for signing": [CA, leaf(ONLY_SIGNS)],
    "critical policies": [CA, leaf("certificatePolicies=critical,1.2.3.4")],
    "policy constraints": [CA, authority("policyConstraints=requireExplicitPolicy:0"), LEAF],
    "unknown extension": [CA, leaf("1.2.3.4=ASN1:NULL")],
    "name within the domain": [OUR_DOMAIN, leaf("subjectAltName=DNS:app.ours.test")],
    "common name that is not used": [
        OUR_DOMAIN,
        leaf("subjectAltName=DNS:app.ours.test", subject="/CN=theirs.test"),
    ],
    "name within the directory": [OUR_COMPANY, leaf(subject="/O=Ours/CN=app")],
    "URI as the only name": [CA, leaf("subjectAltName=critical,URI:spiffe://a/b", subject="/")],
    "serial number 0": [CA, leaf(options="-set_serial 0")],
    "negative serial number": [CA, leaf(options="-set_serial -5")],
    "signed with SHA-224": [CA, leaf(options="-sha224")],
    "signed with SHA-3": [authority(key="RSA"), leaf(options="-sha3-256")],
    "signed with RSA-PSS": [authority(key="RSA"), leaf(options="-sigopt rsa_padding_mode:pss")],
    **{f"{key} keys": [authority(key=key), leaf(key=key)] for key in KEYS if key != "RSA-1024"},
}

REFUSED = {
    "unknown authority": [UNKNOWN_CA, LEAF],
    "unknown authority, sent along": [authority(place="sent"), LEAF],
    "unknown and self-signed": [authority(place="sent")],
    "missing intermediate": [CA, UNKNOWN_CA, LEAF],
    "forged client": [CA, leaf(is_forged=True)],
    "forged version 1 client": [CA, Link(is_forged=True)],
    "forged intermediate": [CA, Link(CA.extensions, is_forged=True), LEAF],
    "expired client": [CA, leaf(options=EXPIRED)],
    "expired version 1 client": [CA, Link(options=EXPIRED)],
    "expired and self-signed": [authority(options=EXPIRED)],
    "expired intermediate": [CA, authority(options=EXPIRED), LEAF],
    "expired root": [authority(options=EXPIRED), LEAF],
    "expired root of a trusted intermediate": [
        authority(options=EXPIRED),
        authority(place="trusted"),
        LEAF,
    ],
    "client for servers": [CA, leaf(FOR_SERVERS)],
    "client for any purpose": [CA, leaf("extendedKeyUsage=anyExtendedKeyUsage")],
    "client of Netscape's server type": [CA, leaf("nsCertType=server")],
    "intermediate for servers": [CA, authority(FOR_SERVERS), LEAF],
    "root for servers": [authority(FOR_SERVERS), LEAF],
    "intermediate that may not sign": [CA, authority(ONLY_SIGNS), LEAF],
    "root that may not sign": [authority(ONLY_SIGNS), LEAF],
    "root marked as rejected": [authority(options="-addreject clientAuth"), LEAF],
    "root trusted only for servers": [authority(options="-addtrust serverAuth"), LEAF],
    "path too long for the root": [with_path_length(0), CA, LEAF],
    "path too long for an intermediate": [CA, with_path_length(0), CA, LEAF],
    "key not for signing": [CA, leaf("keyUsage=critical,keyEncipherment")],
    "signed by a client": [CA, LEAF, LEAF],
    "signed by a version 1 client": [CA, VERSION_1, LEAF],
    "signed by a trusted client": [LEAF, LEAF],
    "signed by a trusted client without constraints": [UNMARKED, LEAF],
    "unknown critical extension": [CA, leaf(UNKNOWN_CRITICAL)],
    "root with an unknown critical extension": [authority(UNKNOWN_CRITICAL), LEAF],
    "name outside the domain": [OUR_DOMAIN, leaf("subjectAltName=DNS:theirs.test")],
    "common name outside the domain": [OUR_DOMAIN, leaf(subject="/CN=theirs.test")],
    "name outside the directory": [OUR_COMPANY, leaf(subject="/O=Theirs/CN=app")],
    "signed with SHA-1": [CA, leaf(options="-sha1")],
    "signed with MD5": [authority(key="RSA"), leaf(options="-md5")],
    "client with a short key": [CA, leaf(key="RSA-1024")],
    "root with a short key": [authority(key="RSA-1024"), LEAF],
    # The server's file has a part of the chain, but not its root.
    "forged in a trusted client's name": [UNKNOWN_CA, leaf(place="trusted"), leaf(is_forged=True)],
    "signed by a trusted client of another root": [UNKNOWN_CA, leaf(place="trusted"), LEAF],
    "signed by a trusted version 1 client": [UNKNOWN_CA, Link(place="trusted"), LEAF],
    "rootless and expired": [UNKNOWN_CA, leaf(place="trusted", options=EXPIRED)],
    "rootless and for servers": [UNKNOWN_CA, leaf(FOR_SERVERS, place="trusted")],
    "rootless and rejected": [UNKNOWN_CA, leaf(place="trusted", options="-addreject clientAuth")],
    "rootless with a short key": [UNKNOWN_CA, leaf(place="trusted", key="RSA-1024")],
    "rootless and forged": [UNKNOWN_CA, authority(place="trusted"), leaf(is_forged=True)],
    "expired rootless authority": [UNKNOWN_CA, authority(place="trusted", options=EXPIRED), LEAF],
    "rootless authority for servers": [UNKNOWN_CA, authority(FOR_SERVERS, place="trusted"), LEAF],
}

# The manual promises these. memcached wants the root in its file as well.
ROOTLESS = {
    "client": [UNKNOWN_CA, leaf(place="trusted")],
    "client that sends its root": [authority(place="sent"), leaf(place="trusted")],
    "client that sends an intermediate": [UNKNOWN_CA, CA, leaf(place="trusted")],
    "authority": [UNKNOWN_CA, authority(place="trusted"), LEAF],
    "authority with an intermediate": [UNKNOWN_CA, authority(place="trusted"), CA, LEAF],
}


@pytest.fixture(scope="module")
def own(tmp_path_factory):
    """The servers' certificate, which no chain depends on."""
    links = [leaf(subject="/CN=cache.test")]
    return make_chain(tmp_path_factory.mktemp("own") / "chain", links)


def is_served(server, identity, version):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    context.maximum_version = version
    # The client is to send even what it would not accept itself.
    context.set_ciphers("DEFAULT:@SECLEVEL=0")
    context.load_cert_chain(identity)
    with socket.create_connection(server.address, TIMEOUT) as plain:
        try:
            with context.wrap_socket(plain) as link:
                link.sendall(b"mn\r\n")
                return link.recv(100) == b"MN\r\n"
        except (ssl.SSLError, ConnectionError):
            return False


def verdicts(binary, own, chain):
    """Whether the chain's holder is served, with TLS 1.2 and with 1.3."""
    # A file must have a certificate, even if it has none of this chain.
    trusted = chain.trusted if chain.trusted.read_text() else own.trusted
    files = f"ssl_chain_cert={own.identity},ssl_key={own.identity},ssl_ca_cert={trusted}"
    with serve(binary, "-t", "1", "-Z", "-o", f"{files},ssl_verify_mode=2") as server:
        versions = (ssl.TLSVersion.TLSv1_2, ssl.TLSVersion.TLSv1_3)
        return [is_served(server, chain.identity, version) for version in versions]


@pytest.mark.parametrize("name", [*ADMITTED, *REFUSED])
def test_the_verdict_is_that_of_memcached(memlark, own, tmp_path, name):
    chain = make_chain(tmp_path / "chain", (ADMITTED | REFUSED)[name])
    expected = [name in ADMITTED] * 2
    assert verdicts(os.environ["MEMCACHED"], own, chain) == expected, "memcached"
    assert verdicts(memlark, own, chain) == expected


@pytest.mark.parametrize("name", ROOTLESS)
def test_a_trusted_certificate_needs_no_root(memlark, own, tmp_path, name):
    chain = make_chain(tmp_path / "chain", ROOTLESS[name])
    assert verdicts(os.environ["MEMCACHED"], own, chain) == [False, False], "memcached"
    assert verdicts(memlark, own, chain) == [True, True]


CACHE = "subjectAltName=DNS:cache.test"


@pytest.mark.parametrize(
    ("links", "status"),
    [
        ([CA, CA, leaf(CACHE)], 0),
        ([CA, authority(CACHE)], 0),
        ([CA, Link(subject="/CN=cache.test")], 0),
        ([authority(key="RSA-PSS"), leaf(CACHE, key="RSA-PSS")], 0),
        ([UNKNOWN_CA, leaf(CACHE, place="trusted")], 0),
        ([UNKNOWN_CA, authority(place="trusted"), leaf(CACHE)], 0),
        ([authority(options=EXPIRED), leaf(CACHE)], 2),
        ([authority(FOR_CLIENTS), leaf(CACHE)], 2),
        ([authority(options="-addreject serverAuth"), leaf(CACHE)], 2),
        ([with_path_length(0), CA, leaf(CACHE)], 2),
        ([UNMARKED, leaf(CACHE)], 2),
        ([OUR_DOMAIN, leaf(CACHE)], 2),
        ([OUR_DOMAIN, leaf(subject="/CN=cache.test")], 2),
        ([CA, leaf("subjectAltName=DNS:other", subject="/CN=cache.test")], 2),
    ],
)
def test_the_client_judges_a_server_in_the_same_way(tmp_path, links, status):
    chain = make_chain(tmp_path / "chain", links)
    files = f"ssl_chain_cert={chain.identity},ssl_key={chain.identity}"
    with serve(os.environ["MEMCACHED"], "-Z", "-o", files) as server:
        options = ("--tls-ca", chain.trusted, "--tls-name", "cache.test")
        cli(server.endpoint, "stats", *options, status=status)
