"""Joins the edges with the state of their ends."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from gf_pregel._graphs import Snapshot
from gf_pregel._program import Analysis, PhaseDefinition, Test
from gf_pregel.engine import EdgeJoin, End, Table, named, other_end

#: The addresses of an edge's two ends, whichever fields the structs hold.
END_ID = {"src": "_pregel_src_id_", "dst": "_pregel_dst_id_"}

_MANY_SUPERSTEPS = 5


class Triplets:
    """Lays the edges out once, for a state like ``first``. They are joined at their ``near`` end first."""

    def __init__(
        self,
        analysis: Analysis,
        phase: PhaseDefinition,
        snapshot: Snapshot,
        first: Table,
        address: str,
    ) -> None:
        self._snapshot, self._reads, self._address = snapshot, analysis.reads.triplets[phase.name], address
        self.near = snapshot.stored_edges.listed_by or analysis.near_end(phase)
        self.far = other_end(self.near)
        tests = [test for sweep in analysis.sweeps[phase.name] for test in sweep.tests]
        self._reads_far = bool(set(self._reads.of(self.far)) - {"id"})
        self.joins_far = self._reads_far or any(test.end == self.far for test in tests)
        edges, is_long = snapshot.stored_edges, (analysis.program.max_iter or _MANY_SUPERSTEPS) >= _MANY_SUPERSTEPS
        # Phases share one layout, and so do runs that meet the same edges in the same way.
        ways = {"hashes_ids": address != "id", "joins_far": self.joins_far or bool(phase.name)}
        ways["is_swept_often"] = is_long and not tests and not phase.name
        key = (
            edges.table.key,
            self.near,
            *ways.values(),
            str(snapshot.layout),
            snapshot.layout.fits_broadcast(first.bytes),
        )
        self._join = snapshot.kept(key, lambda own: EdgeJoin(replace(edges, workspace=own), self.near, first, **ways))
        self._ends = {end: self._flat_fields(end) for end in (self.near, self.far)}
        self._structs = self._nested_fields()

    def of(self, state: Table, tests: Sequence[Test]) -> DataFrame:
        """Return ``src``, ``edge`` and ``dst`` for the edges whose ends pass the tests."""
        senders, size = passing(state, tests, self.near)
        joined = self._join.with_near(senders.select(*self._ends[self.near]), size)
        if self._reads_far or any(test.end == self.far for test in tests):
            others, size = passing(state, tests, self.far)
            joined = self._join.with_far(joined, others.select(*self._ends[self.far]), size)
        return joined.select(*self._structs)

    def spread(self, values: DataFrame, size_in_bytes: int) -> DataFrame:
        """Return a row for each edge whose near end is in ``values`` as ``<near>_id``, with its far end as ``id``."""
        return self._join.with_near(values, size_in_bytes).withColumnRenamed(self.far, "id")

    def _flat_fields(self, end: End) -> list[Column]:
        fields = (named(name).alias(f"{end}_{i}") for i, name in enumerate(self._reads.of(end)) if name != "id")
        return [F.col(self._address).alias(f"{end}_id"), *fields]

    def _nested_fields(self) -> list[Column]:
        # Structs made after the joins are optimised away; made before, they are built for every row.
        snapshot = self._snapshot
        edge = {name: F.col(short) for name, short in zip(snapshot.edge_columns, snapshot.attributes, strict=True)}
        edge.update({end: F.col(end).cast(snapshot.edge_schema[end].dataType) for end in ("src", "dst")})
        parts = {"edge": [edge[name].alias(name) for name in self._reads.edge]}
        for end in (self.near, self.far):
            parts[end] = [F.col(end if n == "id" else f"{end}_{i}").alias(n) for i, n in enumerate(self._reads.of(end))]
        return [
            *(F.struct(*parts[part]).alias(part) for part in ("src", "edge", "dst") if parts[part]),
            *(F.col(end).alias(name) for end, name in END_ID.items()),
        ]


def passing(state: Table, tests: Sequence[Test], end: End) -> tuple[DataFrame, int]:
    """Return the vertices that pass the tests on this end, and at most how many bytes they take."""
    own = [test for test in tests if test.end == end]
    if not own:
        return state.frame, state.bytes
    counts = [state.measures[test.flag] or 0 for test in own]
    rows = min(count if test.holds else state.rows - count for test, count in zip(own, counts, strict=True))
    return state.frame.where(" AND ".join(test.sql for test in own)), state.bytes * rows // max(state.rows, 1)
