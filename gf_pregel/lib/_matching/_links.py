"""Links between clusters that merge round by round. A link has ``src`` and ``dst``, its clusters, and its ``TURN``."""

from __future__ import annotations

from pyspark.sql import DataFrame

from gf_pregel._operators import at_both_ends, both_ways, canonical, first_of_each

#: Links are taken in the order of these columns: the weight or its negative, and the ends of the edge.
TURN = ("rank", "first", "second")


def in_turns(edges: DataFrame, *, heaviest_first: bool) -> DataFrame:
    """Return weighted edges as links."""
    # Zero and negative zero must tie.
    rank = f"0D {'-' if heaviest_first else '+'} weight AS rank"
    return _one_a_pair(edges.selectExpr("src", "dst", rank, "src AS first", "dst AS second"))


def first_links(links: DataFrame) -> DataFrame:
    """Return each cluster's first link, with that cluster as ``src``."""
    return first_of_each(both_ways(links), 1, "src", *TURN)


def after_merging(links: DataFrame, names: DataFrame) -> DataFrame:
    """Return the links that are left once some clusters, by ``id``, have become their ``component``."""
    ends = at_both_ends(links, names, "component", how="left")
    return _one_a_pair(ends.selectExpr(*(f"coalesce({e}_component, {e}) AS {e}" for e in ("src", "dst")), *TURN))


def _one_a_pair(links: DataFrame) -> DataFrame:
    return first_of_each(canonical(links.where("src <> dst")), 1, ["src", "dst"], *TURN)
