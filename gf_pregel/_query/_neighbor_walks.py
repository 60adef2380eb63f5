"""Walks that carry accumulators: GraphFrames' ``aggregate_neighbors``."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from gf_pregel._arguments import require_integer, require_list
from gf_pregel._graphs import (
    Graph,
    snapshot_of,
)
from gf_pregel._operators import (
    FROM,
    GOES_ON,
    IS_FOUND,
    TO,
    checked_vertices,
    gathered,
    looked_up,
)
from gf_pregel._program import checked_expression, fields_read, types_of
from gf_pregel._rounds import computed
from gf_pregel._syntax import Node, sql_of
from gf_pregel.engine import (
    Expression,
    RunOptions,
    frame_of_types,
    named,
    require_expression,
    text_of,
    tree_of,
)


@dataclass(frozen=True, eq=False)
class NeighborWalks:
    """The arguments of ``GraphFrame.aggregate_neighbors``."""

    starting_vertices: Expression
    names: Sequence[str]
    inits: Sequence[Expression]
    updates: Sequence[Expression]
    max_hops: int
    stopping_condition: Expression | None
    target_condition: Expression | None
    vertex_attributes: Sequence[str] | None
    edge_attributes: Sequence[str] | None
    edge_filter: Expression | None
    remove_loops: bool

    def run(self, graph: Graph, options: RunOptions) -> DataFrame:
        """Return the accumulators, ``id`` and ``hop`` of each walk that met its condition."""
        self._check()
        vertices = graph.vertices
        is_start = checked_expression(vertices, self.starting_vertices, "starting_vertices")
        inits = [checked_expression(vertices, e, "An accumulator's init", is_condition=False) for e in self.inits]
        parts = [*self.updates, self.stopping_condition, self.target_condition, self.edge_filter]
        trees = [tree_of(require_expression(part, "An update or a condition")) for part in parts if part is not None]
        texts = iter(map(sql_of, trees))
        arguments = (list(self.names), [part is not None and next(texts) for part in parts])
        former_arguments = "\n".join(map(text_of, trees)).lower()
        fields = {
            "src": _fields(trees, "src_attributes", vertices, self.vertex_attributes),
            "dst": _fields(trees, "dst_attributes", vertices, self.vertex_attributes),
            "edge": _fields(trees, "edge_attributes", graph.edges, self.edge_attributes),
        }

        self._rehearse(graph, inits)

        def compute(prepared: Graph) -> DataFrame:
            first = (init.alias(name) for name, init in zip(self.names, inits, strict=True))
            starts = checked_vertices(prepared).where(is_start).select(*first, "id")
            edges = _steps(prepared, fields)
            edges = edges.where(f"{FROM} <> {TO}") if self.remove_loops else edges
            return gathered(prepared, starts, edges, self._step, self.max_hops, (arguments, former_arguments))

        return computed(graph, "aggregate_neighbors", options, compute, fields["edge"], first="joins")

    def _check(self) -> None:
        require_integer(self.max_hops, "max_hops", 1)
        lengths = {
            len(require_list(part, "Each accumulator_ argument")) for part in (self.names, self.inits, self.updates)
        }
        if lengths == {0} or len(lengths) > 1:
            raise ValueError(
                "accumulator_names, accumulator_inits and accumulator_updates need one item for each accumulator."
            )
        if self.stopping_condition is None and self.target_condition is None:
            raise ValueError("Give a stopping_condition or a target_condition, or no walk would be returned.")
        taken = ["id", "hop", *(name.lower() for name in self.names)]
        for name in self.names:
            if taken.count(name.lower()) > 1:
                raise ValueError(f"The accumulator name {name!r} is taken; choose another.")

    def _rehearse(self, graph: Graph, inits: list[Column]) -> None:
        """Plan a step with every attribute in reach, so that an error comes at once and lists them all."""
        starts = graph.vertices.select(*(init.alias(name) for name, init in zip(self.names, inits, strict=True)), "id")
        types = {**types_of(starts.schema), TO: starts.schema["id"].dataType, FROM: starts.schema["id"].dataType}
        for part, frame, names in (
            *((end, graph.vertices, self.vertex_attributes) for end in ("src", "dst")),
            ("edge", graph.edges, self.edge_attributes),
        ):
            types[f"{part}_attributes"] = T.StructType([f for f in frame.schema if not names or f.name in names])
        self._step(frame_of_types(graph.vertices.sparkSession, types), 1)

    def _step(self, joined: DataFrame, hop: int) -> DataFrame:
        def condition(expression: Expression | None, role: str) -> Column:
            return F.lit(False) if expression is None else checked_expression(joined, expression, role, step=hop)

        stops = condition(self.stopping_condition, "stopping_condition")
        arrives = condition(self.target_condition, "target_condition")
        updates = [
            checked_expression(joined, e, "An accumulator's update", is_condition=False, step=hop) for e in self.updates
        ]
        allowed = joined if self.edge_filter is None else joined.where(condition(self.edge_filter, "edge_filter"))
        return allowed.select(
            *(update.alias(name) for name, update in zip(self.names, updates, strict=True)),
            F.col(TO).alias("id"),
            F.lit(hop).alias("hop"),
            (stops if self.target_condition is None else arrives).alias(IS_FOUND),
            (~(stops | arrives)).alias(GOES_ON),
        )


def _fields(trees: list[Node], struct: str, frame: DataFrame, required: Sequence[str] | None) -> list[str]:
    for name in required or ():
        if name not in frame.columns:
            raise ValueError(
                f"The required attribute {name!r} does not exist; the columns are {', '.join(frame.columns)}."
            )
    read, columns = fields_read(trees, struct), list(required or frame.columns)
    # All of them if one is misspelt, for the error to list.
    is_sure = read is not None and read <= set(map(str.lower, columns))
    return [name for name in columns if not is_sure or name.lower() in (read or ())]


def _steps(graph: Graph, fields: Mapping[str, Sequence[str]]) -> DataFrame:
    """Return the edges, with a struct for each part that has any ``fields``, in the order that checkpoints have."""
    snapshot = snapshot_of(graph)
    edge = [snapshot.edge_struct().alias("edge_attributes")] if fields["edge"] else []
    steps = snapshot.edges.select(F.col("src").alias(FROM), F.col("dst").alias(TO), *edge)
    for end, key in (("src", FROM), ("dst", TO)):
        if fields[end]:
            struct = F.struct(*(named(name).alias(name) for name in fields[end])).alias(f"{end}_attributes")
            steps = steps.join(looked_up(checked_vertices(graph)).select(F.col("id").alias(key), struct), key)
    return steps
