"""A rotary screw air compressor, read once a minute.

The eight sensors, the rhythms (daily, weekly, and a duty cycle of 45 to 90 minutes) and the share of
dropouts follow Chang, Hsieh, Kuo and Lin. The levels, couplings and faults are invented.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fabwatch.runs import FaultRange, Run
from fabwatch_cli.simulators.case import Case

Floats = NDArray[np.float64]

START = 1_704_067_200.0  # Monday 1 January 2024, 00:00 UTC
HOUR = 60  # samples
DAY = 24 * HOUR
LOST_READINGS = 0.022
LOST_ROWS = 0.008

# Level at half load and 22 C outside; change at full load; change for each degree outside; noise.
SENSORS = {
    "discharge_pressure": (7.5, -0.5, 0.0, 0.03),  # bar
    "discharge_temperature": (82.0, 14.0, 0.6, 0.5),  # C
    "suction_pressure": (0.98, -0.02, 0.0, 0.002),  # bar
    "suction_temperature": (24.0, 1.0, 0.9, 0.2),  # C
    "oil_temperature": (68.0, 10.0, 0.5, 0.4),  # C
    "motor_current": (210.0, 150.0, 0.4, 3.0),  # A
    "vibration": (2.8, 0.9, 0.0, 0.12),  # mm/s
    "specific_power": (6.4, -0.9, 0.015, 0.06),  # kW for each cubic metre a minute
}


@dataclass(frozen=True)
class Failure:
    """What has changed by the time the machine fails: shifts of level, and added noise."""

    hours: int
    shifts: dict[str, float]
    noise: dict[str, float]
    slow: bool = True  # grows evenly from nothing; otherwise it is there at once


FAILURES = {
    "bearing wear": Failure(48, {"vibration": 1.2, "oil_temperature": 2.0}, {"vibration": 0.15}),
    "cooler fouling": Failure(48, {"oil_temperature": 7.0, "discharge_temperature": 6.0}, {}),
    "air leak": Failure(48, {"specific_power": 0.5, "motor_current": 15.0, "discharge_pressure": -0.1}, {}),
    "clogged filter": Failure(48, {"suction_pressure": -0.02, "specific_power": 0.15}, {}),
    "valve flutter": Failure(6, {}, {"discharge_pressure": 0.12, "motor_current": 6.0}, slow=False),
    "oil loss": Failure(6, {"oil_temperature": 4.0, "vibration": 0.2}, {}, slow=False),
    "creeping wear": Failure(120 * 24, {"vibration": 1.2, "oil_temperature": 2.0}, {}),
}


def compressor(days: int, failures: Sequence[tuple[str, float]] = (), seed: int = 0) -> Run:
    """One unit's record. Each failure is a name from `FAILURES` and the day on which it is repaired."""
    rng = np.random.default_rng(seed)
    minutes = np.arange(days * DAY)
    channels = _healthy(minutes, rng)
    ranges = []
    for name, day in failures:
        failure, end = FAILURES[name], round(day * DAY)
        start = end - failure.hours * HOUR
        growth = (minutes - start) / (end - start) if failure.slow else 1.0
        severity = growth * ((minutes >= start) & (minutes < end))
        for sensor, shift in failure.shifts.items():
            channels[sensor] += shift * severity
        for sensor, noise in failure.noise.items():
            channels[sensor] += rng.normal(0, noise, len(minutes)) * severity
        ranges.append(FaultRange(START + 60 * start, START + 60 * (end - 1), name))
    for values in channels.values():
        values[_dropouts(len(minutes), LOST_READINGS, rng)] = np.nan
    run = Run(channels, START + 60.0 * minutes, fault_ranges=ranges)
    return run[~_dropouts(len(minutes), LOST_ROWS, rng)]


def days_of(run: Run, first: float, last: float) -> Run:
    """The part of a record from the start of one day to the start of another, counted from 0."""
    day = (np.asarray(run.times) - START) / (60 * DAY)
    return run[(day >= first) & (day < last)]


def demo_case(seed: int = 0) -> Case:
    """Two healthy weeks to learn from, then three days that end with a worn bearing."""
    run = compressor(17, [("bearing wear", 17)], seed)
    training, later = days_of(run, 0, 14), days_of(run, 14, 17)
    return Case("utilities/compressor1", "seasonal-lstm", [training], [later], {"epochs": "3"})


def _healthy(minutes: NDArray[np.int64], rng: np.random.Generator) -> dict[str, Floats]:
    count = len(minutes)
    hour = minutes % DAY / HOUR
    day_shift = 0.5 * (np.tanh(2 * (hour - 7)) - np.tanh(2 * (hour - 19)))
    weekend = minutes // DAY % 7 >= 5
    demand = np.where(weekend, 0.08, 0.28) * day_shift - 0.1 + 0.03 * _wander(count, 3 * HOUR, rng)
    duty_minutes = 67.5 + 22.5 * np.tanh(_wander(count, 6 * HOUR, rng))
    duty = 0.08 * np.tanh(2 * np.sin(2 * np.pi * np.cumsum(1 / duty_minutes)))
    outside = 3.0 * np.sin(2 * np.pi * (hour - 9) / 24) + 1.2 * _wander(count, DAY, rng)
    load = demand + duty
    heat = np.convolve(np.pad(load, (19, 0), mode="edge"), np.full(20, 1 / 20), mode="valid")
    channels = {}
    for name, (level, by_load, by_degree, noise) in SENSORS.items():
        driver = heat if name.endswith("temperature") else load
        own = rng.normal(size=count) + 0.5 * _wander(count, 4 * HOUR, rng)
        channels[name] = level + by_load * rng.uniform(0.9, 1.1) * driver + by_degree * outside + noise * own
    return channels


def _wander(count: int, memory: int, rng: np.random.Generator) -> Floats:
    """Noise of unit variance that forgets its past over `memory` samples."""
    fading = np.exp(-np.arange(6 * memory) / memory)
    shocks = rng.normal(size=count + len(fading))
    spectrum = np.fft.rfft(shocks) * np.fft.rfft(fading / np.linalg.norm(fading), len(shocks))
    return np.fft.irfft(spectrum, len(shocks))[-count:]


def _dropouts(count: int, share: float, rng: np.random.Generator) -> NDArray[np.bool_]:
    """Marks about `share` of the samples, in bursts of one to three."""
    lost = np.zeros(count, dtype=bool)
    for start in np.flatnonzero(rng.random(count) < share / 2):
        lost[start : start + rng.integers(1, 4)] = True
    return lost
