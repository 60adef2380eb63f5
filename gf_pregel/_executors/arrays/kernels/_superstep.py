"""One superstep, whose work follows the frontier."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import chain
from typing import TYPE_CHECKING, Any

import numpy

from gf_pregel._executors.arrays._kinds import Kind
from gf_pregel._executors.arrays._plan import SuperstepPlan
from gf_pregel._executors.arrays.kernels._graph import Graph
from gf_pregel._executors.arrays.kernels._inbox import Batch, aggregated, as_one
from gf_pregel._executors.arrays.kernels._routes import Route
from gf_pregel._executors.arrays.kernels.functions import evaluate
from gf_pregel._executors.arrays.kernels.values import Plain, Values, is_identical, to_raw

if TYPE_CHECKING:
    from gf_pregel._task_types import Array, Mask

# With messages for less than this share of the vertices, only those that can change are updated.
_FEW = 1 / 16
# What updating a vertex costs, and a superstep with nothing to do, counted in messages.
_WORK_A_VERTEX, _WORK_A_SUPERSTEP = 8, 50_000


class Supersteps:
    """Updates a graph.

    Under a steady update, a vertex that got no message and stayed as it was will stay so until it gets one.
    So it is enough to update the recipients and the ``restless``: those that last got a message or changed.
    """

    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self._restless: Array | None = None
        self._seen = ""
        #: How much has been done. It stands in for the time, and is the same in every attempt.
        self.work = 0

    def run(
        self,
        plan: SuperstepPlan,
        messages: Iterator[Batch],
        kinds: dict[str, Kind],
        *,
        is_repeated: bool,
        may_stop: bool,
    ) -> bool:
        """Update by these messages. Return False, with nothing updated, if it ``may_stop`` and there is none.

        ``kinds`` are the old state's. It ``is_repeated`` if it follows one of the same plan, with no rule between.
        """
        graph = self._graph
        few, rest = _first_few(self._counted(messages), _FEW * graph.size)
        if not few and may_stop:
            return False
        earlier, self._seen = self._seen, repr([to_raw(evaluate(op, graph.one_row())) for op in plan.steady_on or ()])
        if not is_repeated or self._seen != earlier:
            self._restless = None
        is_sparse = (
            rest is None
            and plan.steady_on is not None
            and all(op.kind == kinds[name] for name, op in plan.updates.items())
        )
        vertices, batches = None, chain(few, rest or ())
        if is_sparse and self._restless is not None:
            vertices, batches = self._compacted(few)
        size = graph.size if vertices is None else len(vertices)
        self.work += _WORK_A_SUPERSTEP + _WORK_A_VERTEX * size
        message, received = aggregated(plan.aggregate, plan.tallies, batches, size, vertices, graph.vertex_rows)
        columns = {("inbox", "message"): message, ("inbox", "received"): Plain(received)}
        rows = graph.vertex_rows(size, columns, vertices, None)
        new = {name: evaluate(op, rows) for name, op in plan.updates.items()} if size else {}
        self._restless = self._unsettled(new, received, vertices) if is_sparse else None
        columns.update({("new", name): values for name, values in new.items()})
        flags = {
            "received": Plain(received),
            "changed": evaluate(plan.changed, rows) if plan.changed and size else Plain(received),
        }
        flags = {graph.plan.flags[role]: values for role, values in flags.items() if role in graph.plan.flags}
        graph.store({**new, **flags}, vertices)
        graph.bounds = {} if vertices is None else dict.fromkeys(flags, vertices)
        return True

    def _counted(self, batches: Iterator[Batch]) -> Iterator[Batch]:
        for batch in batches:
            self.work += sum(len(route.recipients) for route in batch.routes)
            yield batch

    def _compacted(self, batches: list[Batch]) -> tuple[Any, Any]:
        """Return the vertices to update, and the messages with each recipient's place among them."""
        if not batches:
            return self._restless, []
        batch = as_one(batches)
        (route,) = batch.routes
        vertices, places = numpy.unique(numpy.concatenate([route.recipients, self._restless]), return_inverse=True)
        return vertices, [batch._replace(routes=[Route(places[: len(route.recipients)], route.via)])]

    def _unsettled(self, new: dict[str, Values], received: Mask, vertices: Array | None) -> Array | None:
        is_restless = received
        for name, values in new.items():
            is_restless = is_restless | ~is_identical(values, self._graph.columns[name].take(vertices))
        if vertices is not None:
            return vertices[is_restless]
        return numpy.flatnonzero(is_restless) if numpy.count_nonzero(is_restless) < _FEW * self._graph.size else None


def _first_few(batches: Iterator[Batch], most: float) -> tuple[list[Batch], Iterable[Batch] | None]:
    """Return batches until they hold over ``most`` messages, and then the rest; None if they never do."""
    few, count = [], 0
    for batch in batches:
        few.append(batch)
        count += sum(len(route.recipients) for route in batch.routes)
        if count > most:
            return few, batches
    return few, None
