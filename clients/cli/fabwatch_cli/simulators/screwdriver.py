"""An electric screwdriver: it finds the thread, runs the screw down, and tightens it."""

import numpy as np
from numpy.typing import NDArray

from fabwatch import Run
from fabwatch_cli.simulators.case import Case

SAMPLE_SECONDS = 0.01
STEP_SAMPLES = (20, 70, 40)
STEP_SPEEDS = (150.0, 600.0, 120.0)  # revolutions a minute
TIMING_SPREAD = 0.04  # of a step's length
FRICTION_SPREAD = 0.06  # between screws
TORQUE_NOISE = 0.01  # newton metres, like all the sizes below
SPEED_NOISE = 2.0
FINAL_TORQUE = 1.4
FAULT_SIZES = {"burr": 0.08, "chatter": 0.04, "stripped thread": 0.25}


def tighten(random: np.random.Generator, run_id: str, *, gasket: bool = False, fault: str = "") -> Run:
    """One screw. A joint with a gasket is healthy too, but starts to resist earlier and more gently."""
    lengths = np.rint(random.normal(1, TIMING_SPREAD, 3) * STEP_SAMPLES).astype(np.int64)
    steps = np.repeat(np.arange(1, 4), lengths)
    phase = np.concatenate([step + np.arange(length) / length for step, length in enumerate(lengths)])
    thread_cutting = 0.2 * _bump(phase, random.normal(1.15, 0.02), 0.08)
    friction = random.normal(1, FRICTION_SPREAD) * (0.05 + 0.07 * np.minimum(phase, 2) + thread_cutting)
    seated = random.normal(1.6 if gasket else 2.15, 0.02)
    clamping = np.clip((phase - seated) / (2.8 - seated), 0, 1) ** 1.5
    release = np.clip((3 - phase) / 0.15, 0, 1)
    torque = (friction + (FINAL_TORQUE - friction) * clamping) * release
    torque += random.normal(0, TORQUE_NOISE, len(phase))
    if fault:
        torque += FAULT_SIZES[fault] * _fault_pattern(fault, phase, random)
    speed = np.array(STEP_SPEEDS)[steps - 1] * (1 - 0.3 * clamping) * release
    speed += random.normal(0, SPEED_NOISE, len(phase))
    times = np.arange(len(phase), dtype=np.float64) * SAMPLE_SECONDS
    return Run({"torque": torque, "speed": speed}, times, steps, run_id, fault=fault)


def demo_case(seed: int = 0) -> Case:
    """Healthy screws, and then one with a burr in its thread."""
    random = np.random.default_rng(seed)
    healthy = [tighten(random, f"screw-{number}") for number in range(65)]
    later = [*healthy[60:], tighten(random, "screw-65", fault="burr")]
    return Case("assembly01/driver1", "shape-kernels", healthy[:60], later, {"epochs": "5"})


def _bump(phase: NDArray[np.float64], middle: float, width: float) -> NDArray[np.float64]:
    return np.exp(-0.5 * ((phase - middle) / width) ** 2)


def _fault_pattern(
    fault: str, phase: NDArray[np.float64], random: np.random.Generator
) -> NDArray[np.float64]:
    if fault == "burr":
        return _bump(phase, random.uniform(1.35, 1.85), 0.05)
    if fault == "chatter":
        return random.normal(size=len(phase)) * (np.abs(phase - random.uniform(1.3, 1.7)) < 0.15)
    return -_bump(phase, 2.75, 0.08)
