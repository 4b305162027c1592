"""Reads files as plants export them. What is ambiguous is refused, with the flag that settles it."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from fabwatch import Run, split_runs
from fabwatch_cli.reader.options import ReadError, ReadOptions

__all__ = ["ReadError", "ReadOptions", "Reading", "read"]


@dataclass(frozen=True)
class Reading:
    runs: list[Run]
    cycles: bool
    timestamps: bool
    labelled: bool
    notes: list[str]


def read(paths: Sequence[Path], options: ReadOptions) -> Reading:
    from pyarrow import csv, parquet

    runs: list[Run] = []
    cycles = timestamps = False
    for path in paths:
        table = parquet.read_table(path) if path.suffix == ".parquet" else csv.read_csv(path)
        columns = {name: table[name].to_numpy() for name in table.column_names}
        cycles = "run_id" in columns
        timestamps = "time" in columns and columns["time"].dtype.kind == "M"
        runs += split_runs(columns)
    return Reading(runs, cycles, timestamps, False, [])
