"""Components in which no two records have the same value."""

from __future__ import annotations

from typing import TYPE_CHECKING

from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F

from gf_pregel._graphs import Graph, with_vertices
from gf_pregel._operators import (
    attached,
    canonical,
    checked_edges,
    checked_vertices,
    looked_up,
    of_edges,
    require_weights,
    value_on,
    weighted,
)
from gf_pregel._rounds import State, computed, rounds, row_count, stored
from gf_pregel.engine import Expression, RunOptions
from gf_pregel.lib._groups import labels_of_ends
from gf_pregel.lib._kernels import by_kernel
from gf_pregel.lib._matching._links import TURN, after_merging, first_links, in_turns

if TYPE_CHECKING:
    from typing_extensions import Unpack


def constrained_components(
    graph: Graph, *, distinct: Expression, weight: str = "weight", **options: Unpack[RunOptions]
) -> DataFrame:
    """Return the vertices with ``component``, the least id in a cluster that has no value of ``distinct`` twice.

    Links are taken from the heaviest down, and of equal weights by ``src`` and ``dst``. One is skipped if it would join
    two vertices that have the same value. Nulls differ. Cost: the plain components; then for those that have a value
    twice, one task, or beyond it rounds that each take all links whose fate is sure.

    >>> from gf_pregel import GraphFrame, lib, session
    >>> records = session().createDataFrame([(0, "shop"), (1, "bank"), (2, "shop")], ["id", "source"])
    >>> links = session().createDataFrame([(0, 1, 0.8), (1, 2, 0.9)], ["src", "dst", "weight"])
    >>> found = lib.constrained_components(GraphFrame(records, links), distinct="source")
    >>> [row.component for row in found.sort("id").collect()]
    [0, 1, 1]
    """
    value, kind = value_on(graph.vertices, distinct, "distinct")
    if kind.typeName() in ("array", "map"):
        raise ValueError(f"distinct must be one value for each vertex, and {distinct} is {kind.simpleString()}.")

    def compute(prepared: Graph) -> DataFrame:
        require_weights(prepared, may_be_negative=True)
        edges = checked_edges(prepared)
        plain = labels_of_ends(prepared, edges)
        values = checked_vertices(prepared).select("id", value.alias("value")).dropna().join(looked_up(plain), "id")
        # Only a value that comes twice in a component can stop a link. Its mark is the least id that has it there.
        keys = (F.col(name).alias(name) for name in ("component", "value"))
        values = stored(prepared, values)
        twins = values.groupBy(*keys).agg(F.min("id").alias("mark"), F.count("id").alias("times"))
        marks = stored(prepared, values.join(twins.where("times > 1"), ["component", "value"]).drop("value", "times"))
        labels = plain
        if row_count(marks):
            # Sail's semi-join is quadratic in a key that both sides repeat.
            torn = stored(
                prepared, plain.join(marks.select("component").distinct(), "component", "left_semi").select("id")
            )
            links = stored(prepared, edges.join(looked_up(torn).toDF("src"), "src", "left_semi"))
            vertices = stored(prepared, torn.join(looked_up(marks).select("id", "mark"), "id", "left"))
            part = with_vertices(of_edges(prepared, links), vertices)
            found = by_kernel(part, "constrained components", "component", vertex_bytes=320, vertices=vertices)
            others = plain.join(looked_up(torn), "id", "left_anti")
            labels = others.union(found or _by_rounds(prepared, vertices, links))
        return attached(prepared, labels, "coalesce(component, id) AS component")

    return computed(weighted(graph, weight), "constrained components", options, compute, ["weight"], first="joins")


def _by_rounds(graph: Graph, vertices: DataFrame, edges: DataFrame) -> DataFrame:
    def merged(state: State, _: int) -> State:
        held = stored(graph, state["labels"].dropna().selectExpr("component AS src", "mark"))
        links = stored(graph, _allowed(state["links"], held))
        names = labels_of_ends(graph, _sure(stored(graph, first_links(links)), held))
        renamed = state["labels"].join(looked_up(names).toDF("component", "new"), "component", "left")
        labels = renamed.selectExpr("id", "mark", "coalesce(new, component) AS component")
        return {"labels": labels, "links": after_merging(links, names)}

    def start() -> State:
        return {"labels": vertices.withColumn("component", F.col("id")), "links": in_turns(edges, heaviest_first=True)}

    state = rounds(graph, lambda: [vertices, edges], start, lambda own, _: row_count(own["links"]), merged)
    return state["labels"].select("id", "component")


def _allowed(links: DataFrame, held: DataFrame) -> DataFrame:
    """Return the links between clusters that share no mark. The marks of the one that has fewer are looked up."""
    sizes = held.groupBy("src").count()
    sized = links.join(sizes.toDF("src", "mine"), "src").join(sizes.toDF("dst", "theirs"), "dst")
    turned = sized.selectExpr("IF(mine < theirs, src, dst) AS src", "IF(mine < theirs, dst, src) AS dst")
    clashes = turned.join(looked_up(held), "src").join(
        looked_up(held).toDF("dst", "mark"), ["dst", "mark"], "left_semi"
    )
    return links.join(canonical(clashes.select("src", "dst")), ["src", "dst"], "left_anti")


def _sure(firsts: DataFrame, held: DataFrame) -> DataFrame:
    """Return the clusters' first links that nothing before them can stop.

    Such a link is the first of its other end too; or each cluster that shares a mark with its own is still alone then.
    """
    mutual = firsts.join(firsts.selectExpr("dst AS src", "src AS dst"), ["src", "dst"], "left_semi")
    place = F.row_number().over(Window.partitionBy("mark").orderBy(*TURN))
    beaten = held.join(looked_up(firsts), "src").withColumn("place", place).where("place > 1")
    return mutual.select("src", "dst").union(firsts.join(beaten.select("src"), "src", "left_anti").select("src", "dst"))
