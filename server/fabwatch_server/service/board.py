"""The latest production verdict of each model, for the metrics."""

import threading
import time
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from fabwatch_server.service.cache import Loaded
from fabwatch_server.service.quotas import Quotas
from fabwatch_server.service.verdicts import Verdict
from fabwatch_server.signals.alarms import State

SENSORS_PER_MODEL = 20


@dataclass(slots=True)
class Standing:
    verdict: Verdict
    version: int
    channels: tuple[str, ...]
    time: float
    sensor_series: int  # how many of its sensors may be exported
    counts: Counter[State] = field(default_factory=Counter)


class Board:
    """Keyed by models that exist, and capped, so that no caller can flood Prometheus with series."""

    def __init__(self, quotas: Quotas) -> None:
        self._most_models = quotas.max_metric_models
        self._free_sensor_series = quotas.max_metric_sensor_series
        self._standings: dict[str, Standing] = {}
        self._lock = threading.Lock()
        self.unlisted = 0  # verdicts of models that found no room

    def post(self, loaded: Loaded, verdicts: Sequence[Verdict]) -> None:
        latest, channels = verdicts[-1], loaded.monitor.trained.channels
        if latest.by_sensor is not None:
            latest.by_sensor = latest.by_sensor.copy()  # a view would keep its whole batch alive
        with self._lock:
            standing = self._standings.get(loaded.model)
            if standing is None:
                if len(self._standings) >= self._most_models:
                    self.unlisted += len(verdicts)
                    return
                series = min(len(channels), SENSORS_PER_MODEL, self._free_sensor_series)
                self._free_sensor_series -= series
                standing = self._standings[loaded.model] = Standing(latest, 0, channels, 0, series)
            standing.verdict, standing.version, standing.channels = latest, loaded.version, channels
            standing.time = time.time()
            for verdict in verdicts:
                standing.counts[verdict.state] += 1

    def standings(self) -> dict[str, Standing]:
        """A copy that scoring will not change."""
        with self._lock:
            return {
                model: Standing(
                    each.verdict,
                    each.version,
                    each.channels,
                    each.time,
                    each.sensor_series,
                    each.counts.copy(),
                )
                for model, each in self._standings.items()
            }
