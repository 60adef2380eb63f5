"""A lightest or heaviest spanning forest."""

from __future__ import annotations

from typing import TYPE_CHECKING

from pyspark.sql import DataFrame

from gf_pregel._graphs import Graph, without_columns
from gf_pregel._operators import checked_edges, one_edge_of_each, require_weights, with_whole_edges
from gf_pregel._rounds import State, all_parts, computed, rounds, row_count, stored, with_part
from gf_pregel.engine import RunOptions
from gf_pregel.lib._groups import labels_of_ends
from gf_pregel.lib._matching._links import after_merging, first_links, in_turns

if TYPE_CHECKING:
    from typing_extensions import Unpack


def spanning_forest(
    graph: Graph, *, weight: str = "weight", maximum: bool = False, **options: Unpack[RunOptions]
) -> DataFrame:
    """Return the edges that join each component at the least total weight, or the greatest. Direction is ignored.

    They come as they are listed, with all their columns. Of equal weights, the least ``src`` and ``dst`` come first.
    Cost: at most log2(vertices) rounds, in each of which every tree takes its best edge.
    Reference: Borůvka, O jistém problému minimálním, 1926.

    >>> from gf_pregel import GraphFrame, lib, session
    >>> edges = session().createDataFrame([(0, 1, 5), (1, 2, 1), (2, 0, 2)], ["src", "dst", "weight"])
    >>> sorted(map(tuple, lib.spanning_forest(GraphFrame.fromEdges(edges)).collect()))
    [(1, 2, 1), (2, 0, 2)]
    """

    def compute(prepared: Graph) -> DataFrame:
        require_weights(prepared, may_be_negative=True)
        edges = checked_edges(prepared)

        def merged(state: State, number: int) -> State:
            chosen = stored(prepared, first_links(state["links"]))
            left = after_merging(state["links"], labels_of_ends(prepared, chosen))
            return {**with_part(state, number, chosen), "links": left}

        def start() -> State:
            links = stored(prepared, in_turns(edges, heaviest_first=maximum))
            return {**with_part({}, 0, links.where("false")), "links": links}

        state = rounds(
            prepared,
            lambda: [edges.drop("edge")],
            start,
            lambda own, _: row_count(own["links"]),
            merged,
            (bool(maximum), ()),
        )
        taken = ("first AS src", "second AS dst", f"0D {'-' if maximum else '+'} rank AS weight")
        rows = edges.selectExpr("src", "dst", "0D + weight AS weight", "edge")
        return one_edge_of_each(rows.join(all_parts(state).selectExpr(*taken), ["src", "dst", "weight"], "left_semi"))

    whole = with_whole_edges(without_columns(graph), weight)
    return computed(whole, "spanning forest", options, compute, ["weight", "edge"], first="joins")
