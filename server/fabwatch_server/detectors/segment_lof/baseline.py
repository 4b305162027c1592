"""Judges a run's measures against those of the healthy runs most like it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fabwatch_server.detectors.segment_lof.features import FEATURES, LEVEL, NOISE, Measures
from fabwatch_server.detectors.segment_lof.lof import Neighbourhoods, as_queries, nearest
from fabwatch_server.signals.run import Floats, Ints

PEERS = 5  # few enough for a rare mode to have that many, and enough to average out their noise
# Shape and noise are four numbers to the level's one; at half weight, together they count as much as it.
FEATURE_WEIGHTS = np.array([1.0, 0.5, 0.5, 0.5, 0.5])


def as_cells(measures: Measures, noise_units: Floats) -> Floats:
    """(runs, cells, FEATURES): each sensor's segments in turn, then each phase with its duration as level."""
    runs, phases = measures.durations.shape
    cells = np.zeros((runs, noise_units.size + phases, FEATURES))
    sensors = cells[:, :-phases]
    sensors[:] = measures.features.reshape(sensors.shape)
    sensors[..., NOISE] = np.log1p(sensors[..., NOISE] / noise_units)
    cells[:, -phases:, LEVEL] = measures.durations
    return cells


@dataclass(frozen=True)
class Peers:
    """Healthy runs, among which those with the nearest levels say what to expect of a run."""

    cells: Floats  # (runs, cells, FEATURES)
    low: Floats  # (cells,): levels are cut off at the healthy range, so that a fault cannot pick the peers
    high: Floats
    scales: Floats
    targets: Floats

    def places(self, cells: Floats) -> Floats:
        return (np.minimum(np.maximum(cells[..., LEVEL], self.low), self.high) - self.low) / self.scales

    def expect(self, cells: Floats, stored_as: Ints | None = None) -> Floats:
        """The mean of each run's peers. `stored_as` keeps stored runs from being their own peers."""
        squared = as_queries(self.places(cells)) @ self.targets
        if stored_as is not None:
            squared[np.arange(len(cells)), stored_as] = np.finfo(np.float64).max
        count = min(PEERS, len(self.cells) - 1)
        return self.cells.take(nearest(squared, count)[0], axis=0).sum(axis=1) / count


class Comparison(NamedTuple):
    expected: Floats  # (runs, cells, FEATURES)
    sigmas: Floats  # (runs, cells, FEATURES): the departure from the expected, in healthy standard deviations
    evidence: (
        Floats  # (runs, cells): the square of how far each local outlier factor is above its usual value
    )

    @property
    def statistic(self) -> Floats:
        """It has no ceiling, so one gross cell always alarms; many slight ones add up."""
        return np.sqrt(self.evidence.sum(axis=1))


@dataclass(frozen=True)
class Baseline:
    """What healthy runs measure."""

    noise_units: Floats  # (channels * segments,)
    peers: Peers
    spreads: Floats  # (cells, FEATURES) of healthy runs about their peers
    neighbourhoods: Neighbourhoods
    usual_factors: Floats  # (cells,)
    factor_spreads: Floats  # (cells,)

    def compare(self, measures: Measures) -> Comparison:
        cells = as_cells(measures, self.noise_units)
        expected = self.peers.expect(cells)
        sigmas = (cells - expected) / self.spreads
        excess = np.maximum(self.neighbourhoods.factors(sigmas * FEATURE_WEIGHTS) - self.usual_factors, 0.0)
        return Comparison(expected, sigmas, np.square(excess / self.factor_spreads))
