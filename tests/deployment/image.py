"""Replays docker/Dockerfile in a folder that stands for the image's root, with no container engine."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from importlib import metadata
from pathlib import Path
from string import Template

from packaging.requirements import Requirement

from tests.needs import ROOT, lacking, program

DOCKERFILE = ROOT / "docker" / "Dockerfile"
IMAGE_PATH = re.compile(r"(?<![\w/])/(?=opt/|usr/src/|var/lib/|tmp\b)")
USER = "10001"
PRIVILEGED = os.geteuid() == 0


def stages():
    """For each stage, its instructions after those of the stages that it is built on."""
    found, steps = {}, []
    for line in DOCKERFILE.read_text().replace("\\\n", "").splitlines():
        word, _, rest = line.partition(" ")
        if word == "FROM":
            parent, _, name = rest.split()
            steps = found[name] = list(found.get(parent, []))
        elif word not in ("", "#"):
            steps.append((word, rest))
    return found


def declared(target, instruction):
    """The argument of the target's last such instruction."""
    return dict(stages()[target])[instruction]


def variables(target):
    lines = [rest for word, rest in stages()[target] if word == "ENV"]
    return dict(pair.split("=", 1) for line in lines for pair in shlex.split(line))


class Image:
    """Unless `download`, the new venv is lent the declared dependencies from the one that runs the tests."""

    def __init__(self, folder, target, *, download):
        self._folder, self._download = folder, download
        self.root = folder / "root"
        assert declared(target, "USER") == f"{USER}:{USER}"
        self._as_user = []
        if PRIVILEGED:
            self._as_user = [program("setpriv"), f"--reuid={USER}", f"--regid={USER}", "--clear-groups"]
        (folder / "bin").mkdir()
        (folder / "bin" / "python").symlink_to(self._interpreter())
        self._path = f"{folder / 'bin'}{os.pathsep}{os.defpath}"
        for word, rest in stages()[target]:
            if word == "COPY" and (match := re.match(r"--from=(\S+)", rest)):
                self._replay(match[1])
                self.root.rename(folder / match[1])
        self._replay(target)
        (self.root / "tmp").mkdir()
        (self.root / "tmp").chmod(0o1777)
        if not PRIVILEGED:  # the install is this user's own
            for each, _, _ in os.walk(self.root / "opt"):
                Path(each).chmod(0o555)
        self.variables = {
            name: Template(self._inside(value)).substitute(PATH=self._path)
            for name, value in variables(target).items()
        }
        self.entrypoint, self.arguments = (
            json.loads(declared(target, word)) for word in ("ENTRYPOINT", "CMD")
        )
        self.health_check = json.loads(declared(target, "HEALTHCHECK").partition(" CMD ")[2])

    def command(self, *words, **more):
        """As the image's user, with the image's variables and no others."""
        pairs = [f"{name}={value}" for name, value in (self.variables | more).items()]
        return [*self._as_user, "env", "-i", f"TMPDIR={self.root / 'tmp'}", *pairs, *words]

    def run(self, *words, **more):
        command = self.command(*words, **more)
        return subprocess.run(command, cwd=self.root, capture_output=True, text=True, timeout=300)

    def _inside(self, text):
        return IMAGE_PATH.sub(f"{self.root}/", text)

    def _interpreter(self):
        """A Python that the image's user may run, which one in root's home is not."""
        for python in Path(sys.executable).resolve(), f"/usr/bin/python3.{sys.version_info.minor}":
            trial = [*self._as_user, "env", python, "-c", "import ensurepip"]
            if subprocess.run(trial, capture_output=True).returncode == 0:
                return python
        return lacking(f"user {USER} can run no Python with venv")

    def _replay(self, stage):
        self.root.mkdir()
        here = self.root
        for word, rest in stages()[stage]:
            if word == "WORKDIR":
                (here := Path(self._inside(rest))).mkdir(parents=True)
            elif word == "RUN":
                self._shell(rest, here)
            elif word == "COPY" and rest == ". .":
                _copy_context(here)
            elif word == "COPY":
                origin, source, destination = rest.removeprefix("--from=").split()
                os.renames(self._folder / origin / source.lstrip("/"), self._inside(destination))
            else:
                assert word in ("ARG", "ENV", "USER", "EXPOSE", "HEALTHCHECK", "ENTRYPOINT", "CMD"), word

    def _shell(self, line, here):
        if not PRIVILEGED:
            line = line.replace(f"-o {USER} -g {USER}", "")
        environment = os.environ | {"PATH": self._path}
        subprocess.run(self._inside(line), shell=True, check=True, cwd=here, env=environment, umask=0o022)
        if " -m venv " in line and not self._download:
            [packages] = self.root.glob("opt/*/lib/python*/site-packages")
            _lend(
                tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"],
                packages,
                set(),
            )


def _copy_context(destination):
    everything, *rules = re.findall(r"^[^#\n].*", (ROOT / ".dockerignore").read_text(), re.MULTILINE)
    assert everything == "*"
    ignore = shutil.ignore_patterns(*(rule.removeprefix("**/") for rule in rules if rule[0] != "!"))
    for name in (rule[1:] for rule in rules if rule[0] == "!"):
        if (ROOT / name).is_dir():
            shutil.copytree(ROOT / name, destination / name, ignore=ignore)
        else:
            shutil.copy(ROOT / name, destination / name)


def _lend(requirements, packages, lent):
    """Link in the installed files of the requirements, and of what those require."""
    for requirement in map(Requirement, requirements):
        if requirement.marker and not requirement.marker.evaluate({"extra": ""}):
            continue
        distribution = metadata.distribution(requirement.name)
        if distribution.name in lent or distribution.name in ("pip", "setuptools"):  # a venv has its own
            continue
        lent.add(distribution.name)
        for file in distribution.files:
            if file.parts[0] != ".." and "tests" not in file.parts and (source := file.locate()).exists():
                (packages / file).parent.mkdir(parents=True, exist_ok=True)
                try:
                    os.link(source, packages / file)
                except OSError:  # another file system
                    shutil.copy2(source, packages / file)
        _lend(distribution.requires or [], packages, lent)
