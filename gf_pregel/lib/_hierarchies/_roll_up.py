"""Totals of a hierarchy, from the leaves up."""

from __future__ import annotations

from typing import TYPE_CHECKING

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from gf_pregel._graphs import Graph, with_vertices
from gf_pregel._operators import attached, checked_vertices, of_edges, viewed
from gf_pregel._rounds import computed, stored
from gf_pregel.engine import Expression, RunOptions
from gf_pregel.lib._hierarchies._sums import number_on, require_no_cycle, summed_up, typed, with_quantities

if TYPE_CHECKING:
    from typing_extensions import Unpack


def roll_up(
    graph: Graph, value: Expression, *, quantity: Expression | None = None, **options: Unpack[RunOptions]
) -> DataFrame:
    """Return the vertices with ``total``: their own ``value``, plus ``quantity`` times each child's total.

    A null value counts as 0, and a shared child counts for each of its edges. A cycle is an error that shows one.
    Whole numbers and decimals are exact: a decimal gets the places that the depth needs, and if 38 digits cannot hold
    those, rounding is a warning. Cost: the depth + 1 supersteps, and for exact numbers as many again.

    >>> from gf_pregel import GraphFrame, lib, session
    >>> parts = session().sql("SELECT * FROM VALUES ('bike', 20.00), ('wheel', 7.25) AS parts(id, cost)")
    >>> uses = session().createDataFrame([("bike", "wheel", 2)], ["src", "dst", "count"])
    >>> [str(row.total) for row in lib.roll_up(GraphFrame(parts, uses), "cost", quantity="count").sort("id").collect()]
    ['34.50', '7.25']
    """
    column, kind = number_on(graph.vertices, value, "The value")

    def compute(prepared: Graph) -> DataFrame:
        own = F.coalesce(column, F.lit(0).cast(kind)).cast(kind).alias("own")
        arithmetic, values, edges = typed(prepared, stored(prepared, checked_vertices(prepared).select("id", own)))
        sums = summed_up(with_vertices(of_edges(prepared, edges), values), arithmetic).run()
        require_no_cycle(prepared, sums)
        if arithmetic.may_round and sums.where("rounded").take(1):
            arithmetic.warn_of_rounding()
        return attached(prepared, viewed(prepared, sums, "id", f"CAST(total AS {arithmetic.result}) AS total"))

    return computed(with_quantities(graph, quantity), "roll-up", options, compute, ["quantity"], first="joins")
