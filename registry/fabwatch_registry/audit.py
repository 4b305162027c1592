"""Reads everything that is stored and reports what is wrong with it. Changes nothing."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

from fabwatch_registry import disk
from fabwatch_registry.errors import Damaged, NewerFormat, NotFound
from fabwatch_registry.history import Event
from fabwatch_registry.jobs import Jobs
from fabwatch_registry.model_folder import ModelFolder
from fabwatch_registry.names import ModelName
from fabwatch_registry.sealed import RESTORE


@dataclass(frozen=True, slots=True)
class Problem:
    model: str  # empty for a job record, and for a folder whose name cannot be read
    version: int | None  # None unless one version is at fault
    message: str


def folder_problems(folder: ModelFolder) -> Iterator[Problem]:
    if name := folder.stored_name():
        yield from model_problems(folder, name)
    elif (disk.numbers_in(folder.versions) or folder.history.sequences()) and not folder.stored_name():
        message = f"{folder.path} is renamed, damaged or in a newer format; {RESTORE}, or upgrade fabwatch"
        yield Problem("", None, message)


def model_problems(folder: ModelFolder, name: ModelName) -> Iterator[Problem]:
    stored = set(disk.numbers_in(folder.versions))  # before the history, which a live writer extends first
    try:
        latest = folder.latest(name)
    except (Damaged, NewerFormat) as error:
        yield Problem(str(name), None, str(error))
        return
    events = []
    for sequence in range(1, latest.event.sequence + 1):
        try:
            events.append(folder.history.entry(sequence).event)
        except (Damaged, NewerFormat) as error:
            yield Problem(str(name), None, str(error))
    published = {event.version for event in events if event.action == "publish"}
    deleted = {event.version for event in events if event.action == "delete"}
    for number in sorted((stored | published) - deleted):
        if number not in published and len(events) == latest.event.sequence:
            message = f"{folder.versions / str(number)} is not in the history; restore that, or remove it"
            yield Problem(str(name), number, message)
        elif message := _version_fault(folder, name, number, latest.event):
            yield Problem(str(name), number, message)


def job_problems(jobs: Jobs) -> Iterator[Problem]:
    for job_id in jobs.ids():
        try:
            with suppress(NotFound):
                jobs.get(job_id)
        except (Damaged, NewerFormat) as error:
            yield Problem("", None, str(error))


def _version_fault(folder: ModelFolder, name: ModelName, number: int, last_seen: Event) -> str:
    try:
        folder.load(name, number, with_files=True)
    except (Damaged, NewerFormat) as error:
        return str(error)
    except NotFound:
        since = range(last_seen.sequence + 1, folder.latest(name).event.sequence + 1)
        events = (folder.history.entry(sequence).event for sequence in since)
        if not any(event.action == "delete" and event.version == number for event in events):
            return f"{folder.versions / str(number)} is missing though it was never deleted; {RESTORE}"
    return ""
