"""Small versions whose content can be checked from their details alone."""

import os
import random

from fabwatch_registry import ModelName

SOAK = os.environ.get("FABWATCH_SOAK") == "1"
NAME = ModelName.parse("etch01/pm1")
BY = {"who": "operator", "reason": "trial"}


def files_for(seed):
    return {"model.json": b'{"seed": %d}' % seed, "arrays.safetensors": random.Random(seed).randbytes(20_000)}


def publish(registry, count=1, *, name=NAME, seed=0, promote=False):
    """Returns the last number given."""
    for each in range(seed, seed + count):
        version = registry.publish(name, files_for(each), {"seed": each}, who="trainer", promote=promote)
    return version.number


def model_folder(root):
    (folder,) = (root / "models").iterdir()
    return folder


def snapshot(root):
    return {path: (path.stat().st_mtime_ns, path.stat().st_size) for path in [root, *root.rglob("*")]}


def assert_sound(registry):
    """One linear history, no number lost or used twice, and every visible version whole."""
    events = registry.history(NAME)
    assert [event.sequence for event in events] == list(range(1, len(events) + 1))
    assert [e.production_before for e in events] == [None] + [e.production_after for e in events[:-1]]
    published = [event.version for event in events if event.action == "publish"]
    assert published == list(range(1, len(published) + 1))
    deleted = [event.version for event in events if event.action == "delete"]
    assert sorted(registry.numbers(NAME) + deleted) == published
    for number in registry.numbers(NAME):
        version, files = registry.read(NAME, number)
        assert files == files_for(version.details["seed"])
    targets = registry.aliases(NAME).targets
    assert targets["production"] == events[-1].production_after
    assert set(targets.values()) <= set(registry.numbers(NAME))
    assert registry.verify() == []
