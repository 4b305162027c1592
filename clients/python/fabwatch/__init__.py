"""The fabwatch client library."""

from fabwatch.runs import FaultRange, Run, split_runs

__all__ = ["FaultRange", "Run", "split_runs"]
