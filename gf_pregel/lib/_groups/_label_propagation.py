"""Communities by synchronous label propagation."""

from __future__ import annotations

from typing import TYPE_CHECKING

from pyspark.sql import DataFrame

from gf_pregel._arguments import require_integer
from gf_pregel._graphs import Graph
from gf_pregel._operators import undirected
from gf_pregel.engine import RunOptions
from gf_pregel.pregel import Pregel

if TYPE_CHECKING:
    from typing_extensions import Unpack


def label_propagation(
    graph: Graph, *, iterations: int = 10, both_ways: bool = True, **options: Unpack[RunOptions]
) -> DataFrame:
    """Return the vertices with ``label`` after ``iterations`` rounds, as LDBC Graphalytics defines it.

    Labels start as the ids. In a round each vertex takes the label with the most votes, and the
    least of a tie; with no vote it keeps its own. Every edge row gives each end one vote for the
    other's label, or only the destination if not ``both_ways``. Labels may swap for ever, so there
    is no tolerance. Cost: ``iterations`` supersteps, or fewer once no label changes.
    Reference: Raghavan, Albert and Kumara, 2007.

    >>> from gf_pregel import generators, lib, session
    >>> star = generators.star(session(), 3)
    >>> [row.label for row in lib.label_propagation(star, iterations=1).sort("id").collect()]
    [1, 0, 0, 0]
    """
    return (
        Pregel(undirected(graph) if both_ways else graph)
        .setName("label propagation")
        ._in_format_1(())
        .setInputColumns()
        .withVertexColumn("label", "id", "coalesce(msg, label)")
        .sendMsgToDst("src.label")
        .setTallyMessages(True)
        .aggMsgs("min(struct(-votes AS against, msg AS label)).label")
        .setUpdateActiveVertexExpression("msg <> label")
        .setStopIfAllNonActiveVertices(True)
        .setMaxIter(require_integer(iterations, "iterations (maxIter)", 1))
        .setWarnAtLimit(False)
        .withResultColumn("label", "label")
        .setOptions(**options)
        .run()
    )
