"""Reads everything that is stored and reports what is wrong with it. Changes nothing."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

from fabwatch_registry import disk
from fabwatch_registry.errors import Damaged, NewerFormat, NotFound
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
    live = {event.version for event in events if event.action == "publish"}
    live -= {event.version for event in events if event.action == "delete"}
    if len(events) < latest.event.sequence:  # a history with holes cannot say what should be there
        live = set(folder.numbers(latest))
    else:
        for number in sorted(stored - live - {latest.event.version}):
            if disk.exists(place := folder.versions / str(number)):
                message = (
                    f"{place} was deleted or is not in the history; copy the registry again, or remove it"
                )
                yield Problem(str(name), number, message)
    for number in sorted(live):
        if message := _version_fault(folder, name, number):
            yield Problem(str(name), number, message)


def job_problems(jobs: Jobs) -> Iterator[Problem]:
    for job_id in jobs.ids():
        try:
            with suppress(NotFound):
                jobs.get(job_id)
        except (Damaged, NewerFormat) as error:
            yield Problem("", None, str(error))


def _version_fault(folder: ModelFolder, name: ModelName, number: int) -> str:
    try:
        try:
            folder.load(name, number, with_files=True)
        except NotFound:
            if folder.should_hold(number, folder.latest(name)):  # and was not deleted a moment ago
                return f"{folder.versions / str(number)} is missing; {RESTORE}, or delete the version"
    except (Damaged, NewerFormat) as error:
        return str(error)
    return ""
