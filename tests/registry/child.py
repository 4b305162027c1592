"""The other process in the fault tests: `start(role, root, ...)` runs one of the functions below in it."""

import errno
import json
import os
import random
import resource
import signal
import subprocess
import sys
from contextlib import contextmanager, suppress
from pathlib import Path

from fabwatch_registry import NotFound, Refused, Registry, RegistryError, StaleEtag
from tests.registry.samples import BY, NAME, publish

NOBODY = 65534
LIFETIME_SECONDS = 240  # a child ends by itself even if its test is killed
WRITES = {
    "publish": lambda registry: publish(registry, seed=99, promote=True),
    "promote": lambda registry: registry.promote(NAME, 3, **BY),
    "rollback": lambda registry: registry.rollback(NAME, **BY),
    "delete": lambda registry: registry.delete(NAME, 1, **BY),
    "create_job": lambda registry: registry.jobs.create("b", {"state": "queued"}),
    "update_job": lambda registry: registry.jobs.update("a", {"state": "done"}),
}
READS = {
    "read": lambda registry: registry.read(NAME, 1),
    "aliases": lambda registry: registry.aliases(NAME),
    "numbers": lambda registry: registry.numbers(NAME),
    "history": lambda registry: registry.history(NAME),
    "models": lambda registry: registry.models(),
    "verify": lambda registry: registry.verify(),
    "get_job": lambda registry: registry.jobs.get("a"),
    "list_jobs": lambda registry: registry.jobs.list(),
    "cancel_requested": lambda registry: registry.jobs.cancel_requested("a"),
}


@contextmanager
def start(role, root, *arguments):
    command = [sys.executable, "-m", __name__, role.__name__, str(root), json.dumps(arguments)]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, cwd=Path(__file__).parents[2], **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


def reports(process):
    return [json.loads(line) for line in process.stdout]


def run(role, root, *arguments):
    with start(role, root, *arguments) as process:
        lines = reports(process)
        return process.wait(), lines


def report(*values):
    os.write(1, json.dumps(values).encode() + b"\n")  # one write, so that a kill leaves no half line


def attempt(registry, calls):
    for label, call in calls.items():
        try:
            call(registry)
            report(label, "ok", "")
        except RegistryError as error:
            report(label, type(error).__name__, str(error))


def publish_and_promote(root, first_seed, rounds):
    registry = Registry(root, create=True)
    report("ready")
    sys.stdin.readline()
    for seed in range(first_seed, first_seed + rounds):
        number = publish(registry, seed=seed)
        report("publish", number, seed)
        registry.promote(NAME, number, **BY)
        report("promote", number, seed)


def churn(root, seed, rounds):
    """Promote, roll back, prune and read at random. Any error but a lost race ends the process."""
    registry, rng = Registry(root, create=False), random.Random(seed)
    report("ready")
    sys.stdin.readline()
    for _ in range(rounds):
        publish(registry, seed=seed)
        with suppress(NotFound):
            registry.promote(NAME, rng.choice(registry.numbers(NAME)), **BY)
        with suppress(NotFound):
            registry.read(NAME, rng.choice(registry.numbers(NAME)))
        if rng.random() < 0.3:
            with suppress(Refused):
                registry.rollback(NAME, **BY)
        for number in registry.prune(NAME, keep=1, who="operator"):
            report("delete", number)
    assert registry.verify() == []


def claim(root, number, etag):
    registry = Registry(root, create=False)
    report("ready")
    sys.stdin.readline()
    with suppress(StaleEtag):
        registry.promote(NAME, number, etag=etag, **BY)
        report("promote", number)
    if registry.jobs.create("abc", {"by": number}):
        report("job", number)


def fail_at_step(root, write, step, fault):
    """Die, or find the disk full, from just before the `step`th change to the disk."""
    registry, steps = Registry(root, create=False), []

    def watch(event, arguments):
        takes_room = event in ("os.mkdir", "os.link", "os.rename") or (
            event == "open" and arguments[1] == "w"
        )
        if takes_room or (fault == "kill" and event in ("os.remove", "os.rmdir")):
            steps.append(event)
            if len(steps) >= step and fault == "kill":
                os.kill(os.getpid(), signal.SIGKILL)
            if len(steps) >= step:
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    sys.addaudithook(watch)
    attempt(registry, {write: WRITES[write]})
    report("fault reached", len(steps) >= step)


def with_file_size_limit(root, limit):
    resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))
    attempt(Registry(root, create=True), WRITES | READS)


def without_privileges(root):
    if os.getuid() == 0:  # permissions do not bind root
        os.setgroups([])
        os.setgid(NOBODY)
        os.setuid(NOBODY)
    attempt(Registry(root, create=True), WRITES | READS)


def list_disk_calls(root):
    calls = []
    sys.addaudithook(lambda event, _: event.startswith(("open", "os.")) and calls.append(event))
    registry = Registry(root, create=True)
    registry.read(NAME, registry.aliases(NAME).targets["production"])
    report(*calls)


if __name__ == "__main__":
    signal.alarm(LIFETIME_SECONDS)
    globals()[sys.argv[1]](Path(sys.argv[2]), *json.loads(sys.argv[3]))
