"""One superstep with no state: GraphFrames' ``aggregateMessages``."""

from __future__ import annotations

from collections.abc import Sequence

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from gf_pregel._graphs import Graph, with_vertices
from gf_pregel._operators._structure import triplets
from gf_pregel._program import ACTIVE, INBOX, MESSAGE, fields_read
from gf_pregel._syntax import Node
from gf_pregel.engine import (
    Expression,
    RunOptions,
    aggregate_columns,
    cause,
    column_of,
    converted,
    derived,
    fleeting,
    is_column,
    is_fleeting,
    named,
    quiet_analysis,
    row_columns,
    tree_of,
    wider_type,
)
from gf_pregel.pregel import Pregel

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

    rows = triplets(graph)
    try:
        with quiet_analysis():
            messages = _messages(rows, sent)
            one = rows.select(F.col("src.id").alias("id"), next(iter(messages.values())).alias("MSG"))
            schema = _aggregated(one, wanted).schema
    except Exception as error:
        columns = f"Vertices have {', '.join(graph.vertices.columns)}; edges have {', '.join(graph.edges.columns)}."
        raise ValueError(f"aggregateMessages cannot run: {cause(error)} {columns}") from None
    program = _sending(graph, messages).setOptions(**options).setUseLocalCheckpoints(True)
    if (struct := _as_struct(one, wanted)) is not None:
        state = program.aggMsgs(struct).run()
        kinds = zip(_fields(state), schema.fields[1:], strict=True)
        values = (converted(F.col(INBOX)[own.name], own.dataType, field.dataType) for own, field in kinds)
        found = state.where(f"{INBOX} IS NOT NULL").select("id", *values)
    else:
        state = program.aggMsgs(F.collect_list(F.struct(Pregel.msg().alias("MSG")))).run()
        found = _aggregated(state.select("id", F.explode(INBOX).alias(INBOX)).select("id", f"{INBOX}.MSG"), wanted)
    result = derived(found.toDF(*schema.names), state)
    # A loop over getCachedDataFrame was written for a lazy result, and so releases none.
    return fleeting(result) if is_fleeting(graph.vertices) else result


def _messages(rows: DataFrame, sent: dict[str, list[Expression]]) -> dict[str, Column]:
    """Return one message for each recipient, in the type of their union."""
    columns = {end: row_columns(rows, parts) for end, parts in sent.items() if parts}
    messages = {end: parts[0] if len(parts) == 1 else F.struct(*parts) for end, parts in columns.items()}
    if len(messages) == 1:
        return messages
    first, second = batches = [rows.select(message) for message in messages.values()]
    types = [batch.schema[0].dataType for batch in batches]
    wide = wider_type(types) or first.union(second).schema[0].dataType
    return {end: converted(message, kind, wide) for (end, message), kind in zip(messages.items(), types, strict=True)}


def _sending(graph: Graph, messages: dict[str, Column]) -> Pregel:
    trees = list(map(tree_of, messages.values()))
    src, dst = (fields_read(trees, end) for end in ("src", "dst"))
    names = [n for n in graph.vertices.columns if src is None or dst is None or n.lower() in {"id", *src, *dst}]
    fewer = (
        graph if names == graph.vertices.columns else with_vertices(graph, graph.vertices.select(*map(named, names)))
    )
    program = Pregel(fewer).setName("aggregateMessages").withVertexColumn(INBOX, "NULL", Pregel.msg())
    if ACTIVE in names:
        program.setInitialActiveVertexExpression(named(ACTIVE))
    for end, message in messages.items():
        (program.sendMsgToSrc if end == "src" else program.sendMsgToDst)(message)
    return program.setKeepNullMessages(True).setMaxIter(1)


def _as_struct(messages: DataFrame, aggregates: list[Expression]) -> Column | None:
    """Return the aggregates as one struct on a program's message; None if one cannot stand in it, as ``explode``."""

    def renamed(node: Node) -> Node:
        return Node("name", MESSAGE) if node.kind == "name" and node.text.lower() == "msg" else node

    trees = [tree.args[0] if tree.kind == "alias" else tree for tree in map(tree_of, aggregates)]
    try:
        with quiet_analysis():
            struct = F.struct(*(column_of(tree.rewritten(renamed)).alias(f"a{i}") for i, tree in enumerate(trees)))
            rows = messages.select("id", F.col("MSG").alias("msg"), F.col("MSG").alias(MESSAGE))
            return struct if rows.groupBy("id").agg(struct).columns else None
    except Exception:
        return None


def _fields(state: DataFrame) -> list[T.StructField]:
    kind = state.schema[INBOX].dataType
    assert isinstance(kind, T.StructType)
    return kind.fields


def _aggregated(messages: DataFrame, aggregates: list[Expression]) -> DataFrame:
    return messages.groupBy("id").agg(*aggregate_columns(messages, ["id"], aggregates))


def _listed(value: Expressions, name: str) -> list[Expression]:
    items = [] if value is None else list(value) if isinstance(value, list | tuple) else [value]
    expressions = [item for item in items if isinstance(item, str) or is_column(item)]
    if len(expressions) < len(items):
        raise _BadArgument(f"{name} must be a Column, SQL text or a list of them, not {value!r}.")
    return expressions
