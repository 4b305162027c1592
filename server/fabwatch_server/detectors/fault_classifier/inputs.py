"""What the classifier reads: a summary of each sensor in a window, or in each part of a cycle."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fabwatch_server.signals.run import Floats, Ints, Run
from fabwatch_server.signals.summaries import NAMES, resolution, summarise, summarise_runs

CYCLE_PARTS = 8  # of equal length, so that a fault in one part is not averaged away


@dataclass(frozen=True)
class Layout:
    """The order of the inputs: by sensor, then part, then feature. A cycle ends with its duration."""

    sensors: int
    cycles: bool

    @property
    def shape(self) -> tuple[int, int, int]:
        return self.sensors, CYCLE_PARTS if self.cycles else 1, len(NAMES)

    @cached_property
    def summaries(self) -> slice:
        """The inputs that belong to sensors."""
        return slice(int(np.prod(self.shape)))

    def parts(self, samples: int) -> Ints:
        """The sample indexes of each part, shaped (parts, length). Parts overlap if they must."""
        count = self.shape[1]
        length = -(-samples // count)
        return (np.arange(count) * (samples - length) // max(count - 1, 1))[:, None] + np.arange(length)

    def read(self, runs: Sequence[Run]) -> Floats:
        """The inputs, shaped (runs, inputs)."""
        if not self.cycles:
            return summarise_runs(runs).reshape(len(runs), -1)
        inputs = np.empty((len(runs), self.summaries.stop + 1))
        for row, run in zip(inputs, runs, strict=True):
            row[:-1] = summarise(run.values[:, self.parts(len(run))]).ravel()
            row[-1] = run.times[-1] - run.times[0]
        return inputs

    def by_sensor(self, values: Floats) -> Floats:
        """Add up a value for each input into one for each sensor."""
        return values[:, self.summaries].reshape(len(values), self.sensors, -1).sum(axis=2)

    def steps(self, inputs: Floats, period: float) -> Floats:
        """The resolution of the sensor, or the clock, behind each input."""
        by_part = inputs[:, self.summaries].reshape(-1, *self.shape).swapaxes(1, 2)
        steps = resolution(by_part.reshape(-1, self.sensors, len(NAMES)))
        return np.append(np.repeat(steps, self.summaries.stop // self.sensors), [period] * self.cycles)
