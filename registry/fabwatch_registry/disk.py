"""Durable file operations. Only a file's absence is an answer here: every other failure is raised."""

import os
import shutil
from contextlib import suppress
from pathlib import Path


def exists(path: Path) -> bool:
    try:
        path.stat()
    except FileNotFoundError:
        return False
    return True


def names_in(folder: Path) -> list[str]:
    """A missing folder counts as empty, since some ways of copying drop empty folders."""
    try:
        return os.listdir(folder)  # noqa: PTH208 (a Path for each of thousands of entries is slow)
    except FileNotFoundError:
        return []


def numbers_in(folder: Path, suffix: str = "") -> list[int]:
    """The numbers that name entries, in order. Strays such as `.DS_Store` are passed over."""
    stems = (name.removesuffix(suffix) for name in names_in(folder) if name.endswith(suffix))
    return sorted(int(stem) for stem in stems if stem.isascii() and stem.isdigit())


def write(path: Path, data: bytes) -> None:
    with path.open("wb") as file:
        file.write(data)
        file.flush()
        os.fsync(file.fileno())


def sync(folder: Path) -> None:
    """Make the folder's list of entries survive a power cut."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def make_folder(folder: Path) -> None:
    """Never makes the parents: that would silently recreate a volume that has vanished."""
    if not exists(folder):
        folder.mkdir(exist_ok=True)
        sync(folder.parent)


def discard(path: Path) -> None:
    """Remove a staged file or folder if possible; a later sweep takes what is left."""
    shutil.rmtree(path, ignore_errors=True)
    with suppress(OSError):
        path.unlink()
