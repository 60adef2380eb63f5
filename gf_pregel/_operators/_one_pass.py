"""One pass of messages over the triplets: GraphFrames' ``aggregateMessages``."""

from __future__ import annotations

from collections.abc import Sequence

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from gf_pregel._graphs import Graph, Snapshot
from gf_pregel._operators._stored_triplets import columns_of, stored_triplets
from gf_pregel._operators._structure import triplets
from gf_pregel._rounds import in_workspace
from gf_pregel.engine import (
    Expression,
    Run,
    RunOptions,
    aggregate_columns,
    cause,
    converted,
    fleeting,
    is_column,
    is_fleeting,
    quiet_analysis,
    row_columns,
    tree_of,
    wider_type,
)

Expressions = Expression | Sequence[Expression] | None


class _BadArgument(ValueError, TypeError):
    """Our errors are ``ValueError``, and programs written for GraphFrames catch a ``TypeError`` here."""


def aggregate_messages(
    graph: Graph, aggregates: Expressions, to_src: Expressions, to_dst: Expressions, options: RunOptions
) -> DataFrame:
    """Return ``id`` and the aggregates, for each vertex that gets a message. Null messages count."""
    sent = {"src": _listed(to_src, "sendToSrc"), "dst": _listed(to_dst, "sendToDst")}
    wanted = _listed(aggregates, "aggCol")
    if not wanted:
        raise _BadArgument("aggCol is empty; give at least one aggregate.")
    if not sent["src"] and not sent["dst"]:
        raise ValueError("No message is sent; give sendToSrc, sendToDst or both.")

    def aggregated(rows: DataFrame) -> DataFrame:
        batches = []
        for end, messages in sent.items():
            if messages:
                columns = row_columns(rows, messages)
                message = columns[0] if len(columns) == 1 else F.struct(*columns)
                batches.append(rows.select(F.col(f"{end}.id").alias("id"), message.alias("MSG")))
        united = _united(batches)
        return united.groupBy("id").agg(*aggregate_columns(united, ["id"], wanted))

    lazy = triplets(graph)
    try:
        with quiet_analysis():
            names = aggregated(lazy).columns
    except Exception as error:
        columns = f"Vertices have {', '.join(graph.vertices.columns)}; edges have {', '.join(graph.edges.columns)}."
        raise ValueError(f"aggregateMessages cannot run: {cause(error)} {columns}") from None
    trees = [tree_of(message) for message in (*sent["src"], *sent["dst"], "src.id", "edge.src", "dst.id")]
    frames = {"src": graph.vertices, "edge": graph.edges, "dst": graph.vertices}
    fields = {part: columns_of(trees, part, frame.columns) for part, frame in frames.items()}

    def compute(run: Run) -> DataFrame:
        rows = stored_triplets(Snapshot(run, graph, fields["edge"]), ("src_id", "dst_id"), fields)
        return aggregated(rows.select("src", "edge", "dst")).toDF(*names)

    result = in_workspace(graph, "aggregateMessages", options, compute)
    # A loop over getCachedDataFrame was written for a lazy result, and so releases none.
    return fleeting(result) if is_fleeting(graph.vertices) else result


def _united(batches: list[DataFrame]) -> DataFrame:
    if len(batches) == 1:
        return batches[0]
    types = [batch.schema["MSG"].dataType for batch in batches]
    wide = wider_type(types)
    first, second = (
        batch.withColumn("MSG", converted(F.col("MSG"), kind, wide or kind))
        for batch, kind in zip(batches, types, strict=True)
    )
    return first.union(second)


def _listed(value: Expressions, name: str) -> list[Expression]:
    items = [] if value is None else list(value) if isinstance(value, list | tuple) else [value]
    expressions = [item for item in items if isinstance(item, str) or is_column(item)]
    if len(expressions) < len(items):
        raise _BadArgument(f"{name} must be a Column, SQL text or a list of them, not {value!r}.")
    return expressions
