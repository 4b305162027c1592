"""Writers that are killed, and writers that race."""

import itertools
import os
import random
import shutil
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest

from fabwatch_registry import Registry
from fabwatch_registry.volume import ABANDONED_AFTER_SECONDS
from tests.registry import child
from tests.registry.samples import NAME, SOAK, assert_sound, files_for, publish

pytestmark = pytest.mark.soak
PROCESSES = 8


def race(role, root, arguments):
    """Start one process for each set of arguments, let all go at once, and gather their reports."""
    with ExitStack() as stack:
        processes = [stack.enter_context(child.start(role, root, *each)) for each in arguments]
        for process in processes:
            process.stdout.readline()
        for process in processes:
            process.stdin.close()
        reports = [report for process in processes for report in child.reports(process)]
        assert [process.wait() for process in processes] == [0] * len(processes)
    return reports


def assert_kept(registry, acknowledged):
    promoted = {event.production_after for event in registry.history(NAME)}
    for action, number, seed in acknowledged:
        assert registry.read(NAME, number)[1] == files_for(seed)
        assert action == "publish" or number in promoted


def test_kills_at_random_moments_lose_nothing_acknowledged(registry, root):
    publish(registry)
    rng, acknowledged = random.Random(0), []
    for kill in range(200 if SOAK else 10):
        with child.start(child.publish_and_promote, root, kill * 10_000, 10_000) as process:
            process.stdout.readline()
            process.stdin.close()
            time.sleep(rng.uniform(0, 0.04))
            process.kill()
            acknowledged += child.reports(process)
            assert process.wait() == -signal.SIGKILL
        assert_sound(registry)
    assert_kept(registry, acknowledged)
    assert publish(registry) == len(registry.numbers(NAME))


@pytest.mark.parametrize("fault", ["kill", "full disk"])
@pytest.mark.parametrize("write", ["publish", "promote", "delete"])
def test_a_fault_at_every_step_leaves_the_change_whole_or_absent(registry, root, tmp_path, write, fault):
    publish(registry, 2, promote=True)
    publish(registry)
    outcomes = set()
    for step in itertools.count(1):
        copy = shutil.copytree(root, tmp_path / str(step))
        status, reports = child.run(child.fail_at_step, copy, write, step, fault)
        if ["fault reached", False] in reports:
            break
        survivor = Registry(copy, create=False)
        happened = len(survivor.history(NAME)) == 4
        outcomes.add(happened)
        if fault == "kill":
            assert status == -signal.SIGKILL
        else:
            assert reports[0][1] == ("ok" if happened else "DiskFull")
        assert_sound(survivor)
        for path in (copy / "staging").iterdir():
            os.utime(path, (0, 0))
        publish(survivor)
        assert_sound(survivor)
        assert list((copy / "staging").iterdir()) == []
    assert outcomes == {False, True}


def test_a_sweep_spares_live_writers_and_other_peoples_files(registry, root):
    spared = {
        root / "staging/.0123456789abcdef.staged": 60,
        root / "staging/notes": 2 * ABANDONED_AFTER_SECONDS,
    }
    for path, age in spared.items():
        path.touch()
        os.utime(path, (time.time() - age,) * 2)
    publish(registry)
    assert set((root / "staging").iterdir()) == set(spared)


def test_processes_that_create_publish_and_promote_at_once_share_one_history(root):
    rounds = 50 if SOAK else 5
    reports = race(child.publish_and_promote, root, [(each * rounds, rounds) for each in range(PROCESSES)])
    numbers = sorted(number for action, number, _ in reports if action == "publish")
    assert numbers == list(range(1, PROCESSES * rounds + 1))
    registry = Registry(root, create=False)
    assert_kept(registry, reports)
    assert_sound(registry)


def test_pruning_never_takes_a_version_that_is_being_promoted(registry, root):
    publish(registry)
    reports = race(child.churn, root, [(seed, 50 if SOAK else 5) for seed in range(PROCESSES)])
    deleted = set()
    for event in registry.history(NAME):
        if event.action == "delete":
            deleted.add(event.version)
        assert event.production_after not in deleted
    assert sorted(number for _, number in reports) == sorted(deleted) != []
    assert_sound(registry)


def test_one_process_wins_an_etag_and_one_a_job_id(registry, root):
    publish(registry, PROCESSES + 1)
    etag = registry.aliases(NAME).etag
    reports = race(child.claim, root, [(number, etag) for number in range(2, PROCESSES + 2)])
    assert sorted(reports) == [
        ["job", registry.jobs.get("abc")["by"]],
        ["promote", registry.aliases(NAME).targets["production"]],
    ]


def test_threads_share_one_registry(registry):
    with ThreadPoolExecutor(4) as pool:
        numbers = pool.map(lambda seed: publish(registry, seed=seed), range(20))
    assert sorted(numbers) == list(range(1, 21))
    assert_sound(registry)
