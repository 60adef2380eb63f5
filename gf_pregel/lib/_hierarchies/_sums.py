"""Sums from the leaves up, and the types in which they lose no digit."""

from __future__ import annotations

import math
import warnings
from typing import NamedTuple

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from gf_pregel._graphs import Graph, with_vertices
from gf_pregel._operators import among, at_both_ends, checked_edges, of_edges, reshaped, value_on
from gf_pregel._rounds import stored
from gf_pregel.engine import Expression
from gf_pregel.lib._groups import strongly_connected_components
from gf_pregel.lib._paths import lightest_walks, walked_back
from gf_pregel.pregel import Pregel

# One less than a decimal holds, since the engine makes room for a carry.
_DIGITS = 37
_MOST_SHOWN = 12


class Arithmetic(NamedTuple):
    """SQL types: of the sums while they grow, of a quantity, and of the result."""

    total: str
    quantity: str
    result: str
    #: The places that an exact result could need do not fit.
    may_round: bool = False

    def product(self, total: str, quantity: str) -> tuple[str, str]:
        """Return SQL for the product in the type of the sums, and for whether that has rounded it."""
        exact = f"{total} * {quantity}"
        kept = f"CAST({exact} AS {self.total})"
        return kept, f"{kept} <> {exact}" if self.may_round else "false"

    def warn_of_rounding(self) -> None:
        """Say that a product was rounded."""
        words = f"The exact result has more places than a decimal holds, so products were rounded to {self.total}. "
        warnings.warn(words + "Round the quantities to fewer places to keep every digit.", stacklevel=2)


def number_on(frame: DataFrame, given: Expression, role: str) -> tuple[Column, T.DataType]:
    """Return a column or an expression, which must be a number, and its type."""
    column, kind = value_on(frame, given, role)
    if not isinstance(kind, T.NumericType):
        raise ValueError(f"{role} ({given}) is {kind.simpleString()}; cast it to a number.")
    return column, kind


def with_quantities(graph: Graph, quantity: Expression | None) -> Graph:
    """Return the graph with nothing on its edges but ``quantity``."""
    column = F.lit(1) if quantity is None else number_on(graph.edges, quantity, "The quantity")[0]
    return reshaped(graph, lambda edges: edges.select("src", "dst", column.alias("quantity")))


def summed_up(graph: Graph, arithmetic: Arithmetic) -> Pregel:
    """Return the program that adds to each ``own`` value its children's totals, once it has them all."""
    kind, (share, rounds) = arithmetic.total, arithmetic.product("dst.total", "edge.quantity")
    message = f"struct({share} AS share, {rounds} AS rounds, dst.height + 1 AS height)"
    gathered = f"CAST(sum(msg.share) AS {kind}) AS total, bool_or(msg.rounds) AS rounds, max(msg.height) AS height"
    return (
        Pregel(graph)
        .setName("roll-up")
        .withVertexColumn("waiting", "out_degree", "waiting - msg.children")
        .withVertexColumn("total", "own", "total + msg.total", type=kind)
        .withVertexColumn("rounded", "false", "rounded OR msg.rounds")
        .withVertexColumn("height", "0", "msg.height")
        .sendMsgToSrc(f"IF(dst.waiting = 0, {message}, NULL)")
        .aggMsgs(f"struct(count(1) AS children, {gathered})")
        .setUpdateOnlyOnMessage(True)
        .setSendOnlyIfChanged(True)
        .setMaxIter(None)
    )


def require_no_cycle(graph: Graph, sums: DataFrame) -> None:
    """Raise ``ValueError`` with a cycle, if the program has left any vertex waiting."""
    if not (stuck := sums.where("waiting > 0").select("id")).take(1):
        return
    edges = stored(graph, among(checked_edges(graph).select("src", "dst"), stuck))
    components = strongly_connected_components(of_edges(graph, edges), checkpoint_interval=0)
    on_cycles = at_both_ends(edges, components, "component").where("src_component = dst_component")
    start = on_cycles.agg(F.min("src")).collect()[0][0]
    trees = lightest_walks(of_edges(graph, edges), [start])
    steps = walked_back(graph, trees, trees.where("id = source")).orderBy("hops").take(_MOST_SHOWN + 1)
    shown = [repr(start), *(repr(row.id) for row in steps[:_MOST_SHOWN]), *["..."] * (len(steps) > _MOST_SHOWN)]
    raise ValueError(f"The hierarchy has a cycle: {' -> '.join(shown)}. Remove one of its edges.")


def typed(graph: Graph, values: DataFrame) -> tuple[Arithmetic, DataFrame, DataFrame]:
    """Return the arithmetic for ``id`` and ``own`` on a prepared graph, and those and its edges in its types.

    For exact types, a first pass in doubles bounds the totals and finds the depth.
    """
    edges = checked_edges(graph)
    for src, dst, _ in edges.where("quantity IS NULL").take(1):
        raise ValueError(f"The edge from {src!r} to {dst!r} has no quantity; fill it in, or drop the edge.")
    kinds = values.schema["own"].dataType, edges.schema["quantity"].dataType
    is_float = [isinstance(kind, T.FloatType | T.DoubleType) for kind in kinds]
    arithmetic = Arithmetic("double", "double", "double")
    if not is_float[0] and (isinstance(kinds[0], T.DecimalType) or not is_float[1]):
        edges = _in_decimals(edges) if is_float[1] else edges
        arithmetic = _exact(graph, values, edges)
    own = values.selectExpr("id", f"CAST(own AS {arithmetic.total}) AS own")
    return arithmetic, own, edges.selectExpr("src", "dst", f"CAST(quantity AS {arithmetic.quantity}) AS quantity")


def _in_decimals(edges: DataFrame) -> DataFrame:
    """A float is taken for the number that it is written as."""
    kind, exact = dict(edges.dtypes)["quantity"], "try_cast(string(quantity) AS decimal(38,22))"
    for src, dst, quantity in edges.where(f"NOT CAST(string({exact}) AS {kind}) <=> quantity").take(1):
        raise ValueError(f"The edge from {src!r} to {dst!r} has the quantity {quantity}, which no decimal holds.")
    return edges.selectExpr("src", "dst", f"{exact} AS quantity")


def _exact(graph: Graph, values: DataFrame, edges: DataFrame) -> Arithmetic:
    sizes = values.selectExpr("id", "abs(double(own)) AS own")
    factors = of_edges(graph, edges.selectExpr("src", "dst", "abs(double(quantity)) AS quantity"))
    bounds = (
        summed_up(with_vertices(factors, sizes), Arithmetic("double", "double", "double"))
        .setCheckpointInterval(0)
        .run()
    )
    require_no_cycle(graph, bounds)
    greatest, depth = (value or 0 for value in bounds.agg(F.max("total"), F.max("height")).collect()[0])
    (_, places, declared), (most, step, other) = _used(values, "own"), _used(edges, "quantity")
    if declared is None and other is None and greatest < 9e18:
        return Arithmetic("bigint", "bigint", "bigint")
    whole, factor, needed = _digits(greatest), _digits(most) + step, places + depth * step
    scale = min(needed, _DIGITS - factor - whole)
    if scale < places:
        raise ValueError(
            f"Totals of up to {greatest:.3g} with {places} places, times quantities of {factor} digits, do not fit a "
            "decimal. Round the values or the quantities, or cast both to double."
        )
    shown = max(scale, min((other or 0) if declared is None else declared, _DIGITS - whole))
    kinds = (whole + scale, scale), (factor, step), (_DIGITS + 1, shown)
    total, quantity, result = (f"decimal({digits},{after})" for digits, after in kinds)
    return Arithmetic(total, quantity, result, scale < needed)


def _used(frame: DataFrame, name: str) -> tuple[float, int, int | None]:
    """Return a column's greatest size, the places that its values use, and those of its type if that is a decimal."""
    declared = getattr(frame.schema[name].dataType, "scale", None)
    uses = (f"count_if({name} <> round({name}, {places}))" for places in range(declared or 0))
    most, *counts = frame.selectExpr(f"max(abs(double({name})))", *uses).collect()[0]
    return most or 0.0, sum(map(bool, counts)), declared


def _digits(size: float) -> int:
    """Those before the point, with a margin for the rounding of the doubles."""
    return len(str(int(size * 1.000001) + 1)) if math.isfinite(size * 2) else 999
