"""Directed simple cycles."""

from __future__ import annotations

from typing import TYPE_CHECKING

from pyspark.sql import DataFrame

from gf_pregel._arguments import require_integer
from gf_pregel._graphs import (
    Graph,
    without_columns,
)
from gf_pregel._operators import (
    FROM,
    GOES_ON,
    IS_FOUND,
    TO,
    at_both_ends,
    gathered,
)
from gf_pregel._rounds import computed, stored
from gf_pregel.engine import RunOptions
from gf_pregel.lib._groups import strongly_connected_components

if TYPE_CHECKING:
    from typing_extensions import Unpack


def simple_cycles(graph: Graph, *, max_length: int | None = None, **options: Unpack[RunOptions]) -> DataFrame:
    """Return one row for each directed cycle that repeats no vertex, as the array ``cycle``.

    A cycle starts at its least id and repeats it at the end: ``[1, 2, 1]``, or ``[7, 7]`` for a loop.
    Parallel edges add no rows. A graph can have exponentially many cycles, so bound their edges with
    ``max_length``. Cost: strong components, then a round for each edge of the longest path inside one.

    >>> from gf_pregel import generators, lib, session
    >>> both_ways = generators.chain(session(), 3).as_undirected()
    >>> sorted(row.cycle for row in lib.simple_cycles(both_ways).collect())
    [[0, 1, 0], [1, 2, 1]]
    """
    if max_length is not None:
        require_integer(max_length, "max_length", 1)

    def step(joined: DataFrame, _: int) -> DataFrame:
        allowed = joined.where(f"{TO} = first OR ({TO} > first AND NOT array_contains(cycle, {TO}))")
        grown = ("first", f"{TO} AS id", f"concat(cycle, array({TO})) AS cycle")
        return allowed.selectExpr(*grown, f"{TO} = first AS {IS_FOUND}", f"{TO} <> first AS {GOES_ON}")

    def compute(prepared: Graph) -> DataFrame:
        components = strongly_connected_components(without_columns(prepared), checkpoint_interval=0)
        inside = at_both_ends(prepared.edges, components, "component").where("src_component = dst_component")
        on_cycles = stored(prepared, inside.select("src", "dst").distinct().toDF(FROM, TO))
        # A cycle's least vertex has an edge coming in from one that is no smaller.
        firsts = on_cycles.where(f"{FROM} >= {TO}").select(TO).distinct()
        starts = firsts.selectExpr(f"{TO} AS first", f"{TO} AS id", f"array({TO}) AS cycle")
        return gathered(prepared, starts, on_cycles, step, max_length).select("cycle")

    return computed(graph, "cycles", options, compute)
