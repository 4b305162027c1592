"""The registry's root folder: whether it is still there, and atomic writes through its staging area."""

import errno
import os
import re
import secrets
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from fabwatch_registry import disk
from fabwatch_registry.errors import Damaged, DiskFull, NotFound, Refused, Unavailable
from fabwatch_registry.sealed import RESTORE, read_sealed, seal

ABANDONED_AFTER_SECONDS = 24 * 3600  # far beyond any write, and any disagreement between replicas' clocks

_FULL = frozenset({errno.ENOSPC, errno.EDQUOT, errno.EFBIG})
_READ_ONLY = frozenset({errno.EROFS, errno.EACCES, errno.EPERM})
_STAGED_NAME = re.compile(r"(?P<owner>[a-z0-9_-]*)\.[0-9a-f]{16}\.staged")


class Volume:
    def __init__(self, root: Path, *, create: bool) -> None:
        self.root = root.absolute()
        self.models = self.root / "models"
        self.jobs = self.root / "jobs"
        self._staging = self.root / "staging"
        self._marker = self.root / "registry.json"
        try:
            if create and not disk.exists(self._marker):
                self.root.mkdir(parents=True, exist_ok=True)
                disk.sync(self.root.parent)
                self.create_file(self._marker, seal({"id": secrets.token_hex(8)}))
        except OSError as error:
            raise self._explain(error) from error
        self._id = self._read_id()

    def check(self) -> None:
        """Raise `Unavailable` unless the registry that was opened is still in its place."""
        if self._read_id() != self._id:
            raise Unavailable(
                f"{self.root} now holds another registry than the one that was opened; "
                "mount the right volume, or restart to use this one"
            )

    @contextmanager
    def reading(self) -> Iterator[None]:
        """Turn failures into registry errors, and blame the volume first if it has gone."""
        try:
            yield
        except (NotFound, Damaged, Refused):
            self.check()
            raise
        except OSError as error:
            self.check()
            raise self._explain(error) from error

    @contextmanager
    def writing(self) -> Iterator[None]:
        """As `reading`, but never writes into the bare mount point of a volume that has gone."""
        self.check()
        with self.reading():
            yield

    def new_staged_path(self, owner: str = "") -> Path:
        """A fresh path that no reader looks at. `owner` is the model folder that a version is meant for."""
        disk.make_folder(self._staging)
        return self._staging / f"{owner}.{secrets.token_hex(8)}.staged"

    def staged_path(self, name: str) -> Path:
        if not _STAGED_NAME.fullmatch(name):  # a registry copied from elsewhere must not reach outside itself
            raise Damaged(f"a history in {self.root} points outside the staging area; {RESTORE}")
        return self._staging / name

    def abandoned(self) -> Iterator[tuple[Path, str]]:
        """What killed writers left in the staging area, each with its owner."""
        for name in disk.names_in(self._staging):
            if match := _STAGED_NAME.fullmatch(name):
                path = self._staging / name
                with suppress(FileNotFoundError):
                    if time.time() - path.stat().st_mtime > ABANDONED_AFTER_SECONDS:
                        yield path, match["owner"]

    def create_file(self, path: Path, data: bytes) -> bool:
        """Create the file whole or not at all. Of any number of racing callers, one gets True."""
        with self._staged(data) as staged:
            try:
                os.link(staged, path)
            except FileExistsError:
                if not staged.samefile(path):  # NFS reports this too when it repeats our own request
                    return False
            disk.sync(path.parent)
        return True

    def replace_file(self, path: Path, data: bytes) -> None:
        """Readers see the old content or the new, never a mixture."""
        with self._staged(data) as staged:
            staged.replace(path)
            disk.sync(path.parent)

    @contextmanager
    def _staged(self, data: bytes) -> Iterator[Path]:
        path = self.new_staged_path()
        try:
            disk.write(path, data)
            yield path
        finally:
            disk.discard(path)

    def _read_id(self) -> str:
        try:
            return read_sealed(self._marker)["id"]
        except (FileNotFoundError, NotADirectoryError) as error:
            raise Unavailable(
                f"there is no registry at {self.root}; check the path and that its volume is mounted"
            ) from error
        except OSError as error:
            raise self._explain(error) from error

    def _explain(self, error: OSError) -> DiskFull | Unavailable:
        if error.errno in _FULL:
            return DiskFull(
                f"the registry at {self.root} has no room ({error.strerror}); "
                "free some space or enlarge the volume, then prune old versions"
            )
        if error.errno in _READ_ONLY:
            return Unavailable(
                f"the registry at {self.root} is read-only or closed to this user ({error}); "
                "use a server that may write to it, or mend the mount's options and permissions"
            )
        return Unavailable(f"the registry at {self.root} failed ({error}); check the path and its volume")
