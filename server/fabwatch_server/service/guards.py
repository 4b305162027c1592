"""Faults that need no detector: a cycle cut short, a step left out, a stuck sensor."""

from typing import NamedTuple

import numpy as np

from fabwatch_server.detectors.findings import Cause, CauseKind
from fabwatch_server.signals.cycles import CycleHabits
from fabwatch_server.signals.run import Run
from fabwatch_server.signals.windows import Window

STUCK_SCORE = 1.5  # a warning: the instrument is at fault, and the process may be sound
SHORT_SCORE = 2.0  # critical, and more the more of the cycle is lacking


class Breach(NamedTuple):
    """A cause, the least score that it warrants, and a few words for the verdict."""

    score: float
    cause: Cause
    detail: str


def cycle_breaches(run: Run, habits: CycleHabits) -> list[Breach]:
    """The plain faults of a tidied cycle, worst first."""
    size = len(run)
    score = SHORT_SCORE * (2 - min(size / habits.usual_length, 1))
    breaches = []
    if run.steps is not None and habits.steps:
        for step in sorted(set(habits.steps) - set(run.steps.tolist())):
            at = min(int(np.count_nonzero(run.steps < step)), size - 1)
            cause = Cause("", at, at + 1, 0, CauseKind.MISSING, 0, step=step)
            breaches.append(Breach(score, cause, f"step {step} is missing"))
    if size < habits.shortest:
        cause = Cause("", 0, size, 0, CauseKind.DURATION, 0)
        detail = f"the run was cut short: {size} samples where {habits.usual_length} are usual"
        breaches.append(Breach(score, cause, detail))
    elif habits.lively and not (moved := (run.values != run.values[:, :1]).any(axis=1)).all():
        breaches += [_stuck(run, row, 0) for row in habits.lively if not moved[row]]
    return breaches


def window_breaches(window: Window, stuck_after: tuple[int, ...]) -> list[Breach]:
    """The sensors that have repeated one value for far longer than they ever did in training."""
    return [
        _stuck(window.run, row, max(len(window.run) - repeats - 1, 0))
        for row, (repeats, most) in enumerate(zip(window.repeats.tolist(), stuck_after, strict=True))
        if 0 < most <= repeats
    ]


def _stuck(run: Run, row: int, start: int) -> Breach:
    cause = Cause(run.channels[row], start, len(run), 0, CauseKind.STUCK, 0)
    return Breach(STUCK_SCORE, cause, f"{run.channels[row]} is stuck at {run.values[row, -1]:.6g}")
