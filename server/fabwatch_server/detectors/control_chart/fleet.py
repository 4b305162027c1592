"""From each known chamber's prediction to one centre line and its sigmas.

Predictions are shaped (windows, chambers, responses), and measured responses (windows, responses).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fabwatch_server.detectors.control_chart.settings import Sides
from fabwatch_server.signals.run import Floats
from fabwatch_server.signals.support_vectors import Arrays


@dataclass(frozen=True)
class Scatter(Arrays):
    """How healthy responses scatter around each chamber's prediction. All are (chambers, responses).

    Sigma runs in a straight line from the lowest prediction to the highest. Where noise grows in proportion
    that gives a chart of relative residuals, but it needs no true zero and stays above 0 at standstill.
    """

    lowest: Floats
    span: Floats
    sigma_at_lowest: Floats
    sigma_at_highest: Floats
    bias: Floats  # the mean residual, in sigmas

    def around(self, predictions: Floats) -> tuple[Floats, Floats]:
        """Each chamber's centre line and sigma."""
        along = np.minimum(np.maximum((predictions - self.lowest) / self.span, 0.0), 1.0)
        sigmas = self.sigma_at_lowest + along * (self.sigma_at_highest - self.sigma_at_lowest)
        return predictions + self.bias * sigmas, sigmas


class Chart(NamedTuple):
    """What is expected of each response in each window."""

    centre: Floats
    sigma_below: Floats
    sigma_above: Floats

    def departures(self, measured: Floats) -> Floats:
        """How many sigmas each response is above its centre line."""
        residuals = measured - self.centre
        return residuals / np.where(residuals > 0, self.sigma_above, self.sigma_below)


def wear_signs(centres: Floats, sigmas: Floats, measured: Floats) -> Floats:
    """What the chamber classifier sees: where each response lies among the known chambers, in their sigmas.

    Beyond the outermost chamber it stops changing, so that a growing fault cannot move the weights.
    """
    among = np.minimum(np.maximum(measured, centres.min(axis=1)), centres.max(axis=1))
    return (among[:, None] - centres).sum(axis=1) / sigmas.sum(axis=1)


def mix(centres: Floats, sigmas: Floats, weights: Floats) -> Chart:
    """Weigh the chambers' centre lines and sigmas by their probabilities.

    A new chamber may lie anywhere between the known ones, so a sigma reaches at least to the outermost.
    """
    offsets = centres - centres[:, :1]  # so that a large constant does not drown in rounding
    offset = (weights[:, :, None] * offsets).sum(axis=1)
    sigma = (weights[:, :, None] * sigmas).sum(axis=1)
    below, above = offset - offsets.min(axis=1), offsets.max(axis=1) - offset
    return Chart(centres[:, 0] + offset, np.maximum(sigma, below), np.maximum(sigma, above))


def watched(departures: Floats, sides: Sides) -> Floats:
    """The size of each departure, or 0 on a side that has no limit."""
    if sides == "both":
        return np.abs(departures)
    return np.maximum(departures if sides == "upper" else -departures, 0.0)
