"""Sums over searches from all vertices or from a sample, in batches that fit a task."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from gf_pregel._graphs import Snapshot
from gf_pregel._operators import simple_both_ways, uniform
from gf_pregel._rounds import Tables, rounds
from gf_pregel.engine import Table
from gf_pregel.lib._kernels import MOST_PLAIN_PATHS, PAIR_BYTES, kernel_on, room_in
from gf_pregel.lib._paths import deepened, searches_from

#: About how many edges a search crosses in a second: on arrays, and by joins on each core.
_ARRAY_RATE, _JOIN_RATE = 1e8, 2e6
_LONG_SECONDS = 12 * 3600
# Larger batches only fall out of the processor's cache.
_MOST_PAIRS = 1 << 22
_LEAST_PAIRS = 1 << 16


class Sources:
    """The sources of a snapshot: ``count`` of its ``size`` vertices, which ``marked`` flags as ``is_source``."""

    def __init__(self, snapshot: Snapshot, directed: bool, samples: int | None, seed: int) -> None:
        self._snapshot, self._workspace, self._directed = snapshot, snapshot.workspace, directed
        self._is_exact, self._arguments = samples is None, (directed, samples, seed)
        ids, self.size = snapshot.vertices.frame.select("id"), snapshot.vertices.rows
        self.count = min(samples or self.size, self.size)
        self.marked = snapshot.vertices.viewed(ids.withColumn("is_source", F.lit(True)))
        if self.count < self.size:
            drawn = ids.orderBy(F.expr(uniform(seed, 0, "string(id)")), "id").limit(self.count)
            joined = ids.join(drawn.withColumn("is_source", F.lit(True)), "id", "left")
            self.marked = self._workspace.materialize(joined.fillna(False, ["is_source"]))

    def on_arrays(self, kernel: str) -> Table | None:
        """Return ``id`` and the kernel's ``total``, if the graph and at least one search fit a task."""
        snapshot = self._snapshot
        room = min(room_in(snapshot, kernel) // PAIR_BYTES, max(1, _MOST_PAIRS // max(self.size, 1)))
        if room > 0:
            self._warn_if_long(snapshot.sizes.edges, _ARRAY_RATE)
        pairs = room * self.size
        return kernel_on(
            snapshot, kernel, "total", self._directed, pairs, vertex_bytes=PAIR_BYTES, vertices=self.marked
        )

    def by_joins(self, credits: Callable[[Table, Table, int, bool], DataFrame], names: list[str]) -> Table:
        """Return ``id`` and the sums of these columns of each batch's ``credits(edges, reached, deepest, in_logs)``."""
        snapshot, workspace, budget = self._snapshot, self._workspace, self._workspace.budget
        rows = snapshot.layout.gather(snapshot.edges)
        edges = workspace.materialize(rows.distinct() if self._directed else simple_both_ways(rows))
        self._warn_if_long(edges.rows, _JOIN_RATE * budget.cores)
        pairs = max(_LEAST_PAIRS, min(_MOST_PAIRS, budget.lone_task // PAIR_BYTES)) * budget.cores
        batches = min(self.count, math.ceil(self.count * self.size / pairs))

        def add_batch(tables: Tables, number: int) -> Tables:
            with workspace.temporaries() as keep:
                sources = self.marked.frame.where(f"is_source AND pmod(xxhash64(id), {batches}L) = {number - 1}")
                reached, depth, in_logs = searches_from(workspace, sources), 0, False
                while reached.measures["newest"]:
                    if not in_logs and reached.measures["most"] > MOST_PLAIN_PATHS:
                        reached, in_logs = reached.viewed(reached.frame.withColumn("paths", F.log("paths"))), True
                    earlier, depth = reached, depth + 1
                    reached = deepened(workspace, edges, reached, depth, in_logs=in_logs)
                    workspace.free(earlier)
                parts = tables["totals"].frame.union(credits(edges, reached, depth - 1, in_logs)).groupBy("id")
                sums = parts.agg(*(F.sum(name).alias(name) for name in names))
                return {"totals": keep(workspace.materialize(sums, after=tables["totals"]))}

        zeros = self.marked.frame.selectExpr("id", *(f"0D AS {name}" for name in names))
        return rounds(
            snapshot.run,
            lambda: [self.marked.frame, edges.frame],
            lambda: {"totals": workspace.materialize(zeros)},
            lambda _, done: batches - done,
            add_batch,
            ((*self._arguments, batches), ()),
        )["totals"]

    def attached(self, totals: Table, column: str) -> Table | DataFrame:
        """Return the vertices with the SQL ``column`` on their totals and ``is_source``."""
        joined = totals.frame.join(self._snapshot.layout.lookup(self.marked.frame, self.marked.bytes), "id")
        return self._snapshot.attach(self._workspace.materialize(joined.selectExpr("id", column)))

    def _warn_if_long(self, edges: int, rate: float) -> None:
        if self._is_exact and (seconds := self.count * edges / rate) > _LONG_SECONDS:
            warnings.warn(
                f"Exact {self._snapshot.run.title} searches {edges:,} edges from each of {self.count:,} vertices, "
                f"which may take {seconds / 86400:,.1f} days. Pass samples=1000 (--samples) for an estimate.",
                stacklevel=2,
            )
