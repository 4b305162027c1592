"""A volume that is full, read-only or gone."""

import shutil
import tempfile
from pathlib import Path

import pytest

from fabwatch_registry import Registry, Unavailable
from tests.registry import child
from tests.registry.samples import assert_sound, publish

pytestmark = pytest.mark.soak


def fill(registry):
    publish(registry, 2, promote=True)
    publish(registry)
    registry.jobs.create("a", {"state": "queued"})


def assert_only_writes_fail(reports, error, mend):
    expected = dict.fromkeys(child.WRITES, error) | dict.fromkeys(child.READS, "ok")
    assert {call: outcome for call, outcome, _ in reports} == expected
    assert all(mend in message for _, outcome, message in reports if outcome != "ok")


def test_a_full_disk_fails_writes_cleanly_and_keeps_serving(registry, root):
    fill(registry)
    _, reports = child.run(child.with_file_size_limit, root, 50)
    assert_only_writes_fail(reports, "DiskFull", "free some space")
    assert list((root / "staging").iterdir()) == []
    assert registry.jobs.list() == [{"state": "queued"}]
    assert publish(registry) == 4
    assert_sound(registry)


def test_a_read_only_volume_fails_writes_cleanly_and_keeps_serving():
    with tempfile.TemporaryDirectory() as folder:  # another user cannot reach into tmp_path
        root = Path(folder)
        fill(Registry(root, create=True))
        for path in [root, *root.rglob("*")]:
            path.chmod(0o555)
        _, reports = child.run(child.without_privileges, root)
    assert_only_writes_fail(reports, "Unavailable", "read-only")


@pytest.mark.parametrize("left", ["nothing", "mount point", "file"])
def test_a_vanished_volume_is_unavailable_until_it_returns(registry, root, tmp_path, left):
    fill(registry)
    away = root.rename(tmp_path / "away")
    if left != "nothing":
        root.mkdir() if left == "mount point" else root.touch()
    before = set(tmp_path.rglob("*"))
    for call in (Registry.check, *child.WRITES.values(), *child.READS.values()):
        with pytest.raises(Unavailable, match="mounted"):
            call(registry)
    assert set(tmp_path.rglob("*")) == before
    root.unlink() if left == "file" else shutil.rmtree(root, ignore_errors=True)
    away.rename(root)
    assert publish(registry) == 4


def test_an_empty_registry_in_its_place_is_not_mistaken_for_it(registry, root):
    fill(registry)
    shutil.rmtree(root)
    Registry(root, create=True)
    for call in (*child.WRITES.values(), *child.READS.values()):
        with pytest.raises(Unavailable, match="another registry"):
            call(registry)


def test_opening_creates_only_when_asked_and_able(root):
    with pytest.raises(Unavailable, match="no registry"):
        Registry(root, create=False)
    assert not root.exists()
    root.touch()
    with pytest.raises(Unavailable, match="check the path"):
        Registry(root, create=True)
