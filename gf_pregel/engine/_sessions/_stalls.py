"""Keeps a worker's socket moving. These functions are pickled by value.

While a worker waits to write, its input fills the socket. Some kernels then drop the packet that would end the wait.
"""

from __future__ import annotations

import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import Any

_STALL_SECONDS = 3.0
# Half of the most that Linux buffers for a socket by default.
_BYTES_READ_AHEAD = 16 << 20


def never_stalled(function: Callable[[Iterable[Any]], Iterator[Any]], batches: Iterable[Any]) -> Iterator[Any]:
    """Yield what a function makes of Arrow batches. If one is not taken for seconds, read some input ahead."""
    # An embedded engine has threads of its own, and no socket.
    if threading.current_thread() is not threading.main_thread():
        yield from function(batches)
        return
    reader = _Reader(iter(batches))
    watcher = threading.Thread(target=reader.watch, daemon=True)
    watcher.start()
    try:
        for batch in function(reader):
            reader.writing_since = time.monotonic()
            yield batch
            reader.writing_since = None
    finally:
        reader.is_done.set()
        watcher.join()


class _Reader:
    def __init__(self, batches: Iterator[Any]) -> None:
        self._batches, self._ahead, self._lock = batches, deque[Any](), threading.Lock()
        self._error: Exception | None = None
        self.writing_since: float | None = None
        self.is_done = threading.Event()

    def __iter__(self) -> _Reader:
        return self

    def __next__(self) -> Any:
        with self._lock:
            if self._ahead:
                return self._ahead.popleft()
            if self._error:
                raise self._error
            return next(self._batches)

    def watch(self) -> None:
        while not self.is_done.wait(_STALL_SECONDS / 3):
            if (since := self.writing_since) is not None and time.monotonic() - since > _STALL_SECONDS:
                with self._lock:
                    self._read_ahead()

    def _read_ahead(self) -> None:
        size = sum(batch.nbytes for batch in self._ahead)
        while size < _BYTES_READ_AHEAD and self._error is None:
            try:
                self._ahead.append(next(self._batches))
                size += self._ahead[-1].nbytes
            except Exception as error:  # The end of the input, too, is raised in its turn.
                self._error = error
