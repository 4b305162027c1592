"""Writes CSV that is safe to open in a spreadsheet."""

import csv
import math
from collections.abc import Iterable, Sequence
from numbers import Real
from pathlib import Path

# A spreadsheet runs a cell that starts with one of these as a formula. East Asian editions also run the
# full-width forms.
_FORMULA_STARTS = ("=", "+", "-", "@", "\uff1d", "\uff0b", "\uff0d", "\uff20")
# Where the list separator is not a comma, a spreadsheet starts a new cell after any of these.
_CELL_BREAKS = ";\t\r\n"


def write_csv(path: Path, columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write a table. Numbers stay numbers, None and NaN are left empty, and no text becomes a formula."""
    # Without the byte-order mark, Excel reads the file in the machine's legacy code page.
    with Path(path).open("w", encoding="utf-8-sig", errors="replace", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(map(_cell, columns))
        writer.writerows(map(_cell, row) for row in rows)


def _cell(value: object) -> str:
    if value is None or (isinstance(value, Real) and math.isnan(value)):
        return ""
    if isinstance(value, Real) and math.isfinite(value):
        return str(value)
    return _defuse(str(value))


def _defuse(text: str) -> str:
    """Put an apostrophe before each formula sign that could come first in a cell."""
    safe = []
    at_start = True
    for character in text:
        if at_start and character in _FORMULA_STARTS:
            safe.append("'")
        safe.append(character)
        at_start = character in _CELL_BREAKS or (at_start and (character.isspace() or character == '"'))
    return "".join(safe)
