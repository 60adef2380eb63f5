"""Sums over searches from all vertices or from a sample, in batches that fit a task."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from gf_pregel._graphs import (
    Graph,
)
from gf_pregel._operators import (
    attached,
    checked_edges,
    checked_vertices,
    looked_up,
    simple_both_ways,
    uniform,
)
from gf_pregel._rounds import State, repeated, rounds, row_count, stored
from gf_pregel.lib._kernels import MOST_PLAIN_PATHS, PAIR_BYTES, budget_of, by_kernel, edge_count, room_in
from gf_pregel.lib._paths import deepened, searches_from

#: About how many edges a search crosses in a second: on arrays, and by joins on each core.
_ARRAY_RATE, _JOIN_RATE = 1e8, 2e6
_LONG_SECONDS = 12 * 3600
# Larger batches only fall out of the processor's cache.
_MOST_PAIRS = 1 << 22
_LEAST_PAIRS = 1 << 16


class Sources:
    """The sources of a prepared graph: ``count`` of its ``size`` vertices, which ``marked`` flags as ``is_source``."""

    def __init__(self, graph: Graph, title: str, directed: bool, samples: int | None, seed: int) -> None:
        self._graph, self._title, self._directed = graph, title, directed
        self._is_exact, self._arguments = samples is None, (directed, samples, seed)
        ids, self.size = checked_vertices(graph).select("id"), row_count(graph.vertices)
        self.count = min(samples or self.size, self.size)
        self.marked = ids.withColumn("is_source", F.lit(True))
        if self.count < self.size:
            drawn = self.marked.orderBy(F.expr(uniform(seed, 0, "string(id)")), "id").limit(self.count)
            self.marked = stored(graph, ids.join(drawn, "id", "left").fillna(False, ["is_source"]))

    def on_arrays(self, kernel: str) -> DataFrame | None:
        """Return ``id`` and the kernel's ``total``, if the graph and at least one search fit a task."""
        room = min(room_in(self._graph, kernel) // PAIR_BYTES, max(1, _MOST_PAIRS // max(self.size, 1)))
        if room > 0:
            self._warn_if_long(edge_count(self._graph), _ARRAY_RATE)
        arguments = self._directed, room * self.size
        return by_kernel(self._graph, kernel, "total", *arguments, vertex_bytes=PAIR_BYTES, vertices=self.marked)

    def by_joins(self, credits: Callable[[DataFrame, DataFrame, int, bool], DataFrame], names: list[str]) -> DataFrame:
        """Return ``id`` and the sums of these columns of each batch's ``credits(edges, reached, deepest, in_logs)``."""
        graph, rows, (cores, memory) = self._graph, checked_edges(self._graph), budget_of(self._graph)
        edges = stored(graph, rows.distinct() if self._directed else simple_both_ways(rows))
        self._warn_if_long(row_count(edges), _JOIN_RATE * cores)
        pairs = max(_LEAST_PAIRS, min(_MOST_PAIRS, memory // PAIR_BYTES)) * cores
        batches = min(self.count, math.ceil(self.count * self.size / pairs))

        def add_batch(state: State, number: int) -> State:
            sources = self.marked.where(f"is_source AND pmod(xxhash64(id), {batches}L) = {number - 1}")
            parts = state["totals"].union(credits(edges, *_Search(edges).finished(graph, sources)))
            return {"totals": parts.groupBy("id").agg(*(F.sum(name).alias(name) for name in names))}

        return rounds(
            graph,
            lambda: [self.marked, edges],
            lambda: {"totals": self.marked.selectExpr("id", *(f"0D AS {name}" for name in names))},
            lambda _, done: batches - done,
            add_batch,
            ((*self._arguments, batches), ()),
        )["totals"]

    def attached(self, totals: DataFrame, column: str) -> DataFrame:
        """Return the vertices with the SQL ``column`` on their totals and ``is_source``."""
        return attached(self._graph, totals.join(looked_up(self.marked), "id").selectExpr("id", column))

    def _warn_if_long(self, edges: int, rate: float) -> None:
        if self._is_exact and (seconds := self.count * edges / rate) > _LONG_SECONDS:
            warnings.warn(
                f"Exact {self._title} searches {edges:,} edges from each of {self.count:,} vertices, "
                f"which may take {seconds / 86400:,.1f} days. Pass samples=1000 (--samples) for an estimate.",
                stacklevel=2,
            )


class _Search:
    """One batch of searches, whose counts of paths become logarithms before they would overflow."""

    def __init__(self, edges: DataFrame) -> None:
        self._edges, self._depth, self._most, self._in_logs = edges, 0, 1.0, False

    def finished(self, graph: Graph, sources: DataFrame) -> tuple[DataFrame, int, bool]:
        state = repeated(graph, lambda: {"reached": searches_from(sources)}, self._newest, self._deepened)
        return state["reached"], self._depth - 1, self._in_logs

    def _newest(self, state: State, depth: int) -> int:
        newest, most = state["reached"].selectExpr(f"count_if(depth = {depth})", "max(paths)").collect()[0]
        self._depth, self._most = depth, most
        return int(newest or 0)

    def _deepened(self, state: State, depth: int) -> State:
        reached = state["reached"]
        if not self._in_logs and self._most > MOST_PLAIN_PATHS:
            reached, self._in_logs = reached.withColumn("paths", F.log("paths")), True
        return {"reached": deepened(self._edges, reached, depth, in_logs=self._in_logs)}
