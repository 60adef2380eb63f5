"""Checks a graph's ids, and reports the edges that the algorithms would ignore."""

from __future__ import annotations

from gf_pregel._graphs import Graph, Snapshot, current, with_vertices
from gf_pregel._operators._structure import at_both_ends
from gf_pregel.engine import Run, RunOptions, Settings, perform

_EXAMPLES = 3


def validate(graph: Graph, check_edges: bool, options: RunOptions) -> None:
    """Raise ``ValueError`` for a null or repeated id and, if asked, for edges whose end is no vertex."""

    def compute(run: Run) -> None:
        workspace, given = run.workspace, current(graph)
        vertices = Snapshot(run, with_vertices(given, given.vertices.select("id"))).vertices
        if check_edges:
            edges = workspace.read(given.edges.select("src", "dst")).frame
            edges = at_both_ends(edges, vertices.frame, "true AS known", how="left")
            bad = workspace.materialize(edges.where("src_known IS NULL OR dst_known IS NULL").select("src", "dst"))
            if bad.rows:
                examples = bad.frame.orderBy("src", "dst").limit(_EXAMPLES).collect()
                shown = ", ".join(" -> ".join("null" if end is None else repr(end) for end in row) for row in examples)
                raise ValueError(
                    f"{bad.rows} edge{'s have' if bad.rows > 1 else ' has'} an end that is null or no vertex, such as "
                    f"{shown}. Algorithms ignore them; GraphFrame.fromEdges(edges, vertices) adds the missing vertices."
                )

    perform(graph.vertices.sparkSession, "validate", Settings().changed(options, "validate"), compute)
