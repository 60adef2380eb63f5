"""Degrees of every vertex."""

from __future__ import annotations

from typing import TYPE_CHECKING

from pyspark.sql import DataFrame

from gf_pregel._graphs import (
    Graph,
)
from gf_pregel._operators import (
    attached,
    counted_degrees,
)
from gf_pregel._rounds import computed
from gf_pregel.engine import RunOptions

if TYPE_CHECKING:
    from typing_extensions import Unpack


def degrees(graph: Graph, **options: Unpack[RunOptions]) -> DataFrame:
    """Return the vertices with ``degree``, ``in_degree`` and ``out_degree``.

    Every edge row counts, so a loop adds 2 to ``degree``. Unlike ``GraphFrame.degrees``, a vertex
    with no edge has a row, and an edge to a missing vertex is ignored.

    >>> from gf_pregel import generators, lib, session
    >>> star = generators.star(session(), 2)
    >>> [row.in_degree for row in lib.degrees(star).sort("id").collect()]
    [2, 0, 0]
    """

    def compute(prepared: Graph) -> DataFrame:
        counts = {"degree": "in_degree + out_degree", "in_degree": "in_degree", "out_degree": "out_degree"}
        return attached(prepared, counted_degrees(prepared), *(f"coalesce({v}, 0L) AS {n}" for n, v in counts.items()))

    return computed(graph, "degrees", options, compute, first="joins")
