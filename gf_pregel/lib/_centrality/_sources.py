"""Sums over searches from all vertices or from a sample, batch by batch."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from gf_pregel._graphs import Graph, with_vertices
from gf_pregel._operators import (
    attached,
    checked_edges,
    checked_vertices,
    looked_up,
    of_edges,
    simple_both_ways,
    uniform,
)
from gf_pregel._rounds import State, in_stretches, row_count, stored
from gf_pregel.lib._kernels import PAIR_BYTES, budget_of, by_kernel, edge_count, room_in

#: Given a graph whose sources have a ``slot`` from 0, and their count, it adds their searches to the vertices' totals.
Search = Callable[[Graph, int], DataFrame]
#: About how many edges a search crosses in a second.
_EDGES_A_SECOND = 1e8
_LONG_SECONDS = 12 * 3600
# Larger batches only fall out of the processor's cache.
_MOST_PAIRS = 1 << 22
_LEAST_PAIRS = 1 << 16
_BATCHES_A_PROGRAM = 256


class Sources:
    """The sources of a prepared graph: ``count`` of its ``size`` vertices, which ``marked`` flags as ``is_source``."""

    def __init__(self, graph: Graph, title: str, directed: bool, samples: int | None, seed: int) -> None:
        self._graph, self._title, self._directed = graph, title, directed
        self._is_exact, self._arguments = samples is None, (directed, samples, seed)
        ids, self.size = checked_vertices(graph).select("id"), row_count(graph.vertices)
        self.count = min(samples or self.size, self.size)
        #: SQL for how many of the sources a vertex is not.
        self.others = f"greatest({self.count}D - IF(is_source, 1D, 0D), 1D)"
        self.marked = ids.withColumn("is_source", F.lit(True))
        if self.count < self.size:
            drawn = self.marked.orderBy(F.expr(uniform(seed, 0, "string(id)")), "id").limit(self.count)
            self.marked = stored(graph, ids.join(drawn, "id", "left").fillna(False, ["is_source"]))

    def by_kernel(self, kernel: str) -> DataFrame | None:
        """Return ``id`` and the kernel's ``total``, if the graph and at least one search fit a task."""
        room = min(room_in(self._graph, kernel) // PAIR_BYTES, max(1, _MOST_PAIRS // max(self.size, 1)))
        if room > 0:
            self._warn_if_long(edge_count(self._graph))
        arguments = kernel, "total", self._directed, room * self.size
        return by_kernel(self._graph, *arguments, vertex_bytes=PAIR_BYTES, vertices=self.marked)

    def summed(self, search: Search, names: list[str]) -> DataFrame:
        """Return ``id`` and these totals, after a search from each source. A checkpoint can follow each batch."""
        graph, rows, (cores, memory) = self._graph, checked_edges(self._graph), budget_of(self._graph)
        edges = stored(graph, rows.distinct() if self._directed else simple_both_ways(rows))
        self._warn_if_long(row_count(edges))
        pairs = max(_LEAST_PAIRS, min(_MOST_PAIRS, memory // PAIR_BYTES)) * cores
        batches = min(self.count, math.ceil(self.count * self.size / pairs))

        def add(state: State, some: range) -> State:
            sources = self.marked.where(
                f"is_source AND pmod(xxhash64(id), {batches}L) BETWEEN {some[0]} AND {some[-1]}"
            )
            listed = sources.selectExpr("sort_array(collect_list(id)) AS ids").selectExpr(
                "posexplode(ids) AS (slot, id)"
            )
            if not (count := row_count(slots := stored(graph, listed))):
                return state
            vertices = state["totals"].join(looked_up(slots), "id", "left")
            return {"totals": search(with_vertices(of_edges(graph, edges), vertices), count).select("id", *names)}

        return in_stretches(
            graph,
            lambda: [self.marked, edges],
            lambda: {"totals": self.marked.selectExpr("id", *(f"0D AS {name}" for name in names))},
            lambda _, done: batches - done,
            add,
            (*self._arguments, batches),
            _BATCHES_A_PROGRAM,
        )["totals"]

    def attached(self, totals: DataFrame, column: str) -> DataFrame:
        """Return the vertices with the SQL ``column`` on their totals and ``is_source``."""
        return attached(self._graph, totals.join(looked_up(self.marked), "id").selectExpr("id", column))

    def _warn_if_long(self, edges: int) -> None:
        if self._is_exact and (seconds := self.count * edges / _EDGES_A_SECOND) > _LONG_SECONDS:
            warnings.warn(
                f"Exact {self._title} searches {edges:,} edges from each of {self.count:,} vertices, "
                f"which may take {seconds / 86400:,.1f} days. Pass samples=1000 (--samples) for an estimate.",
                stacklevel=2,
            )
