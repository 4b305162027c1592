"""Stopwatches. The peer's environment imports this too."""

import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

Call = Callable[[], object]
CALLERS = 8


def latencies(call: Call, count: int) -> np.ndarray:
    """Seconds for each of `count` calls in a row."""
    seconds = np.empty(count)
    for number in range(count):
        started = time.perf_counter()
        call()
        seconds[number] = time.perf_counter() - started
    return seconds


def medians(*calls: Call, rounds: int = 20, each: int = 100) -> list[float]:
    """The median seconds of each call. They take turns, so that a busy spell of the machine hits all."""
    turns = [[latencies(call, each) for call in calls] for _ in range(rounds + 1)]
    return np.median(turns[1:], axis=(0, 2)).tolist()


def rate(call: Call, seconds: float = 6) -> float:
    """Calls a second, from `CALLERS` threads."""
    started = time.perf_counter()

    def caller(_: int) -> int:
        count = 0
        while time.perf_counter() < started + seconds:
            call()
            count += 1
        return count

    with ThreadPoolExecutor(CALLERS) as pool:
        return sum(pool.map(caller, range(CALLERS))) / (time.perf_counter() - started)
