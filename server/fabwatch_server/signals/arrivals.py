"""Samples of a stream that arrive with a time that has already passed.

One that was seen before is a resend, and is skipped. Any other is news, whatever its time says, and skipping
it could hide a fault. A stream tells the two apart by the prints of its latest samples.
"""

import functools

import numpy as np
from numpy.typing import NDArray

from fabwatch_server.signals.run import Bools, Floats

REMEMBERED = 1000  # samples; a resend from further back is taken for a clock that was reset
LATE_PERIODS = 10  # as is news that is later than this
Prints = NDArray[np.uint32]


def prints_of(values: Floats, times: Floats) -> Prints:
    """A hash of each sample's time and values."""
    bits = np.concatenate((values, times[None])).view(np.uint64)
    bits ^= bits >> 32  # round numbers differ in their high bits only
    return (_multipliers(len(bits)) @ bits >> 32).astype(np.uint32)


def sort_out(
    times: Floats, prints: Prints, latest: float, known: Prints, period: float
) -> tuple[Bools, Floats]:
    """Which samples are news, and their times. One that is a little late takes the latest time."""
    places = {print_: place for place, print_ in enumerate(known.tolist())}
    count, fresh, kept = len(known), np.zeros(len(times), dtype=bool), []
    for index, (time, print_) in enumerate(zip(times.tolist(), prints.tolist(), strict=True)):
        if time > latest or places.get(print_, -np.inf) < count - REMEMBERED:
            latest = latest if 0 <= latest - time <= LATE_PERIODS * period else time
            fresh[index], places[print_], count = True, count, count + 1
            kept.append(latest)
    return fresh, np.array(kept)


@functools.lru_cache(256)
def _multipliers(count: int) -> NDArray[np.uint64]:
    """Powers of an odd number, wrapping around."""
    return np.cumprod(np.full(count, 0x9E3779B97F4A7C15, np.uint64), dtype=np.uint64)
