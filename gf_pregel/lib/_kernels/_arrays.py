"""What several kernels do with ids and lists. These functions are pickled by value."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from gf_pregel._graphs import Unfit, wide
from gf_pregel.engine import ship_by_value

if TYPE_CHECKING:
    from gf_pregel._graphs import NumberedGraph
    from gf_pregel._task_types import Array, ArrowColumn


def ids_of(graph: NumberedGraph) -> ArrowColumn:
    """Return the vertices' ids, ``wide`` and in one piece."""
    import pyarrow

    return pyarrow.concat_arrays(wide(graph.vertices["id"]).chunks)


def by_id(graph: NumberedGraph) -> tuple[ArrowColumn, Array]:
    """Return the ids in ascending order, and each vertex's place among them. Those break ties as the ids do."""
    import numpy
    import pyarrow.compute

    ids = ids_of(graph)
    order, ranks = pyarrow.compute.sort_indices(ids).to_numpy().astype("int64"), numpy.zeros(len(ids), "int32")
    ranks[order] = numpy.arange(len(ids))
    return narrow(ids.take(order)), ranks


def as_lists(sizes: Any, items: ArrowColumn) -> ArrowColumn:
    """Return the items in lists of these sizes."""
    import numpy
    import pyarrow

    if len(items) >= 1 << 31:
        raise Unfit("the result outgrows a column")
    return pyarrow.ListArray.from_arrays(numpy.append(0, numpy.cumsum(sizes)).astype("int32"), items)


def narrow(ids: ArrowColumn) -> ArrowColumn:
    """Undo ``wide``."""
    return ids.cast("string") if ids.type == "large_string" else ids


ship_by_value(__name__)
