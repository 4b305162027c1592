"""From moments to Gaussians: scales, shrinkage, and room for what a short record cannot show."""

import functools
import operator
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fabwatch_server.detectors.findings import CauseKind
from fabwatch_server.detectors.online_gaussian.density import Density
from fabwatch_server.detectors.online_gaussian.feature_sets import CHANGE, JITTER, MEAN, STD
from fabwatch_server.detectors.online_gaussian.plan import Plan
from fabwatch_server.signals.moments import Moments
from fabwatch_server.signals.run import Bools, Floats

SHRINKAGE = 0.02  # of the covariance towards its diagonal: no relation counts as tighter than this
SKEW_ROOM = 1.0  # variance added to measures of spread, whose upper tail is longer than a Gaussian's
LEVELS_WANTED = 80  # independent looks at a level, below which its range is not taken as known
MOST_WANDER_ROOM = 25.0  # in variances, so that even a wandering level alarms in the end
ROUNDING = 1e-14  # relative: a sensor that varies less is constant
NEGLIGIBLE = 1e-30  # absolute: likewise, and it keeps squared distances finite
DEAD_BAND = 1e-7  # relative: a constant that was sent in single precision has not moved
LEAST_SCALE = 1e-3  # of a feature, against the widest of its sensor
LEAST_MODE_SCALE = 0.1  # of a feature in one mode, against all modes
LEAST_DURATION_SCALE = 0.01  # of the usual duration, and never less than a sample


@dataclass(frozen=True)
class Estimator:
    """Scales and added variances. They come from all the data, and every fold of it uses the same."""

    scales: Floats  # (modes, columns)
    room: Floats  # (modes, columns): variance added to the scaled features
    still: Bools  # (columns,)

    @classmethod
    def of(cls, plan: Plan, modes: Sequence[Moments], levels_seen: Floats) -> "Estimator":
        whole = functools.reduce(operator.add, modes)
        least, still = _least_scales(plan, whole)
        pooled = sum(mode.variance * mode.count for mode in modes) / whole.count
        least = np.maximum(least, LEAST_MODE_SCALE * np.sqrt(pooled))
        scales = np.array([np.maximum(np.sqrt(mode.variance), least) for mode in modes])
        room = np.array([_room(plan, mode, levels_seen) for mode in modes])
        # A feature held at its least scale varies less than that; make up the difference.
        room += 1 - np.array([mode.variance for mode in modes]) / scales**2
        return cls(scales, np.where(still, 1.0, room), still)

    def density(self, modes: Sequence[Moments]) -> Density:
        precisions, spreads = [], []
        for mode, scale, room in zip(modes, self.scales, self.room, strict=True):
            variance = (1 - SHRINKAGE) * mode.variance / scale**2 + SHRINKAGE + room
            spreads.append(np.sqrt(variance))
            if mode.scatter.ndim == 1:
                precisions.append(1 / variance)
            else:
                covariance = (1 - SHRINKAGE) * mode.covariance / np.outer(scale, scale)
                np.fill_diagonal(covariance, variance)
                precisions.append(np.linalg.inv(covariance))
        centres = np.array([mode.mean for mode in modes])
        return Density(centres, self.scales, np.array(precisions), np.array(spreads), self.still)


def wander_room(plan: Plan, mode: Moments, levels_seen: Floats) -> Floats:
    """For each sensor, how many variances to add to its level because it wanders.

    A sensor that moves little from sample to sample, against its range, has shown only a few independent
    levels, and will soon leave that range in good health. `levels_seen` is other evidence of that number.
    """
    if not plan.sliding or "basic" not in plan.extractor.sets:
        return np.zeros(len(plan.channels))
    mean_squares = mode.mean**2 + mode.variance
    variance = plan.pick(mode.variance, MEAN) + plan.pick(mean_squares, STD)
    tiny = NEGLIGIBLE**2
    decorrelation = np.minimum((plan.pick(mean_squares, JITTER) + tiny) / (2 * variance + tiny), 1.0)
    levels = mode.count * plan.sliding.hop * decorrelation / (2 - decorrelation)
    return np.minimum((LEVELS_WANTED / np.maximum(np.maximum(levels, levels_seen), 1)) ** 4, MOST_WANDER_ROOM)


def levels_in_blocks(plan: Plan, rows: Floats, blocks: int) -> Floats:
    """The independent levels of each sensor that the steadiness of its block means implies.

    This clears a smooth sensor that swings about a fixed level, as with a daily rhythm.
    """
    if "basic" not in plan.extractor.sets or len(rows) < blocks:
        return np.zeros(len(plan.channels))
    levels = plan.pick(rows - rows[0], MEAN)
    between = np.var([block.mean(axis=0) for block in np.array_split(levels, blocks)], axis=0, ddof=1)
    variance = levels.var(axis=0)
    return blocks * variance / (between + ROUNDING * variance + NEGLIGIBLE**2)


def _room(plan: Plan, mode: Moments, levels_seen: Floats) -> Floats:
    features = plan.extractor.features
    levels = [feature.kind is CauseKind.LEVEL and feature != CHANGE for feature in features]
    skewed = np.array([feature.kind is CauseKind.VARIANCE for feature in features])
    room = (np.outer(wander_room(plan, mode, levels_seen), levels) + SKEW_ROOM * skewed).ravel()
    return room if plan.sliding else np.append(room, 0.0)


def _least_scales(plan: Plan, whole: Moments) -> tuple[Floats, Bools]:
    """The least scale of each column, and whether its sensor is constant."""
    has_unit = np.array([feature.has_unit for feature in plan.extractor.features])
    spread = plan.per_sensor(np.sqrt(whole.variance))
    widest = spread[:, has_unit].max(axis=1, keepdims=True)
    size = np.abs(plan.per_sensor(whole.mean)[:, has_unit]).max(axis=1, keepdims=True)
    still = np.broadcast_to(widest <= ROUNDING * size + NEGLIGIBLE, spread.shape)
    widest, size = np.where(has_unit, widest, 1.0), np.where(has_unit, size, 1.0)
    # A feature that never varied, such as a minimum held by a clamp, borrows its sensor's scale.
    moving = np.where(spread <= ROUNDING * size + DEAD_BAND * widest, widest, LEAST_SCALE * widest)
    least = np.where(still, DEAD_BAND * size + NEGLIGIBLE, moving).ravel()
    if plan.sliding:
        return least, still.ravel()
    duration = max(LEAST_DURATION_SCALE * whole.mean[-1], plan.extractor.period)
    return np.append(least, duration), np.append(still, False)
