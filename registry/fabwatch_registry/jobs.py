"""Training job records, kept on the volume so that any replica can report or cancel any job."""

import builtins
import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from fabwatch_registry import disk
from fabwatch_registry.errors import Damaged, NewerFormat, NotFound
from fabwatch_registry.names import quoted
from fabwatch_registry.sealed import read_sealed, seal
from fabwatch_registry.volume import Volume

_JOB_ID = re.compile(r"[0-9a-f]{1,128}")


class Jobs:
    """A record is any JSON object. The registry does not look inside it."""

    def __init__(self, volume: Volume) -> None:
        self._volume = volume

    def create(self, job_id: str, record: Mapping[str, Any]) -> bool:
        """False if the job exists. Of any number of replicas that create one id, one gets True."""
        with self._volume.writing():
            path = self._path(job_id)
            disk.make_folder(self._volume.jobs)
            return self._volume.create_file(path, seal({"job": dict(record)}))

    def update(self, job_id: str, record: Mapping[str, Any]) -> None:
        with self._volume.writing():
            self._volume.replace_file(self._existing(job_id), seal({"job": dict(record)}))

    def get(self, job_id: str) -> dict[str, Any]:
        with self._volume.reading():
            return read_sealed(self._existing(job_id))["job"]

    def ids(self) -> builtins.list[str]:
        with self._volume.reading():
            names = disk.names_in(self._volume.jobs)
        self._volume.check()
        stems = (name.removesuffix(".json") for name in names if name.endswith(".json"))
        return sorted(filter(_JOB_ID.fullmatch, stems))

    def list(self) -> builtins.list[dict[str, Any]]:
        """Every record that can be read, in order of id. `Registry.verify` reports the others."""
        records = []
        for job_id in self.ids():
            with suppress(Damaged, NewerFormat, NotFound):
                records.append(self.get(job_id))
        return records

    def request_cancel(self, job_id: str) -> None:
        """Leaves a file beside the record, so that the request cannot be lost to an update."""
        with self._volume.writing():
            self._volume.create_file(self._existing(job_id).with_suffix(".cancel"), b"")

    def cancel_requested(self, job_id: str) -> bool:
        with self._volume.reading():
            return disk.exists(self._existing(job_id).with_suffix(".cancel"))

    def _path(self, job_id: str) -> Path:
        if not _JOB_ID.fullmatch(job_id):
            raise NotFound(f"there is no job {quoted(job_id)}; a job id is lower-case hexadecimal")
        return self._volume.jobs / f"{job_id}.json"

    def _existing(self, job_id: str) -> Path:
        path = self._path(job_id)
        if not disk.exists(path):
            raise NotFound(f"there is no job {job_id}; check the id against the list of jobs")
        return path
