"""Threads inside a task that has several cores to itself. This is pickled by value."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


def in_threads(function: Callable[[Item], Result], items: Iterable[Item], threads: int) -> Iterator[Result]:
    """Yield what ``map`` does. Few results wait, so they may be large. NumPy, SciPy and Arrow work outside the GIL."""
    import numpy

    def quietly(item: Item) -> Result:
        with numpy.errstate(all="ignore"):
            return function(item)

    if threads < 2 or (isinstance(items, list) and len(items) < 2):
        yield from map(function, items)
        return
    with ThreadPoolExecutor(threads) as pool:
        waiting: deque[Future[Result]] = deque()
        for item in items:
            waiting.append(pool.submit(quietly, item))
            if len(waiting) > threads:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
