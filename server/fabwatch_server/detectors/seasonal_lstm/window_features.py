"""The twelve features of a window, in one pass.

The moments are those of `signals.features`, fused here because scoring needs them all at once.
"""

import functools

import numpy as np

from fabwatch_server.detectors.findings import CauseKind
from fabwatch_server.signals.run import Floats

FEATURES = {
    "mean": CauseKind.LEVEL,
    "10th percentile": CauseKind.LEVEL,
    "25th percentile": CauseKind.LEVEL,
    "75th percentile": CauseKind.LEVEL,
    "90th percentile": CauseKind.LEVEL,
    "range": CauseKind.VARIANCE,
    "standard deviation": CauseKind.VARIANCE,
    "slope": CauseKind.SHAPE,
    "skewness": CauseKind.SHAPE,
    "kurtosis": CauseKind.SHAPE,
    "spectral centroid": CauseKind.SHAPE,
    "spectral entropy": CauseKind.SHAPE,
}
_PERCENTILES = (10, 25, 75, 90)
_FLAT = 1e-6  # a variance, in healthy variances, below which a window has no shape worth the name
_TINY = 1e-30


def window_features(windows: Floats) -> Floats:
    """The features, in the order of `FEATURES`, for rows of samples that are in healthy sigmas."""
    length = windows.shape[1]
    order_weights, ramp, frequencies, ones = _weights(length)
    result = np.empty((len(FEATURES), len(windows)))
    result[:6] = order_weights @ np.sort(windows).T
    deviations = windows - result[0, :, None]
    squares = deviations * deviations
    variance = squares @ ones / length
    result[6] = np.sqrt(variance)
    result[7] = deviations @ ramp
    variance += _FLAT
    result[8] = np.vecdot(squares, deviations) / (length * variance * np.sqrt(variance))
    result[9] = np.vecdot(squares, squares) / (length * variance * variance)
    power = np.abs(np.fft.rfft(deviations)[:, 1:]) ** 2
    power /= (power @ ones[: len(frequencies)] + _FLAT * length**2)[:, None]
    result[10] = power @ frequencies
    result[11] = -np.vecdot(power, np.log(power + _TINY))
    return result.T


@functools.lru_cache(maxsize=16)
def _weights(length: int) -> tuple[Floats, Floats, Floats, Floats]:
    """Weights on sorted samples for the first six features, on samples for the rise, and on the spectrum."""
    ranks = np.arange(length)
    percentiles = [np.maximum(0, 1 - np.abs(ranks - (length - 1) * level / 100)) for level in _PERCENTILES]
    extremes = 1.0 * (ranks == length - 1) - (ranks == 0)
    ramp = ranks - ranks.mean()
    order_weights = np.array([np.full(length, 1 / length), *percentiles, extremes])
    frequencies = np.arange(1.0, length // 2 + 1) / length
    return order_weights, length * ramp / (ramp @ ramp), frequencies, np.ones(length)
