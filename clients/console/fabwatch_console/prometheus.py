"""States and history from Prometheus.

A replica keeps exporting the last verdict that it gave, however old. So every query takes, for each model
and moment, only the replica with the newest verdict.
"""

import json
import re
import time
from collections.abc import Sequence
from typing import Any
from urllib.parse import urlencode

import numpy as np

from fabwatch.results import Floats
from fabwatch_console.standings import (
    HEALTH,
    SENSOR_SCORE,
    STATE,
    TIME,
    NoMetrics,
    Standing,
    checked_url,
    fetch,
    standings,
)

# For so long a verdict is drawn as the present state, and outlasts the replica that gave it.
RECENT_SECONDS = 3600
_LOOKS = 30  # in each step of a history, of which the worst is shown

History = tuple[Floats, dict[str, Floats]]  # the end of each step, and by name a value or NaN for each


class Prometheus:
    """Every call can raise `NoMetrics`."""

    def __init__(self, url: str) -> None:
        self._url = checked_url("prometheus", url)

    def standings(self, model: str | None = None) -> dict[str, Standing]:
        """Of one model, or of all."""
        which = "" if model is None else _selector([model])
        last = {name: f"last_over_time({name}{which}[{RECENT_SECONDS}s])" for name in (TIME, STATE, HEALTH)}
        newest, now = f"topk by (model) (1, {last[TIME]})", time.time()
        return standings(
            (name, series["metric"].get("model", ""), float(series["value"][1]))
            for name, values in last.items()
            for series in self._ask("query", query=f"{values} and {newest}", time=now)
        )

    def health(self, models: Sequence[str], seconds: float, steps: int) -> History:
        """Each model's lowest health in each step."""
        which = _selector(models)
        return self._history("min", "model", f"{HEALTH}{which} and {_newest(which)}", seconds, steps)

    def sensor_scores(self, model: str, seconds: float, steps: int) -> History:
        """Each sensor's highest score in each step."""
        which = _selector([model])
        scores = f"{SENSOR_SCORE}{which} and ignoring (sensor) {_newest(which)}"
        return self._history("max", "sensor", scores, seconds, steps)

    def _history(self, worst: str, label: str, values: str, seconds: float, steps: int) -> History:
        step = max(round(seconds / steps), 1)
        times = np.ceil(time.time()) - step * np.arange(steps, -1, -1.0)
        each = f"{worst} by ({label}) ({values})"
        # The second term adds a verdict that is newer than the last look.
        query = (
            f"{worst} by ({label}) ({worst}_over_time({each}[{step}s:{max(step // _LOOKS, 1)}s])"
            f' or label_replace({each}, "look", "last", "", ""))'
        )
        found = {}
        for series in self._ask("query_range", query=query, start=times[0], end=times[-1], step=step):
            when, value = np.array(series["values"], dtype=float).T
            line = found[series["metric"].get(label, "")] = np.full(len(times), np.nan)
            line[np.rint((when - times[0]) / step).astype(int).clip(0, steps)] = value
        return times, found

    def _ask(self, call: str, **form: object) -> list[Any]:
        answer = fetch(f"{self._url}/api/v1/{call}", urlencode(form).encode())
        try:
            return list(json.loads(answer)["data"]["result"])
        except (ValueError, KeyError, TypeError):
            raise NoMetrics(f"{self._url} does not answer as Prometheus does") from None


def _newest(which: str) -> str:
    return f"(topk by (model) (1, {TIME}{which}) > time() - {RECENT_SECONDS})"


def _selector(models: Sequence[str]) -> str:
    """Every character but a letter or digit is written as its number, so that no name is read as PromQL."""
    names = (re.sub("[^A-Za-z0-9]", lambda match: f"\\x{{{ord(match[0]):x}}}", model) for model in models)
    return f"{{model=~`{'|'.join(names)}`}}"
