"""A cooling-water pump, read once a second, whose strainer clogs or whose inlet cavitates."""

from typing import Literal

import numpy as np
from numpy.typing import NDArray

from fabwatch.runs import FaultRange, Run
from fabwatch_cli.simulators.case import Case

Fault = Literal["clog", "cavitation"]
CLOG_LOSS = 0.08  # of the flow, by the end of the record
CAVITATION_ROUGHNESS = 5.0  # times the healthy noise of pressure and vibration


def pump(rng: np.random.Generator, seconds: int, fault: Fault | None = None, start: float = 0.0) -> Run:
    """A stream that begins at the time `start`. A fault sets in half way."""
    times = start + np.arange(seconds, dtype=np.float64)
    since = np.clip(2 * np.arange(seconds) / seconds - 1, 0, None)  # from 0 at the onset to 1 at the end
    clog = CLOG_LOSS * since * (fault == "clog")
    roughness = np.where((since > 0) & (fault == "cavitation"), CAVITATION_ROUGHNESS, 1.0)
    speed = 1 + 0.01 * _wander(rng, seconds, memory=30)  # the drive follows the demand
    noise = rng.standard_normal((5, seconds))
    channels = {
        "flow": 120 * speed * (1 - clog) + 0.6 * noise[0],
        "pressure": 3.2 * speed**2 * (1 + clog / 4) + 0.03 * roughness * noise[1],
        "current": 11 * speed**3 * (1 - clog / 4) + 0.15 * noise[2],
        "vibration": 1.8 * speed + 0.08 * roughness * noise[3],
        "temperature": np.round(46 + 0.8 * _wander(rng, seconds, memory=900) + 0.05 * noise[4], 1),
    }
    known = [FaultRange(float(times[np.argmax(since > 0)]), float(times[-1]), fault)] if fault else []
    return Run(channels, times, fault_ranges=known)


def _wander(rng: np.random.Generator, samples: int, memory: int) -> NDArray[np.float64]:
    """Noise of unit variance that forgets its past over `memory` samples."""
    weights = np.exp(-np.arange(5 * memory) / memory)
    shocks = rng.standard_normal(samples + len(weights) - 1)
    return np.convolve(shocks, weights / np.linalg.norm(weights), mode="valid")


def demo_case(seed: int = 0) -> Case:
    """An hour of health, and then twenty minutes in which the strainer begins to clog."""
    rng = np.random.default_rng(seed)
    training = pump(rng, 3600)
    return Case("utilities/pump1", "online-gaussian", [training], [pump(rng, 1200, "clog", start=3600)])
