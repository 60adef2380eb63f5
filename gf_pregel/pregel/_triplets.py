"""Lays the edges out once, and joins them with the state of their ends in each superstep."""

from __future__ import annotations

from dataclasses import dataclass

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from gf_pregel.engine._columns import named
from gf_pregel.engine._store import Table
from gf_pregel.pregel._addresses import hashed_edges
from gf_pregel.pregel._reads import Reads
from gf_pregel.pregel._snapshot import End, Snapshot, other_end

#: True on no real triplet. A filter that mentions it cannot be pushed below the joins.
NEVER = "_pregel_never_"
#: The ids of an edge's two ends, whichever fields the structs hold.
END_ID = {"src": "_pregel_src_id_", "dst": "_pregel_dst_id_"}
SENDER = "_pregel_sender_"


@dataclass(frozen=True)
class Gate:
    """A condition in SQL on an end's state, and at most how many vertices meet it."""

    condition: str
    rows: int


class Triplets:
    """The edges, partitioned by their ``near`` end as the state is by id, so that they never move again.

    The far end's state is broadcast to them. When it is too large for that, each edge partition gets
    a ``home`` and a routing table sends it the state of just the vertices that its edges touch.
    ``is_swept_often`` says that many supersteps will read every edge.
    """

    def __init__(
        self,
        snapshot: Snapshot,
        reads: Reads,
        near: End,
        state: Table,
        address: str,
        *,
        may_join_far: bool,
        is_swept_often: bool,
    ) -> None:
        self._workspace = workspace = snapshot.workspace
        self._snapshot, self._reads, self._near, self._far = snapshot, reads, near, other_end(near)
        self._address = address
        self._routes: Table | None = None
        self._home: Column | None = None
        is_hashed, stored = address != "id", snapshot.stored_edges
        edges = hashed_edges(snapshot) if is_hashed else snapshot.lists
        is_spread = workspace.partitions > 1 and not workspace.plans_itself
        is_large = is_spread and not workspace.fits_broadcast(state.bytes)
        is_sorted = is_swept_often and workspace.sorts_for_locality(edges, snapshot.edge_count)
        if is_sorted:
            self._edges = workspace.materialize(edges.sortWithinPartitions(self._far))
        elif is_large and may_join_far and workspace.keeps_partitioning:
            self._edges = self._routed(edges)
        elif is_spread or is_hashed:
            self._edges = workspace.materialize(workspace.arrange(edges, near))
            self._edges = workspace.pin_partitioning(self._edges, near) if is_large else self._edges
        else:
            self._edges = stored.viewed(workspace.gather(edges))
        if (is_spread or is_sorted) and not is_hashed:
            workspace.free(stored)
            snapshot.stored_edges = self._edges
        self._ends = {end: self._flat_fields(end) for end in (near, self._far)}
        self._matches = {end: F.expr(self._match_sql(end)) for end in (near, self._far)}
        self._sender_match = F.expr(f"{near} = {SENDER}")
        self._structs = {joins_far: self._nested_fields(joins_far) for joins_far in (False, True)}

    def of(self, state: Table, gates: dict[End, Gate]) -> DataFrame:
        """Return ``src``, ``edge`` and ``dst`` for the edges whose ends pass the gates."""
        near, far = self._near, self._far
        joined = self._edges.frame.join(self._end_state(state, near, gates.get(near)), self._matches[near])
        joined = self._snapshot.unpacked(joined)
        joins_far = far in gates or bool(set(self._reads.of(far)) - {"id"})
        if joins_far:
            joined = joined.join(self._end_state(state, far, gates.get(far)), self._matches[far])
        return joined.select(*self._structs[joins_far])

    def spread(self, values: DataFrame, size_in_bytes: int) -> DataFrame:
        """Return a row for each edge whose near end is in ``values``, under the ``id`` of its far end.

        ``values`` is derived from the state, and has the near end's address as ``SENDER``.
        """
        assert self._routes is None
        senders = self._workspace.beside(values, size_in_bytes)
        joined = self._snapshot.unpacked(self._edges.frame.join(senders, self._sender_match))
        return joined.withColumnRenamed(self._far, "id")

    def _end_state(self, state: Table, end: End, gate: Gate | None) -> DataFrame:
        workspace = self._workspace
        frame = (state.frame.where(gate.condition) if gate else state.frame).select(*self._ends[end])
        size = state.bytes * gate.rows // max(state.rows, 1) if gate else state.bytes
        if self._routes is None:
            return workspace.beside(frame, size) if end == self._near else workspace.lookup(frame, size)
        if end == self._near:
            assert self._home is not None
            frame = frame.withColumn(f"{end}_home", self._home)
        else:
            routes = self._routes.frame.toDF("routed", f"{end}_home")
            frame = routes.join(workspace.lookup(frame, size, aligned=True), F.expr(f"routed = {end}_id"))
            size = size * self._routes.rows // max(state.rows, 1)
        return workspace.lookup(workspace.partition(frame, f"{end}_home"), size, aligned=True)

    def _routed(self, edges: DataFrame) -> Table:
        workspace, count = self._workspace, self._workspace.partitions
        # One number for each partition, which Spark's hash sends there.
        numbers = workspace.session.range(32 * count + 64).groupBy(F.expr(f"pmod(hash(id), {count})")).agg(F.min("id"))
        homes = [f"{row[1]}L" for row in numbers.collect()]

        def home_of(column: str) -> Column:
            return F.expr(f"array({', '.join(homes)})[pmod(hash({column}), {len(homes)})]")

        self._home = home_of(f"{self._near}_id")
        placed = workspace.materialize(workspace.partition(edges.withColumn("home", home_of(self._near)), "home"))
        needed = self._snapshot.unpacked(placed.frame).select(self._far, "home").distinct()
        self._routes = workspace.materialize(workspace.partition(needed, self._far))
        return placed

    def _match_sql(self, end: End) -> str:
        return f"{end} = {end}_id" + ("" if self._routes is None else f" AND home = {end}_home")

    def _flat_fields(self, end: End) -> list[Column]:
        fields = enumerate(self._reads.of(end))
        return [
            F.col(self._address).alias(f"{end}_id"),
            *(named(n).alias(f"{end}_{i}") for i, n in fields if n != "id"),
        ]

    def _nested_fields(self, joins_far: bool) -> list[Column]:
        # Structs made after the joins are optimised away; made before, they are built for every row.
        snapshot = self._snapshot
        edge = {name: F.col(short) for name, short in zip(snapshot.edge_columns, snapshot.attributes, strict=True)}
        edge.update({end: F.col(end).cast(snapshot.edge_schema[end].dataType) for end in ("src", "dst")})
        parts = {"edge": [edge[name].alias(name) for name in self._reads.edge]}
        for end in (self._near, self._far):
            parts[end] = [F.col(end if n == "id" else f"{end}_{i}").alias(n) for i, n in enumerate(self._reads.of(end))]
        joined = (self._near, self._far) if joins_far else (self._near,)
        return [
            *(F.struct(*parts[part]).alias(part) for part in ("src", "edge", "dst") if parts[part]),
            *(F.col(end).alias(name) for end, name in END_ID.items()),
            # Not <>, which the optimiser would see as the join condition negated, and remove.
            F.expr(" OR ".join(f"{end} > {end}_id" for end in joined)).alias(NEVER),
        ]
