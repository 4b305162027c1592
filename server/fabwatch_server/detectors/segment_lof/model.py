"""Scores cycles with the mended method."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fabwatch_server.detectors.contract import Stored
from fabwatch_server.detectors.findings import Figure, Findings, Scores
from fabwatch_server.detectors.segment_lof.explain import explain
from fabwatch_server.detectors.segment_lof.storage import flatten, restore
from fabwatch_server.detectors.segment_lof.view import View, draw_reference, scores_by_sensor
from fabwatch_server.signals.run import Ints, Run

RUNS_AT_ONCE = 64  # bounds the memory that a batch takes
OFF_RECIPE = "the run's steps are absent or not those of training, so it was aligned by its sensors"


@dataclass(frozen=True)
class SegmentModel:
    """A run is judged in the first view whose alignment suits it. The last one, by edge, suits every run."""

    channels: tuple[str, ...]
    views: tuple[View, ...]
    windowing = None

    def score(self, runs: Sequence[Run]) -> Scores:
        total, by_sensor = np.empty(len(runs)), np.empty((len(runs), len(self.channels)))
        placed = [self._place(run) for run in runs]
        for number, view in enumerate(self.views):
            suited = [position for position, (its, _) in enumerate(placed) if its == number]
            for start in range(0, len(suited), RUNS_AT_ONCE):
                chosen = suited[start : start + RUNS_AT_ONCE]
                measures = view.segments.measure(
                    [runs[at] for at in chosen], [placed[at][1] for at in chosen]
                )
                comparison = view.baseline.compare(measures)
                total[chosen] = scores = view.limit.scores(comparison.statistic)
                by_sensor[chosen] = scores_by_sensor(scores, comparison.evidence, view.segments)
        return Scores(total, by_sensor, notes={at: OFF_RECIPE for at, (its, _) in enumerate(placed) if its})

    def explain(self, run: Run) -> Findings:
        number, knots = self._place(run)
        return explain(self.views[number], run, knots)

    def describe(self) -> list[Figure]:
        view = self.views[0]
        return draw_reference(self.channels, view.segments, view.reference.trace, view.reference.spread)

    def store(self) -> Stored:
        arrays = {}
        for number, view in enumerate(self.views):
            arrays |= flatten(view, f"view{number}")
        return Stored({"published": False, "channels": list(self.channels), "views": len(self.views)}, arrays)

    @classmethod
    def load(cls, stored: Stored) -> "SegmentModel":
        views = (restore(View, f"view{number}", stored.arrays) for number in range(stored.facts["views"]))
        return cls(tuple(stored.facts["channels"]), tuple(views))

    def _place(self, run: Run) -> tuple[int, Ints]:
        return next(
            (number, knots)
            for number, view in enumerate(self.views)
            if (knots := view.segments.alignment.knots(run)) is not None
        )
