"""What a block of edges does in a superstep: from copies of its vertices' values to combined messages."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

import numpy
import pyarrow

from gf_pregel._executors.arrays._plan import CARGO, INBOX, BlockOrder, SplitStep
from gf_pregel._executors.arrays.kernels._arrow import to_arrow
from gf_pregel._executors.arrays.kernels._edges import SortedEdges
from gf_pregel._executors.arrays.kernels._graph import Graph
from gf_pregel._executors.arrays.kernels._inbox import Batch, RowMaker, aggregated, as_one
from gf_pregel._executors.arrays.kernels._marks import graph_for, guarded, marked, marks
from gf_pregel._executors.arrays.kernels._reductions import tallied
from gf_pregel._executors.arrays.kernels._sending import sent
from gf_pregel._executors.arrays.kernels._values import Values, both, nulls, take
from gf_pregel._graphs import INDEX, edges_of
from gf_pregel.engine import Letter

if TYPE_CHECKING:
    from gf_pregel._task_types import Array, ArrowTable


@guarded
def along_edges(order: BlockOrder, letters: list[Letter]) -> Iterator[Letter]:
    """Yield the messages for each partition."""
    step, index = (
        order.steps[order.position.branch.stage],
        next((letter for letter in letters if letter.tag == INDEX), None),
    )
    if step is None or index is None:
        return
    degrees, starts = index.tables[0], index.tables[1]["start"].to_numpy()
    src, dst, attributes = edges_of(letters)
    cargo = [letter for letter in letters if letter.tag == CARGO]
    graph = graph_for(order, len(degrees), [*attributes.columns, *(c for l in cargo for c in l.tables[1].columns)])  # noqa: E741
    graph.set_edges(SortedEdges(src, dst, {end: degrees[end].to_numpy() for end in ("src", "dst")}), attributes.columns)
    _copy_in(graph, step, cargo, starts)
    batches = sent(graph, step.sending._replace(addressed=()))
    recipients, table = combined(
        graph, step, batches, graph.size, lambda own, at, m: graph.rows(own, {"vertex": at}, m)
    )
    cuts = numpy.searchsorted(recipients, starts)
    for partition in numpy.flatnonzero(numpy.diff(cuts)).tolist():
        first, last, start = cuts[partition], cuts[partition + 1], starts[partition]
        places = marks(recipients[first:last] - start, starts[partition + 1] - start, may_repeat=not step.is_combined)
        yield Letter(partition, INBOX, index.box, [places, table.slice(first, last - first)])


def combined(
    graph: Graph, step: SplitStep, batches: Iterable[Batch], size: int, rows: RowMaker
) -> tuple[Array, ArrowTable]:
    """Return ascending recipients, and a table with their ``message``; and ``votes``, unless the step combines."""
    if step.is_combined:
        values, received = aggregated(step.sending.aggregate, False, batches, size, None, rows)
        recipients, votes = numpy.flatnonzero(received), {}
        values = take(Values(values.data), recipients)
    elif every := list(batches):
        batch = as_one(every)
        route, counts = tallied(Values(batch.values.data), batch.routes[0])
        recipients, votes, values = route.recipients, {"votes": counts}, take(Values(batch.values.data), route.via)
    else:
        return numpy.zeros(0, "int64"), pyarrow.table({})
    return recipients, pyarrow.table({"message": to_arrow(values, step.kind, len(recipients), graph.words), **votes})


def _copy_in(graph: Graph, step: SplitStep, cargo: list[Letter], starts: Array) -> None:
    """Give the graph its columns, which are null where no copy came."""
    spreads: dict[tuple[int, ...], Any] = {}
    for name, kind in {name: op.kind for each in step.cargoes for name, op in each.columns.items()}.items():
        own = tuple(place for place, letter in enumerate(cargo) if name in letter.tables[1].column_names)
        if not own:
            graph.columns[name] = nulls(kind)
            continue
        if own not in spreads:
            vertices = numpy.concatenate([starts[cargo[i].sender] + marked(cargo[i].tables[0]) for i in own])
            spreads[own] = numpy.full(graph.size, -1, "int32")
            spreads[own][vertices] = numpy.arange(len(vertices), dtype="int32")
        column = pyarrow.chunked_array([chunk for i in own for chunk in cargo[i].tables[1][name].chunks])
        values = take(graph.values(column, kind), spreads[own])
        graph.columns[name] = Values(values.data, both(values.valid, spreads[own] >= 0))
