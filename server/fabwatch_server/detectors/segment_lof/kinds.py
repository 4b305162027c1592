"""Tells a shifted level from added noise and from a changed shape."""

import numpy as np

from fabwatch_server.detectors.findings import CauseKind
from fabwatch_server.detectors.segment_lof.features import LEVEL, NOISE, SHAPE, SPIKE
from fabwatch_server.signals.run import Floats

BEYOND_CHANCE = 3.0  # in healthy standard deviations
ROUGH = (
    0.45  # the energy in the steps between departures, over twice their own: 1 for noise, near 0 if smooth
)
ONE_SIDED = 0.6  # the energy on one side less that on the other, over both: 1 for a shift, 0 for a wave
STRAYS = 0.03  # so small a share of a segment's readings outside the band shows no pattern
REACH = 0.1  # the share of the run on either side of a segment that is looked at with it


def kind_of(
    sigmas: Floats, departures: Floats, spread: Floats, start: int, end: int
) -> tuple[CauseKind, float]:
    """The kind and size of the departure in one segment, whose features depart by `sigmas`.

    A fault pays no heed to segments, and half a wave looks like a shift. So the readings that left their band
    around the segment decide, if there are enough; `departures` and `spread` cover the whole run.
    """
    values = sigmas.tolist()
    sizes = {
        CauseKind.LEVEL: values[LEVEL],
        CauseKind.SHAPE: max(map(abs, values[SHAPE])),
        CauseKind.VARIANCE: max(values[NOISE], values[SPIKE], key=abs),
    }
    deviations = departures[start:end] / spread[start:end]
    outside = deviations[np.abs(deviations) > BEYOND_CHANCE]
    if len(outside) <= max(1, STRAYS * len(deviations)):
        return max(sizes.items(), key=lambda item: abs(item[1]))
    reach = int(REACH * len(spread))
    around = slice(max(start - reach, 0), end + reach)
    kind = _pattern(departures[around], spread[around], noisier=sizes[CauseKind.VARIANCE] > BEYOND_CHANCE)
    if abs(sizes[kind]) > BEYOND_CHANCE:
        return kind, sizes[kind]
    # The segment holds only part of the fault, so its features understate it.
    return kind, float(np.median(outside if kind is CauseKind.LEVEL else np.abs(outside)))


def _pattern(departures: Floats, spread: Floats, *, noisier: bool) -> CauseKind:
    sizes = np.abs(departures)
    outside = departures * (sizes > BEYOND_CHANCE * spread)
    energy = outside @ departures
    steps = outside[1:] - outside[:-1]
    if noisier and steps @ steps > 2 * ROUGH * energy:
        return CauseKind.VARIANCE
    return CauseKind.LEVEL if abs(outside @ sizes) > ONE_SIDED * energy else CauseKind.SHAPE
