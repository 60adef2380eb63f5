"""Louvain's and Leiden's steps as joins. ``_kernels/_communities.py`` takes the same on a level that fits a task.

A level's ``edges`` have ``src``, ``dst`` and ``weight``, each in both directions, and a loop once at twice its weight.
Labels are ``id``, ``label`` and ``strength``, for the vertices that have an edge. All that goes in or out is stored.
"""

from __future__ import annotations

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from gf_pregel._graphs import Frames, Graph, vertices_are_edge_ends
from gf_pregel._operators import among, at_both_ends, both_ways, checked_vertices, contracted, looked_up
from gf_pregel._rounds import State, repeated, stored
from gf_pregel.lib._kernels import MODULUS, REFINING_ROUNDS, Pace, draw_of


def first_level(graph: Graph) -> tuple[DataFrame, float]:
    """Return the edges of a prepared graph, and the sum of their weights. Without weights it is read as simple."""
    edges = both_ways(graph.edges if vertices_are_edge_ends(graph) else among(graph.edges, checked_vertices(graph)))
    if "weight" in edges.columns:
        edges = edges.where("weight > 0").groupBy("src", "dst").agg(F.sum("weight").alias("weight"))
    else:
        edges = edges.dropna().distinct().selectExpr("*", "IF(src = dst, 2D, 1D) AS weight")
    edges = stored(graph, edges.dropna())
    return edges, edges.agg(F.sum("weight")).collect()[0][0] or 0.0


def alone(edges: DataFrame) -> DataFrame:
    """Return labels that put each vertex by itself."""
    return (
        edges.groupBy("src").agg(F.sum("weight").alias("strength")).selectExpr("src AS id", "src AS label", "strength")
    )


def inside(edges: DataFrame, labels: DataFrame) -> DataFrame:
    """Return the edges within communities."""
    return at_both_ends(edges, labels, "label").where("src_label = dst_label").select("src", "dst", "weight")


def hash_of(seed: int, column: str) -> str:
    """Return SQL for the number from which an id makes its draws."""
    return f"(xxhash64({seed}L, string({column})) & {MODULUS}L)"


class Levels:
    """The steps on any level of one graph, whose weights sum to ``total``."""

    def __init__(self, graph: Graph, total: float, resolution: float, seed: int) -> None:
        self._graph, self._total, self._resolution, self._seed = graph, total, resolution, seed

    def moved(self, edges: DataFrame, labels: DataFrame, step: str, level: int) -> DataFrame:
        """Return better labels. In each round, some of the vertices that would gain move at once."""
        pace = Pace(self._total, self._resolution)

        def tried(labels: DataFrame, change: str, otherwise: State) -> State:
            offers = self._offers(edges, labels, change)
            # Vertex by vertex, so that the rounding of heavy ones does not hide what light ones gain.
            parts = f"IF(abs(change) > {Pace.ROUNDING}D * strength, change, 0D)", "greatest(gain, 0D)"
            sums = (f"sum(bigint({part} * {float(pace.scale)!r}D))" for part in parts)
            stranded = f"count_if(members = 1 AND gain > {Pace.STRANDING}D * strength)"
            return {"offers": offers} if pace.accepts(*offers.selectExpr(*sums, stranded).collect()[0]) else otherwise

        def advance(state: State, number: int) -> State:
            moves = f"gain > 0 AND {self._draw('id', step, level, number)} < {int(pace.limit)}"
            columns = "id", f"IF({moves}, best, label) AS label", "strength", "staying AS before"
            return tried(state["offers"].selectExpr(*columns), "staying - before", state)

        state = repeated(self._graph, lambda: tried(labels, "0D", {}), lambda _, done: pace.goes_on(done), advance)
        return stored(self._graph, state["offers"].select("id", "label", "strength"))

    def refined(self, edges: DataFrame, labels: DataFrame, level: int) -> DataFrame:
        """Return connected parts of the communities. In a round half the lone vertices may join the others."""
        inner = stored(self._graph, inside(edges, labels))

        def advance(state: State, number: int) -> State:
            leaves, left = (f"{self._draw(name, 'refine', level, number)} < {MODULUS // 2}" for name in ("id", "best"))
            moves = f"gain > 0 AND members = 1 AND {leaves} AND (joined > 1 OR NOT ({left}))"
            offers = self._offers(inner, state["parts"], "0D")
            return {"parts": offers.selectExpr("id", f"IF({moves}, best, label) AS label", "strength")}

        parts = labels.selectExpr("id", "id AS label", "strength")
        return repeated(self._graph, lambda: {"parts": parts}, lambda _, done: REFINING_ROUNDS - done, advance)["parts"]

    def contracted(self, edges: DataFrame, groups: DataFrame) -> DataFrame:
        """Return the next level's edges, whose vertices are the groups' labels."""
        return stored(self._graph, contracted(Frames(groups, edges), "label", ["sum(weight) AS weight"]).edges)

    def lifted(self, labels: DataFrame, groups: DataFrame) -> DataFrame:
        """Return the next level's labels, for groups that each lie within one community."""
        parts = labels.join(looked_up(groups).selectExpr("id", "label AS part"), "id").groupBy("part")
        return stored(self._graph, parts.agg(F.min("label"), F.sum("strength")).toDF("id", "label", "strength"))

    def lowered(self, labels: DataFrame, groups: DataFrame) -> DataFrame:
        """Return the next level's labels on the vertices of this one."""
        above = looked_up(labels).selectExpr("id AS part", "label")
        return stored(
            self._graph, groups.toDF("id", "part", "strength").join(above, "part").select("id", "label", "strength")
        )

    def _draw(self, column: str, step: str, level: int, number: int) -> str:
        factor, offset = draw_of(step, level, number)
        return f"(({hash_of(self._seed, column)} * {factor}L + {offset}L) % {MODULUS}L)"

    def _offers(self, edges: DataFrame, labels: DataFrame, change: str) -> DataFrame:
        """Return the labels with each vertex's ``best`` other community, its size as ``joined``, and the ``gain``."""
        pull = f"({self._resolution / self._total!r}D * strength)"
        # Spark 3.5.0 cannot join a computed column with the groups that it makes, unless theirs is named anew.
        totals = labels.groupBy("label").agg(F.sum("strength"), F.count("id")).toDF("label", "total", "members")
        known = stored(self._graph, labels.join(totals, "label"))
        theirs = looked_up(known).selectExpr("id AS dst", "label AS other", "total AS held", "members AS joined")
        near = edges.where("src <> dst").join(theirs, "dst").groupBy(F.col("src").alias("id"), "other")
        ties = near.agg(F.sum("weight").alias("tie"), F.max("held").alias("held"), F.max("joined").alias("joined"))
        option = f"struct(tie - {pull} * held AS score, other AS best, joined)"
        best = (
            ties.join(looked_up(known).select("id", "label", "strength"), "id")
            .groupBy("id")
            .agg(F.expr(f"max(IF(other <> label, {option}, NULL)) AS top"), F.expr("sum(IF(other = label, tie, 0D)) t"))
        )
        offers = known.join(best, "id", "left").withColumn(
            "staying", F.expr(f"coalesce(t, 0D) - {pull} * (total - strength)")
        )
        gain = f"coalesce(top.score - staying - {Pace.ROUNDING}D * strength, 0D) AS gain"
        kept = "id", "label", "strength", "members", "staying", "top.best AS best", "top.joined AS joined"
        return stored(self._graph, offers.selectExpr(*kept, f"{change} AS change", gain))
