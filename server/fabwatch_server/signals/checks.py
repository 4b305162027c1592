"""Checks that a run must pass before anything looks at its signals, and the reasons not to judge one."""

from dataclasses import replace
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from fabwatch_server.signals.errors import BadInput
from fabwatch_server.signals.run import Run

LARGEST_VALUE = 1e30  # its fourth power, which kurtosis takes, still fits a float
LARGEST_TIME = 1e11  # Unix seconds stay below this for three thousand years; milliseconds are past it


class Reason(StrEnum):
    WARMING_UP = "warming_up"
    MACHINE_OFF = "machine_off"
    TOO_MUCH_MISSING = "too_much_missing"
    SAMPLE_RATE_CHANGED = "sample_rate_changed"
    INVALID_RUN = "invalid_run"


class Obstacle(NamedTuple):
    """Why a cycle or window cannot be judged, and the rows of the sensors to blame."""

    reason: Reason
    detail: str
    sensors: tuple[int, ...] = ()


def listed(names: list[str], most: int = 8) -> str:
    """Names for a message, which must stay short however many there are."""
    shown = ", ".join(repr(name[:80]) for name in names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most} more"


def checked(run: Run, channels: tuple[str, ...], field: str) -> Run:
    """The run with its channels in the given order, or an error that blames `field`."""
    if run.channels != channels:
        run = _reordered(run, channels, field)
    if not len(run):
        raise BadInput(field, "the run has no samples; send at least one value for each channel")
    if (huge := np.abs(run.values) > LARGEST_VALUE).any():
        row, sample = np.argwhere(huge)[0]
        raise BadInput(
            f"{field}.channels",
            f"{channels[row]!r} is {run.values[row, sample]:g} at sample {sample}; "
            f"send values within ±{LARGEST_VALUE:g}, and NaN for a failed reading",
        )
    if not (sane := np.abs(run.times) <= LARGEST_TIME).all():
        sample = int(np.argmin(sane))
        raise BadInput(
            f"{field}.times",
            f"sample {sample} has the time {run.times[sample]:g}; give each sample a time in seconds",
        )
    return run


def _reordered(run: Run, channels: tuple[str, ...], field: str) -> Run:
    rows = {name: row for row, name in enumerate(run.channels)}
    if len(rows) < len(run.channels):
        twice = [name for row, name in enumerate(run.channels) if rows[name] != row]
        raise BadInput(f"{field}.channels", f"{listed(twice)} is there twice; send each channel once")
    faults = []
    if missing := [name for name in channels if name not in rows]:
        faults.append(f"the run lacks {listed(missing)}")
    if unknown := sorted(rows.keys() - set(channels)):
        faults.append(f"the model does not know {listed(unknown)}")
    if faults:
        raise BadInput(
            f"{field}.channels", f"{', and '.join(faults)}; send exactly {listed(list(channels), 30)}"
        )
    return replace(run, channels=channels, values=run.values[[rows[name] for name in channels]])


def missing_sensors(channels: tuple[str, ...], rows: list[int]) -> Obstacle:
    names = listed([channels[row] for row in rows])
    return Obstacle(Reason.TOO_MUCH_MISSING, f"too many values of {names} are missing", tuple(rows))


def changed_rate(period: float, trained: float) -> Obstacle:
    return Obstacle(
        Reason.SAMPLE_RATE_CHANGED,
        f"samples are {period:.4g} s apart, but the model learnt from samples {trained:.4g} s apart",
    )
