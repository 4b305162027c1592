"""What the network finds in a cycle, and how that is weighed into one statistic."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fabwatch_server.signals.run import Floats

Reals = NDArray[np.floating]

POWER = 4  # between a sum, in which one bad section drowns, and a maximum, which is blind to many slight ones
NO_EVIDENCE = 1e-12  # keeps the shares of a perfectly typical run from being 0 over 0


class Kernels(NamedTuple):
    """Standardised arrays of (sensors, sections, shapes, points)."""

    shapes: Floats
    tolerances: Floats  # the healthy standard deviation about the shape
    level_free_tolerances: Floats  # the same, once a run's level in that section is taken off


class Reading(NamedTuple):
    """The network's outputs. Each has the axes of runs and sensors first."""

    diagonal: Reals  # (2, sections): each kernel's least deviation in its section, with and without the level
    errors: Reals  # (sections,): the mean squared error of the reconstruction
    deviations: Reals  # (sections, shapes * shifts): all that the first diagonal is the least of
    activations: Reals  # (sections, 2 * sections): each kernel at every half section
    reconstruction: Reals  # (points,), without padding


class Evidence(NamedTuple):
    """Numbers for each part of some runs."""

    sections: Floats  # (runs, sensors, aspects, sections); the aspects are the two diagonals and the error
    durations: Floats  # (runs, steps)

    @classmethod
    def gather(cls, diagonal: Reals, errors: Reals, stretches: Floats) -> "Evidence":
        """On a scale where healthy tails are short. `errors` and `stretches` are ratios to the usual."""
        return cls(
            np.log1p(np.concatenate([diagonal, errors[:, :, None]], axis=2)), np.abs(np.log(stretches))
        )

    @classmethod
    def as_published(cls, errors: Reals) -> "Evidence":
        """Parts that add up to the mean squared error of the reconstruction."""
        return cls(errors[:, :, None].astype(np.float64) / errors[0].size, np.zeros((len(errors), 0)))

    @property
    def total(self) -> Floats:
        return self.sections.sum(axis=(1, 2, 3)) + self.durations.sum(axis=1)


@dataclass(frozen=True)
class Norm:
    """The median of the evidence in healthy runs, and its spread above that."""

    typical: Evidence
    spread: Evidence

    def weigh(self, evidence: Evidence) -> Evidence:
        """Each part's excess in healthy spreads, raised to `POWER`."""
        parts = zip(evidence, self.typical, self.spread, strict=True)
        return Evidence(
            *((np.maximum(part - typical, 0) / spread) ** POWER for part, typical, spread in parts)
        )


def statistic(weights: Evidence, norm: Norm | None) -> Floats:
    """What the limit is set on. Without a norm the method is as published."""
    return weights.total ** (1 / POWER) if norm else weights.total
