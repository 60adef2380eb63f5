"""What a block of edges does in a superstep: from copies of its vertices' values to combined messages."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

import numpy
import pyarrow

from gf_pregel._executors.arrays._plan import CARGO, INBOX, BlockOrder, SplitStep
from gf_pregel._executors.arrays.kernels._edges import Bands
from gf_pregel._executors.arrays.kernels._graph import Graph
from gf_pregel._executors.arrays.kernels._inbox import Batch, RowMaker, aggregated, as_one
from gf_pregel._executors.arrays.kernels._marks import affordable, graph_for, guarded, marked, marks
from gf_pregel._executors.arrays.kernels._patches import patched
from gf_pregel._executors.arrays.kernels._reductions import tallied
from gf_pregel._executors.arrays.kernels._sending import sent
from gf_pregel._executors.arrays.kernels.values import nulls, to_arrow
from gf_pregel._graphs import EDGES, INDEX
from gf_pregel.engine import MISSED, Letter

if TYPE_CHECKING:
    from gf_pregel._task_types import Array, ArrowTable


@guarded
def along_edges(order: BlockOrder, letters: list[Letter]) -> Iterator[Letter]:
    """Yield the messages for each partition."""
    step, index = order.steps[order.position.branch.stage], next((m for m in letters if m.tag == INDEX), None)
    if letters[0].tag == MISSED:
        # Each partition must hear of it, since each may have its mail from another attempt.
        yield from (Letter(partition, MISSED, 1 + letters[0].box, []) for partition in range(order.partitions))
    if step is None or index is None:
        return
    has_edge, starts, count = index.tables[0], index.tables[1]["start"].to_numpy(), index.tables[2]["edges"][0].as_py()
    bands = [letter.tables[0] for letter in letters if letter.tag == EDGES]
    if (cargo := patched(order, index.box, [letter for letter in letters if letter.tag == CARGO])) is None:
        yield from (Letter(partition, MISSED, 1 + order.blocks, []) for partition in range(order.partitions))
        return
    columns = [*(c for band in bands for c in band.columns[2:]), *(c for m in cargo for c in m.tables[1].columns)]
    graph = graph_for(order, len(has_edge), columns)
    graph.set_edges(Bands(bands, has_edge, sum(map(len, bands)) == count))
    _copy_in(graph, step, cargo, starts)
    batches = sent(graph, step.sending._replace(addressed=()))
    recipients, table = combined(step, batches, graph.size, graph.vertex_rows)
    cuts = numpy.searchsorted(recipients, starts)
    for partition in numpy.flatnonzero(numpy.diff(cuts)).tolist():
        first, last, start = cuts[partition], cuts[partition + 1], starts[partition]
        places = marks(recipients[first:last] - start, starts[partition + 1] - start, may_repeat=not step.is_combined)
        messages = affordable(order, table.slice(first, last - first), order.blocks)
        yield Letter(partition, INBOX, index.box, [places, messages])


def combined(step: SplitStep, batches: Iterable[Batch], size: int, rows: RowMaker) -> tuple[Array, ArrowTable]:
    """Return ascending recipients, and a table with their ``message``; and ``votes``, unless the step combines."""
    if step.is_combined:
        values, received = aggregated(step.sending.aggregate, False, batches, size, None, rows)
        recipients, votes = numpy.flatnonzero(received), {}
        values = values.with_valid(None).take(recipients)
    elif every := list(batches):
        batch = as_one(every)
        route, counts = tallied(batch.values.with_valid(None), batch.rows, batch.routes[0])
        recipients, votes, values = route.recipients, {"votes": counts}, batch.values.with_valid(None).take(route.via)
    else:
        return numpy.zeros(0, "int64"), pyarrow.table({})
    return recipients, pyarrow.table({"message": to_arrow(values, step.kind, len(recipients)), **votes})


def _copy_in(graph: Graph, step: SplitStep, cargo: list[Letter], starts: Array) -> None:
    """Give the graph its columns, which are null where no copy came."""
    spreads: dict[tuple[int, ...], Any] = {}
    for name, kind in {name: op.kind for each in step.cargoes for name, op in each.columns.items()}.items():
        own = tuple(place for place, letter in enumerate(cargo) if name in letter.tables[1].column_names)
        if not own:
            graph.columns[name] = nulls(kind, graph.heap)
            continue
        if own not in spreads:
            vertices = numpy.concatenate([starts[cargo[i].sender] + marked(cargo[i].tables[0]) for i in own])
            spreads[own] = numpy.full(graph.size, -1, "int32")
            spreads[own][vertices] = numpy.arange(len(vertices), dtype="int32")
        column = pyarrow.chunked_array([chunk for i in own for chunk in cargo[i].tables[1][name].chunks])
        graph.columns[name] = graph.values(column, kind).take(spreads[own]).where(spreads[own] >= 0)
