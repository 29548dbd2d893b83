"""Turning a test's options into flags for `memlark`, and making the files that they name."""

import shutil
import ssl
import tempfile
import weakref
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path

from memlark._arguments import as_flags, as_switch, as_text
from memlark._control import MemlarkError
from memlark._records import Release


class Setup:
    def __init__(
        self,
        *,
        emulate: Release | None,
        lenient: bool,
        tls: bool,
        username: str,
        password: str | None,
        unix_socket: bool,
        args: Sequence[str],
    ) -> None:
        self.flags = as_flags(args)
        self.tls = as_switch("tls", tls)
        self.username = as_text("username", username)
        self.password = None if password is None else as_text("password", password)
        if emulate is not None and as_text("emulate", emulate):
            self.flags += ["--emulate", emulate]
        if as_switch("lenient", lenient):
            self.flags += ["--lenient"]
        if as_switch("unix_socket", unix_socket):
            if tls:
                raise ValueError("TLS needs a port, not a Unix socket")
            self.flags += ["-s", str(self._directory / "socket")]
        if tls:
            self.flags += ["-Z", "--make-certificates", str(self._directory)]
        if password is not None:
            has_binary = emulate not in ("1.2.0", "1.2.6")
            self.flags += ["-Y", str(self._password_file()), *(["-S"] if has_binary else [])]

    def certificate(self, name: str) -> Path:
        if not self.tls:
            raise MemlarkError("no certificates were made; ask for them with tls=True")
        return self._directory / f"{name}.pem"

    def ssl_context(self) -> ssl.SSLContext:
        context = ssl.create_default_context(cafile=self.certificate("ca"))
        context.load_cert_chain(self.certificate("client"))
        return context

    @cached_property
    def _directory(self) -> Path:
        """Outlives the server's process, so a restart keeps the certificates and socket path."""
        directory = tempfile.mkdtemp(prefix="memlark-")
        weakref.finalize(self, shutil.rmtree, directory, ignore_errors=True)
        return Path(directory)

    def _password_file(self) -> Path:
        username, password = self.username, self.password
        if username.split() != [username] or ":" in username:
            raise ValueError("a username is one word with no colon")
        if not password or password.strip().splitlines() != [password]:
            raise ValueError("a password is one line with no space around it")
        path = self._directory / "users"
        path.write_text(f"{username}:{password}\n", encoding="utf-8")
        return path
