"""Where the pages get their facts. Whatever is absent or down becomes a sentence, and the rest works."""

import threading
import time
from dataclasses import dataclass, field

from fabwatch import Client, FabwatchError, Model
from fabwatch_console.prometheus import Prometheus
from fabwatch_console.standings import NoMetrics, Standing, checked_url, scrape

# A listing reads the registry's volume for each model, so a long one is kept for a while.
_LONG_LIST, _LIST_SECONDS = 200, 30.0


@dataclass
class Present:
    """The states for one page. `prometheus` is None if it has no history to give."""

    standings: dict[str, Standing] = field(default_factory=dict)
    prometheus: Prometheus | None = None
    notices: list[str] = field(default_factory=list)


class Sources:
    def __init__(self, client: Client, prometheus: str | None, metrics: str | None) -> None:
        self.client = client
        self._prometheus = Prometheus(prometheus) if prometheus else None
        self._metrics = checked_url("metrics", metrics) if metrics else None
        self._lock = threading.Lock()
        self._models: list[Model] = []
        self._listed = 0.0

    def models(self, present: Present) -> list[Model]:
        """While no server answers, those last seen, and a notice."""
        with self._lock:
            try:
                if len(self._models) < _LONG_LIST or time.monotonic() > self._listed + _LIST_SECONDS:
                    self._models, self._listed = self.client.models.list(), time.monotonic()
            except FabwatchError as error:
                present.notices.insert(0, f"The fabwatch server did not list its models: {error}")
            return self._models

    def present(self, model: str | None = None) -> Present:
        """The standing of one model at least, or of all."""
        why = "The console was started without Prometheus (--prometheus URL)"
        if self._prometheus:
            try:
                return Present(self._prometheus.standings(model), self._prometheus)
            except NoMetrics as error:
                why = f"Prometheus is out of reach: {error}"
        if self._metrics:
            try:
                notice = f"No history is shown, and the states are those of one server. {why}."
                return Present(scrape(self._metrics), None, [notice])
            except NoMetrics as error:
                why += f", and {error}"
        return Present(notices=[f"No states or history are shown. {why}. Models and files still work."])
