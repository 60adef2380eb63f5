"""Files on a worker's own disk that spare a cell its way from the JVM. No answer depends on one. Pickled by value."""

from __future__ import annotations

import mmap
import os
import shutil
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

#: In the error of a task that cannot do without a file.
CACHE_MISSED = "a file of the worker's cache is gone"
_MOST_TASKS_AT_ONCE = 128


def local_folder() -> str:
    """Return a folder of this task's executor, which Spark deletes with the application; empty if there is none."""
    return os.environ.get("SPARK_LOCAL_DIRS", "").split(",")[0]


def _bytes_in(parent: Path) -> int:
    total = 0
    for folder, _, names in os.walk(parent):
        for name in names:
            # Another task may rename or delete its file meanwhile.
            with suppress(FileNotFoundError):
                total += os.stat(os.path.join(folder, name)).st_size
    return total


class WorkerCache(NamedTuple):
    """The files of one stored table. Every attempt of a task gives a name the same meaning."""

    #: No other table ever has it.
    key: str
    #: The most bytes for all tables together, if that is not just half of the disk's free room.
    limit: int | None = None
    #: Where the engine gives a task no ``local_folder``.
    parent: str = ""

    def put(self, name: str, cell: Any, spare: int = 0) -> int:
        """Write a file whole, or not at all. Return the bytes that this task has to ``spare`` for its next, or -1.

        Measuring the cache takes a step for each file, so a task that writes many does so only now and then.
        """
        with suppress(OSError):
            folder = self._folder()
            if len(cell) > spare:
                used = _bytes_in(folder.parent)
                half = (shutil.disk_usage(folder.parents[1]).free + used) // 2
                if (room := min(half, half if self.limit is None else self.limit) - used - len(cell)) < 0:
                    return -1
                spare = len(cell) + room // _MOST_TASKS_AT_ONCE
            folder.parent.mkdir(0o700, exist_ok=True)
            folder.mkdir(0o700, exist_ok=True)
            number, unfinished = tempfile.mkstemp(dir=folder)
            try:
                with open(number, "wb") as file:
                    file.write(cell)
                os.replace(unfinished, folder / name)
            finally:
                Path(unfinished).unlink(missing_ok=True)
            return spare - len(cell)
        return -1

    def get(self, name: str, size: int | None = None) -> Any:
        """Return a file mapped into memory; None unless it is there with that size, if one is given."""
        with suppress(OSError, ValueError), open(self._folder() / name, "rb") as file:
            mapped = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
            return memoryview(mapped) if size in (None, len(mapped)) else None
        return None

    def require(self, name: str, size: int) -> Any:
        """Return the same, or raise."""
        if (cell := self.get(name, size)) is None:
            raise FileNotFoundError(CACHE_MISSED)
        return cell

    def discard(self, name: str) -> None:
        """Delete a file, if it is there."""
        with suppress(OSError):
            (self._folder() / name).unlink()

    def drop(self) -> None:
        """Delete all its files here."""
        with suppress(OSError):
            shutil.rmtree(self._folder())

    def _folder(self) -> Path:
        if not (parent := self.parent or local_folder()):
            raise FileNotFoundError("the worker has no disk")
        return Path(parent, "gf-pregel-cache", self.key)
