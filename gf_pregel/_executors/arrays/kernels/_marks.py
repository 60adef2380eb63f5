"""What the tasks of a graph in blocks share: their figures, and saying which copies a letter is about."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy
import pyarrow

from gf_pregel._executors.arrays._plan import FIGURES, BlockOrder
from gf_pregel._executors.arrays.kernels._graph import Graph
from gf_pregel._graphs import Unfit
from gf_pregel.engine import Letter

if TYPE_CHECKING:
    from gf_pregel._task_types import Array, ArrowColumn, ArrowTable

Task = Callable[[BlockOrder, Any], Iterable[Letter]]


def figures(parts: Iterable[ArrowTable] = (), **values: Any) -> Letter:
    """Return a letter for the driver. One that a block writes goes there by way of a partition."""
    return Letter(0, FIGURES, 0, [pyarrow.table({"json": [json.dumps(values)]}), *parts])


def guarded(task: Task) -> Task:
    """Return the task such that it reports why it is unfit. What another attempt might not meet must fail it."""

    def run(order: BlockOrder, letters: Any) -> Iterator[Letter]:
        try:
            with numpy.errstate(all="ignore"):
                yield from task(order, letters)
        except Unfit as reason:
            yield figures(unfit=str(reason))

    return run


def affordable(order: BlockOrder, table: ArrowTable, senders: int) -> ArrowTable:
    """Return a table for a task that so many may write to, or raise ``Unfit`` if its lists or text are too long."""
    is_unbounded = order.plan.has_lists or order.plan.words is None
    if is_unbounded and table.nbytes * senders > min(order.memory // 2, order.group_bytes):
        raise Unfit("its lists or its text outgrow a task's memory")
    return table


def marks(places: Array, count: int, *, may_repeat: bool = False) -> ArrowTable:
    """Return ascending places among so many as a table: a bit for each of those, unless a list is shorter."""
    if may_repeat or 32 * len(places) < count:
        return pyarrow.table({"place": places.astype("int32")})
    mask = numpy.zeros(count, bool)
    mask[places] = True
    return pyarrow.table({"mask": mask})


def marked(table: ArrowTable) -> Array:
    """Undo ``marks``."""
    found = table.column(0).to_numpy()
    return numpy.flatnonzero(found) if found.dtype == bool else found


def graph_for(order: BlockOrder, size: int, columns: Sequence[ArrowColumn]) -> Graph:
    """Return a graph with no column yet, which knows the order's constants and all the text of these columns."""
    return Graph(order.plan, order.position, size, order.vertex_count, order.memory, columns)
