"""Degrees of every vertex."""

from __future__ import annotations

from typing import TYPE_CHECKING

from pyspark.sql import DataFrame

from gf_pregel._graphs import Graph, Snapshot
from gf_pregel._rounds import in_workspace
from gf_pregel.engine import IN_DEGREE, OUT_DEGREE, Run, RunOptions, Table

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

    def compute(run: Run) -> Table | DataFrame:
        snapshot = Snapshot(run, graph)
        counted = snapshot.with_degrees(snapshot.vertices.frame.select("id"), [IN_DEGREE, OUT_DEGREE])
        total = f"{IN_DEGREE} + {OUT_DEGREE} AS degree"
        return snapshot.attach(run.workspace.materialize(counted), total, IN_DEGREE, OUT_DEGREE)

    return in_workspace(graph, "degrees", options, compute)
