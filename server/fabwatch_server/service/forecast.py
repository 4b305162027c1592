"""When a steadily rising score will turn critical."""

from collections.abc import Sequence

import numpy as np

from fabwatch_server.service.verdicts import Forecast, Verdict
from fabwatch_server.signals.limits import CRITICAL_SCORE
from fabwatch_server.signals.run import Floats

BLOCKS = 10  # block medians are nearly independent, which the scores of overlapping windows are not
LEAST_BLOCK = 3
STUDENT_T = 2.306  # two-sided 95% with BLOCKS - 2 degrees of freedom
LEAST_FIT = 0.85  # R squared; a single step reaches 0.76 at most
LEAST_SCORE = 0.5  # a rise that is still well inside the healthy range foretells nothing


def time_to_critical(verdicts: Sequence[Verdict]) -> Forecast | None:
    """Extend the longest recent stretch that rises in a straight line; None if there is none."""
    times = np.array([verdict.end_time for verdict in verdicts])
    scores = np.array([verdict.score for verdict in verdicts], dtype=float)
    block = len(scores) // BLOCKS
    while block >= LEAST_BLOCK and scores[-1] < CRITICAL_SCORE:
        ago, levels = (
            np.median(row[-block * BLOCKS :].reshape(BLOCKS, block), axis=1) for row in (times, scores)
        )
        if forecast := _extend(ago - times[-1], levels):
            return forecast
        block = block * 2 // 3
    return None


def _extend(times: Floats, scores: Floats) -> Forecast | None:
    half = BLOCKS // 2
    if (np.diff(times) <= 0).any() or scores[-1] <= scores[half] or scores[half - 1] <= scores[0]:
        return None
    centred = times - times.mean()
    slope = centred @ scores / (centred @ centred)
    now = scores.mean() - slope * times.mean()
    misfit = float(np.sum((scores - now - slope * times) ** 2))
    if (
        slope <= 0
        or misfit > (1 - LEAST_FIT) * BLOCKS * scores.var()
        or not LEAST_SCORE <= now < CRITICAL_SCORE
    ):
        return None
    doubt = STUDENT_T * np.sqrt(misfit / (BLOCKS - 2))
    slope_doubt, left = doubt / np.sqrt(centred @ centred), CRITICAL_SCORE - now
    earliest, latest = max(left - doubt, 0) / (slope + slope_doubt), (left + doubt) / (slope - slope_doubt)
    return Forecast(float(left / slope), float(earliest), float(latest))
