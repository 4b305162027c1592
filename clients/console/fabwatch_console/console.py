"""The console, served from a thread."""

import logging
import threading
from typing import Self

from fabwatch import Client
from fabwatch_console.addresses import is_loopback, split_listen
from fabwatch_console.sources import Sources
from fabwatch_console.uploads import Reader, Uploads


class Console:
    """Serves the fleet's pages until it is closed. A bad address or a port in use raises ValueError.

    Args:
        client: Gives models and explanations. The console changes no model.
        read: Turns a dropped file into runs and notes for a version, or raises ValueError.
        listen: `HOST:PORT`; port 0 takes a free one.
        prometheus: The base URL of the Prometheus that scrapes the servers.
        metrics: The URL of one server's /metrics, for states without history when there is no Prometheus.

    Attributes:
        url: Where to point a browser.
    """

    def __init__(
        self,
        client: Client,
        *,
        read: Reader,
        listen: str = "127.0.0.1:8050",
        prometheus: str | None = None,
        metrics: str | None = None,
    ) -> None:
        # Imported here so that importing the package does not load matplotlib.
        from fabwatch_console.web import WebServer

        host, port = split_listen(listen)
        sources = Sources(client, prometheus, metrics)
        try:
            self._server = WebServer(host, port, sources, Uploads(client, read))
        except OSError as error:
            raise ValueError(
                f"cannot listen on {listen} ({error.strerror}); pick another with --listen"
            ) from None
        if not is_loopback(host):
            logging.getLogger("fabwatch.console").warning(
                "the console has no login: anyone who can reach %s can see the models and score files", listen
            )
        shown = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
        self.url = f"http://{f'[{shown}]' if ':' in shown else shown}:{self._server.server_port}"
        threading.Thread(target=self._server.serve_forever, args=(0.1,), name="console", daemon=True).start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self._server.shutdown()
        self._server.server_close()
