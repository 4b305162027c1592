"""What is shipped: the stubs, the declared floors and the wheel."""

import re
import subprocess
import sys
import tomllib
import zipfile

from packaging.requirements import Requirement
from packaging.version import Version

from tests.needs import ROOT, program

STUBS = ROOT / "clients/python/fabwatch/v1"
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())


def floor(package):
    [requirement] = [
        each for each in map(Requirement, PROJECT["project"]["dependencies"]) if each.name == package
    ]
    return Version(next(iter(requirement.specifier)).version)


def without_versions(path):
    """A stub, apart from which release of the generator wrote it."""
    return re.sub(r"(?s)\d+\.\d+\.\d+|Domain\.PUBLIC,.*?\)", "", path.read_text())


def test_the_stubs_are_not_stale(tmp_path):
    command = [program("make"), "stubs", f"STUBS={tmp_path}", f"VENV={sys.prefix}"]
    subprocess.run(command, cwd=ROOT, check=True, capture_output=True)
    fresh = {path.name: without_versions(path) for path in tmp_path.glob("fabwatch/v1/*")}
    assert {path.name: without_versions(path) for path in STUBS.glob("*_pb2*")} == fresh, "run make stubs"


def test_the_floors_are_what_the_stubs_demand():
    text = "".join(path.read_text() for path in STUBS.glob("*.py"))
    for package, pattern in ("protobuf", r"Protobuf Python Version: (\S+)"), ("grpcio", r"VERSION = '(\S+)'"):
        assert floor(package) >= max(map(Version, re.findall(pattern, text)))


def test_the_wheel_holds_every_file_of_every_package(tmp_path):
    command = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, ROOT]
    subprocess.run(command, check=True, capture_output=True)
    packages = [ROOT / path for path in PROJECT["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]]
    files = {
        path.relative_to(package.parent).as_posix()
        for package in packages
        for path in package.rglob("*")
        if path.is_file() and "__pycache__" not in path.parts
    }
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        assert {"fabwatch/py.typed", *files} <= set(wheel.namelist())
