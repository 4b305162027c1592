"""Statistics of windows. Each works along the last axis, and is finite for a constant window."""

import numpy as np

from fabwatch_server.signals.run import Floats


def mean(windows: Floats) -> Floats:
    return windows.sum(axis=-1) / windows.shape[-1]


def centred(windows: Floats) -> Floats:
    """The windows less their means; exactly zero where constant, so rounding never passes for noise."""
    shifted = windows - windows[..., :1]
    return shifted - mean(shifted)[..., None]


def rms(windows: Floats) -> Floats:
    return np.sqrt(mean(windows * windows))


def std(windows: Floats) -> Floats:
    """The population standard deviation."""
    return rms(centred(windows))


def standardised(windows: Floats) -> Floats:
    """Each window with mean 0 and standard deviation 1; all zeros where it is constant."""
    deviations = centred(windows)
    spread = rms(deviations)[..., None]
    return deviations / np.where(spread > 0, spread, 1.0)


def skew(windows: Floats) -> Floats:
    """The third standardised moment; 0 for a constant window."""
    units = standardised(windows)
    return mean(units * units * units)


def kurtosis(windows: Floats) -> Floats:
    """Excess kurtosis; 0 for Gaussian noise, and for a constant window."""
    squares = standardised(windows) ** 2
    return mean(squares * squares) - 3 * mean(squares)
