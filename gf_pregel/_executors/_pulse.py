"""Lets a long task on this machine show how far it is, and end once nobody waits. It is pickled by value.

Spark kills the worker of a cancelled task, but Sail runs Python in a thread that nothing can stop from outside.
"""

from __future__ import annotations

import os
import time

_SECONDS_BETWEEN_BEATS = 0.1
#: The length of the file that stands for all the work.
WHOLE = 1000


class Pulse:
    """Keeps the length of a file at the share that is done. The driver deletes the file when it stops waiting."""

    def __init__(self, path: str) -> None:
        self._path, self._last = path, 0.0

    def __call__(self, share: float = 0.0) -> None:
        if self._path and time.monotonic() - self._last >= _SECONDS_BETWEEN_BEATS:
            self._last = time.monotonic()
            os.truncate(self._path, int(share * WHOLE))
