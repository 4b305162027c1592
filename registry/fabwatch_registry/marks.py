"""Telling that a model has not changed, without reading any file."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Self


@dataclass(frozen=True, slots=True)
class Mark:
    """The end of a history: its last entry is still the same file, and none has followed."""

    last: str
    identity: tuple[int, int] | None
    following: str

    @classmethod
    def of(cls, last: Path, following: Path) -> Self:
        return cls(str(last), _identity(str(last)), str(following))

    def holds(self) -> bool:
        return not os.access(self.following, os.F_OK) and _identity(self.last) == self.identity


def _identity(path: str) -> tuple[int, int] | None:
    try:
        facts = os.stat(path)  # noqa: PTH116 - a Path would cost as much as the call
    except OSError:
        return None
    return facts.st_ino, facts.st_mtime_ns
