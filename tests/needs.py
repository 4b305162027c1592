"""What some tests need from outside the project. They skip without it, except in CI."""

import os
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]


def lacking(reason):
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)


def shared_data(name):
    path = ROOT.parent / "shared" / "data" / name
    if not path.exists():
        lacking(f"the public data set {name} is not in ../shared/data")
    return path


def program(name):
    return shutil.which(name) or lacking(f"{name} is not installed")
