"""Reaching the service: a server at an address, or the same service embedded over a registry folder."""

import getpass
import logging
import os
import secrets
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fabwatch import Client
from fabwatch_cli.flag_groups import flag, flag_group
from fabwatch_cli.terminal import Failure

if TYPE_CHECKING:
    from fabwatch_server.rpc.server import Server

DEFAULT_REGISTRY = "fabwatch-registry"
# Quotas protect a shared server. An embedded one works for the owner of the machine.
_LIFTED = ("max_message_bytes", "max_samples", "max_channels", "max_runs", "max_upload_bytes")
_NO_TLS = ("tls_cert", "tls_key", "tls_client_ca")


@dataclass(frozen=True)
class Service:
    """Where the service is. A flag comes before FABWATCH_SERVER, and that before FABWATCH_REGISTRY."""

    server: str | None = None
    registry: Path | None = None
    tls: bool = False
    tls_ca: Path | None = None
    tls_cert: Path | None = None
    tls_key: Path | None = None

    @property
    def address(self) -> str:
        """Empty if the service is to run embedded."""
        return self.server or ("" if self.registry else os.environ.get("FABWATCH_SERVER", ""))

    @contextmanager
    def connect(self, *, create: bool = False) -> Iterator[Client]:
        """Only with `create` is a missing registry folder made."""
        if self.server and self.registry:
            raise Failure("give --server or --registry, not both")
        if self.address:
            with Client(
                self.address,
                token=os.environ.get("FABWATCH_TOKEN"),
                tls=self.tls,
                tls_ca=self.tls_ca,
                tls_cert=self.tls_cert,
                tls_key=self.tls_key,
            ) as client:
                yield client
            return
        folder = self.registry or Path(os.environ.get("FABWATCH_REGISTRY") or DEFAULT_REGISTRY)
        if not create and not (folder.is_dir() and any(folder.iterdir())):
            raise Failure(f"there is no registry in {folder}; train a model, or give --registry or --server")
        with embedded(folder) as (_, client):
            yield client


@contextmanager
def embedded(registry: Path, **settings: Any) -> Iterator[tuple["Server", Client]]:
    """A server in this process. Its one-time token keeps the machine's other users out."""
    from fabwatch_server.rpc.config import ServerConfig

    logging.getLogger("fabwatch").setLevel(logging.ERROR)  # a refusal reaches the user as the call's error
    token = secrets.token_hex(16)
    with tempfile.TemporaryDirectory(prefix="fabwatch-") as private:
        tokens = Path(private, "tokens")
        tokens.write_text(f"{_user()} admin {token}", encoding="utf-8", errors="replace")
        own: dict[str, Any] = {
            "listen": "127.0.0.1:0",
            "metrics_listen": "off",
            "score_only": False,
            "shadow": False,
            "keep_to_core": False,
            "drain_delay_seconds": 0,
            "drain_seconds": 1,
            "training_threads": min(os.cpu_count() or 1, 2),
        }
        own |= dict.fromkeys(_LIFTED, sys.maxsize) | dict.fromkeys(_NO_TLS)
        config = ServerConfig(registry=registry, tokens=tokens, **own | settings)
        with (
            start(config) as server,
            Client(server.address, token=token, timeout=None, retry_seconds=0) as client,
        ):
            yield server, client


def start(config: Any) -> "Server":
    """A running server, or a failure that says what is wrong with its set-up."""
    from fabwatch_registry import RegistryError
    from fabwatch_server.rpc.server import Server

    try:
        return Server(config)
    except (ValueError, RegistryError) as error:
        raise Failure(str(error)) from None


def _user() -> str:
    with suppress(KeyError, OSError):
        return "_".join(getpass.getuser().lstrip("#").split()) or "unknown"
    return "unknown"


_flag = partial(flag, panel="Reaching the service")
_FLAGS = {
    "server": _flag(str, "--server", "HOST:PORT", "A running server. Its token is read from FABWATCH_TOKEN."),
    "registry": _flag(
        Path, "--registry", "DIR", f"Run embedded on this folder; ./{DEFAULT_REGISTRY} by default."
    ),
    "tls": _flag(bool, "--tls", None, "Use TLS, trusting the system's authorities."),
    "tls_ca": _flag(Path, "--tls-ca", "PEM", "Use TLS, trusting this authority."),
    "tls_cert": _flag(Path, "--tls-cert", "PEM", "This client's certificate, for mutual TLS."),
    "tls_key": _flag(Path, "--tls-key", "PEM", "That certificate's key."),
}

with_service = flag_group("service", _FLAGS, Service)
