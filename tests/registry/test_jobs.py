import pytest

from fabwatch_registry import Damaged, NotFound, Registry


def test_a_job_is_created_once_and_seen_by_every_replica(registry, root):
    other = Registry(root, create=False).jobs
    assert other.list() == []
    assert registry.jobs.create("0a", {"state": "queued", "checksum": "the service's own"})
    assert not other.create("0a", {"state": "second"})
    assert other.get("0a") == {"state": "queued", "checksum": "the service's own"}


def test_a_cancel_request_survives_updates_and_repeats(registry):
    jobs = registry.jobs
    jobs.create("a", {"state": "queued"})
    assert not jobs.cancel_requested("a")
    jobs.request_cancel("a")
    jobs.request_cancel("a")
    jobs.update("a", {"state": "running"})
    assert jobs.cancel_requested("a")
    assert jobs.list() == [{"state": "running"}]


@pytest.mark.parametrize("job_id", ["b", "", "A", "../registry", "a\n", "a\0", "f" * 300])
def test_an_unknown_or_malformed_id_is_not_found(registry, job_id):
    jobs = registry.jobs
    jobs.create("a", {})
    for call in (jobs.get, jobs.request_cancel, jobs.cancel_requested, lambda each: jobs.update(each, {})):
        with pytest.raises(NotFound):
            call(job_id)


def test_a_damaged_record_does_not_hide_the_others(registry, root):
    registry.jobs.create("a", {"id": "a"})
    registry.jobs.create("b", {"id": "b"})
    (root / "jobs/a.json").write_bytes(b"")
    with pytest.raises(Damaged):
        registry.jobs.get("a")
    assert registry.jobs.list() == [{"id": "b"}]
    assert ["a.json" in problem.message for problem in registry.verify()] == [True]
