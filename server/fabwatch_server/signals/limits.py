"""The score scale that all detectors share, and its calibration on held-out healthy scores."""

import math
from dataclasses import dataclass

import numpy as np

from fabwatch_server.signals.run import Floats

WARNING_HEALTH = 0.72
CRITICAL_HEALTH = 0.55
CRITICAL_SCORE = math.log(CRITICAL_HEALTH) / math.log(WARNING_HEALTH)


def health(score: float) -> float:
    """Health from 1 (as good as new) down to 0."""
    return WARNING_HEALTH ** max(score, 0.0)


@dataclass(frozen=True)
class Limit:
    """Maps a detector's own statistic onto the score: 0 at `typical`, 1 at `warning`."""

    typical: float
    warning: float
    held_out: int  # how many independent healthy values stand behind it

    def scores(self, statistic: Floats) -> Floats:
        """Scores for the statistic; better than typical is below 0, which keeps the ranking."""
        return (statistic - self.typical) / (self.warning - self.typical)


def needed_for(false_alarm_rate: float) -> int:
    """The number of held-out values from which a rate can be promised without extrapolating."""
    return math.ceil(1 / false_alarm_rate) - 1


def calibrate(held_out: Floats, false_alarm_rate: float, *, overlap: float = 1.0) -> Limit:
    """The limit that a new healthy value passes with the given probability.

    With enough values this is the conformal quantile. With fewer, an exponential tail is laid through
    the upper quarter and followed outwards. `overlap` is how many neighbouring values share the same
    data, as sliding windows do.
    """
    typical = float(np.median(held_out))
    if len(held_out) >= needed_for(false_alarm_rate):
        warning = float(np.quantile(held_out, 1 - false_alarm_rate, method="weibull"))
    else:
        foot = float(np.quantile(held_out, 0.75))
        excess = float(np.mean(held_out[held_out >= foot] - foot))
        warning = foot + excess * math.log(max(0.25 / false_alarm_rate, 1.0))
    least_margin = 1e-6 * abs(typical) or 1e-9
    return Limit(typical, max(warning, typical + least_margin), int(len(held_out) / overlap))
