"""The registry. Safe to share between threads, processes and machines."""

import json
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from fabwatch_registry import audit, changes, disk, manifest
from fabwatch_registry.errors import NotFound, Refused, RegistryError
from fabwatch_registry.history import Aliases, Entry, Event
from fabwatch_registry.jobs import Jobs
from fabwatch_registry.manifest import Version
from fabwatch_registry.marks import Mark
from fabwatch_registry.model_folder import ModelFolder, no_such_version
from fabwatch_registry.names import ModelName, folder_name, is_folder_name
from fabwatch_registry.volume import Volume


class Registry:
    """Every call about a model that has no version raises `NotFound`, except `publish` and `mark`."""

    def __init__(self, root: Path, *, create: bool) -> None:
        """Open the registry at `root`. If there is none, make one or raise `Unavailable`."""
        self._volume = Volume(root, create=create)
        self._names: dict[str, ModelName] = {}  # by folder; a folder's name never changes
        self.jobs = Jobs(self._volume)

    def check(self) -> None:
        """Raise `Unavailable` if the volume has gone."""
        self._volume.check()

    def models(self, *, after: str = "", limit: int | None = None) -> list[ModelName]:
        """The names that sort after `after`, as text."""
        names = []
        with self._volume.reading():
            for folder in self._folder_names():
                if name := self._names.get(folder) or ModelFolder(self._volume, folder).stored_name():
                    self._names[folder] = name
                    names.append(name)
        self.check()
        return sorted((name for name in names if str(name) > after), key=str)[:limit]

    def aliases(self, name: ModelName) -> Aliases:
        with self._volume.reading():
            return self._folder(name).latest(name).aliases

    def mark(self, name: ModelName) -> Mark:
        """Holds until the model is created or changed. Take it before reading what it is to vouch for."""
        with self._volume.reading():
            return self._folder(name).history.mark()

    def numbers(self, name: ModelName) -> list[int]:
        """The versions that have not been deleted, oldest first."""
        folder = self._folder(name)
        with self._volume.reading():
            numbers = folder.numbers(folder.latest(name))
        self.check()  # a listing comes back empty, not failed, if the volume goes meanwhile
        return numbers

    def version(self, name: ModelName, number: int) -> Version:
        """Reads the manifest alone."""
        with self._volume.reading():
            return self._folder(name).load(name, number, with_files=False)[0]

    def read(self, name: ModelName, number: int) -> tuple[Version, dict[str, bytes]]:
        """The version and its files, with every checksum verified."""
        with self._volume.reading():
            return self._folder(name).load(name, number, with_files=True)

    def history(self, name: ModelName) -> list[Event]:
        """Every change, oldest first."""
        folder = self._folder(name)
        with self._volume.reading():
            count = folder.latest(name).event.sequence
            return [folder.history.entry(sequence).event for sequence in range(1, count + 1)]

    def verify(self, name: ModelName | None = None) -> list[audit.Problem]:
        """What is wrong with one model, or with every model and job record."""
        with self._volume.reading():
            if name is not None:
                problems = list(audit.model_problems(self._folder(name), name))
            else:
                folders = (ModelFolder(self._volume, folder) for folder in sorted(self._folder_names()))
                problems = [problem for folder in folders for problem in audit.folder_problems(folder)]
                problems += audit.job_problems(self.jobs)
        self.check()
        return problems

    def publish(
        self,
        name: ModelName,
        files: Mapping[str, bytes],
        details: Mapping[str, Any],
        *,
        who: str,
        promote: bool = False,
    ) -> Version:
        """Store the next version: as production if it is the first or `promote` is set, else as candidate."""
        manifest.check_file_names(files)
        folder = self._folder(name)
        with self._volume.writing():
            for path, owner in self._volume.abandoned():
                self._unstage(path, owner)
            latest = folder.latest_if_any(name)
            staged = self._volume.new_staged_path(folder.path.name)
            try:
                checksums = manifest.write_files(staged, files)
                while True:
                    version = Version(name, folder.next_number(latest), time.time(), who, details)
                    manifest.write_manifest(staged, version, checksums)
                    if folder.commit(
                        latest, changes.publication(latest, version, staged.name, promote=promote)
                    ):
                        return replace(version, details=json.loads(json.dumps(dict(details))))
                    latest = folder.latest_if_any(name)
            except BaseException:
                self._unstage(staged, folder.path.name)
                raise

    def promote(self, name: ModelName, number: int, *, who: str, reason: str, etag: str = "") -> Aliases:
        """Make an intact version production. If it is already, nothing changes or is recorded."""

        def decide(folder: ModelFolder, latest: Entry) -> Entry:
            changes.check_etag(latest, etag)
            folder.load(name, number, with_files=True)
            return latest if number == latest.production else changes.promotion(latest, number, who, reason)

        return self._change(name, decide)

    def rollback(self, name: ModelName, *, who: str, reason: str, etag: str = "") -> Aliases:
        """Restore the previous production version that still exists. Repeat to go further back."""

        def decide(folder: ModelFolder, latest: Entry) -> Entry:
            changes.check_etag(latest, etag)
            for earlier in folder.earlier_productions(latest):
                with suppress(NotFound):  # deleted a moment ago
                    folder.load(name, earlier.production, with_files=True)
                    return changes.rollback(latest, earlier, who, reason)
            raise Refused(f"{name} has no earlier production version to go back to; promote one by number")

        return self._change(name, decide)

    def delete(self, name: ModelName, number: int, *, who: str, reason: str) -> None:
        """Remove a version that no alias points to, even a damaged one. Its number is never used again."""

        def decide(folder: ModelFolder, latest: Entry) -> Entry:
            entry = changes.deletion(latest, number, who, reason)
            if number not in folder.numbers(latest) and not folder.should_hold(number, latest):
                raise no_such_version(name, number)
            return entry

        self._change(name, decide)

    def prune(self, name: ModelName, *, keep: int, who: str) -> list[int]:
        """Delete all but the newest `keep` versions and the aliased ones. Returns the numbers deleted."""
        if keep < 0:
            raise Refused(f"cannot keep {keep} versions; give 0 or more")
        numbers = self.numbers(name)
        deleted = []
        for number in numbers[: max(0, len(numbers) - keep)]:
            with suppress(Refused, NotFound):  # aliased, or taken by another prune
                self.delete(name, number, who=who, reason=f"pruned to the newest {keep}")
                deleted.append(number)
        return deleted

    def _change(self, name: ModelName, decide: Callable[[ModelFolder, Entry], Entry]) -> Aliases:
        """Decide afresh whenever another writer gets in first, so that no rule rests on a stale state."""
        folder = self._folder(name)
        with self._volume.writing():
            while True:
                latest = folder.latest(name)
                entry = decide(folder, latest)
                if entry is latest or folder.commit(latest, entry):
                    return entry.aliases

    def _unstage(self, path: Path, owner: str) -> None:
        """Remove what a failed writer staged, unless it got as far as committing it."""
        with suppress(OSError, RegistryError):
            if owner:
                folder = ModelFolder(self._volume, owner)
                folder.finish(folder.history.latest())
            disk.discard(path)

    def _folder(self, name: ModelName) -> ModelFolder:
        return ModelFolder(self._volume, folder_name(name))

    def _folder_names(self) -> list[str]:
        return list(filter(is_folder_name, disk.names_in(self._volume.models)))
