"""Measures each sensor in each segment: its level, three terms of its shape, and its noise."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fabwatch_server.signals.alignment import Alignment
from fabwatch_server.signals.run import Bools, Floats, Ints, Run

QUARTERS = 4
LEVEL, SHAPE, NOISE, FEATURES = 0, slice(1, 4), 4, 5
# From the means of a segment's quarters to its level, slope, bow and wave; the columns are orthogonal.
TERMS = np.array([[1, 1, 1, 1], [-3, -1, 1, 3], [1, -1, -1, 1], [-1, 3, -3, 1]]).T / np.sqrt([16, 80, 16, 80])
BEND_PER_SIGMA = np.sqrt(12 / np.pi)  # the mean size of the second difference of white noise

_LEAST_WIDTH = 1e-4  # of a quarter, in samples: one whose phase took no time reads the sample at that place


class Measures(NamedTuple):
    features: Floats  # (runs, channels, segments, FEATURES)
    durations: Floats  # (runs, phases), in samples

    def of(self, runs: Ints | Bools) -> "Measures":
        return Measures(self.features[runs], self.durations[runs])


@dataclass(frozen=True)
class Segments:
    """Where the segments lie in the aligned cycle, and the scale on which each sensor is read."""

    alignment: Alignment
    boundaries: Ints  # (segments + 1,)
    noisy: Bools  # (segments,)
    centres: Floats  # (channels, 1)
    units: Floats  # (channels, 1)

    @cached_property
    def quarters(self) -> Floats:
        """The boundaries of the segments' quarters."""
        count = len(self.boundaries)
        return np.interp(np.arange(QUARTERS * (count - 1) + 1) / QUARTERS, np.arange(count), self.boundaries)

    def scaled(self, values: Floats) -> Floats:
        return (values - self.centres) / self.units

    def spans(self, knots: Ints) -> list[tuple[int, int]]:
        """The samples that each segment covers in a run with these knots; at least one."""
        last = int(knots[-1]) - 1
        return [
            (min(int(start), last), max(math.ceil(end), min(int(start), last) + 1))
            for start, end in pairwise(self.alignment.to_run(self.boundaries, knots).tolist())
        ]

    def measure(self, runs: Sequence[Run], knots: Sequence[Ints]) -> Measures:
        """Every sample counts, however much a run is stretched. The noise is the mean second difference."""
        means = np.array([self._quarter_means(run, its) for run, its in zip(runs, knots, strict=True)])
        terms = (means.reshape(-1, QUARTERS) @ TERMS).reshape(len(runs), 2, len(self.units), -1, QUARTERS)
        features = np.concatenate((terms[:, 0], np.abs(terms[:, 1, :, :, :1])), axis=3)
        stacked = np.array(knots, dtype=np.float64)
        return Measures(features, stacked[:, 1:] - stacked[:, :-1])

    @cached_property
    def _parting(self) -> Floats:
        return _LEAST_WIDTH * np.arange(len(self.quarters))

    def _quarter_means(self, run: Run, knots: Ints) -> Floats:
        """(2, channels, quarters): the mean of the readings, and of the sizes of their second differences."""
        traces = np.empty((2, *run.values.shape))
        values, bends = traces
        values[:] = self.scaled(run.values)
        slopes = values[:, 1:] - values[:, :-1]
        bends[:, 1:-1] = np.abs(slopes[:, 1:] - slopes[:, :-1])
        bends[:, 0], bends[:, -1] = bends[:, 1], bends[:, -2]
        places = self.alignment.to_run(self.quarters, knots) + self._parting
        within = np.minimum(places.astype(np.int64), len(run) - 1)
        areas = traces.cumsum(axis=2).take(within, axis=2) + (places - within - 1) * traces.take(
            within, axis=2
        )
        return (areas[..., 1:] - areas[..., :-1]) / (places[1:] - places[:-1])
