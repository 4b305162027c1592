"""Runs, and how a table becomes them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray


class FaultRange(NamedTuple):
    """A known fault, from one time to another (in seconds, both included)."""

    start_time: float
    end_time: float
    fault: str = "fault"


@dataclass(frozen=True, eq=False)
class Run:
    """One cycle, or a slice of a stream.

    Attributes:
        channels: The values of each sensor, by name. NaN marks a missing value.
        times: Seconds for each sample; Unix time for timestamps. Without them, samples are evenly spaced.
        steps: The recipe step number of each sample.
        run_id: Names the cycle. A stream needs none.
        chamber: Where training data came from, when one model covers several chambers.
        fault: The known fault of the whole run, for training and evaluation; empty if healthy.
        fault_ranges: Known faults in parts of a stream.
    """

    channels: Mapping[str, NDArray[np.float64]]
    times: NDArray[np.float64] | None = None
    steps: NDArray[np.int64] | None = None
    run_id: str = ""
    chamber: str = field(default="", kw_only=True)
    fault: str = field(default="", kw_only=True)
    fault_ranges: Sequence[FaultRange] = field(default=(), kw_only=True)

    def __len__(self) -> int:
        return max((len(values) for values in self.channels.values()), default=0)

    def __getitem__(self, samples: slice | NDArray[Any]) -> "Run":
        """The same run, cut down to some of its samples."""
        return replace(
            self,
            channels={name: values[samples] for name, values in self.channels.items()},
            times=None if self.times is None else self.times[samples],
            steps=None if self.steps is None else self.steps[samples],
        )


def split_runs(table: Mapping[str, ArrayLike] | Any) -> list[Run]:
    """Turn a DataFrame, or a mapping of column name to array, into runs.

    The columns `time`, `step` and `run_id` are optional, and all others are sensors. Each `run_id` gives a
    run, in order of first appearance; without that column the table is one run.
    """
    columns = {str(name): np.asarray(values) for name, values in table.items()}
    times = _seconds(columns.pop("time")) if "time" in columns else None
    steps = columns.pop("step").astype(np.int64) if "step" in columns else None
    ids = columns.pop("run_id", None)
    whole = Run({name: values.astype(np.float64) for name, values in columns.items()}, times, steps)
    if ids is None:
        return [whole]
    names, first, group = np.unique(ids.astype(str), return_index=True, return_inverse=True)
    rows = np.split(np.argsort(group, kind="stable"), np.cumsum(np.bincount(group))[:-1])
    return [replace(whole[rows[index]], run_id=str(names[index])) for index in np.argsort(first)]


def _seconds(times: NDArray[Any]) -> NDArray[np.float64]:
    if times.dtype.kind == "M":
        return (times - np.datetime64(0, "s")) / np.timedelta64(1, "s")
    return times.astype(np.float64)
