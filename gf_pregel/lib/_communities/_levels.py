"""Louvain's and Leiden's steps as joins, for a level that exceeds a task.

A level's ``edges`` have ``src``, ``dst`` and ``weight``, each in both directions, and a loop once at twice its weight.
Labels are ``id``, ``label`` and ``strength``, for the vertices that have an edge.
"""

from __future__ import annotations

from functools import partial

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from gf_pregel._graphs import Graph, PreparedForRun, Snapshot
from gf_pregel._operators import at_both_ends, both_ways, rescaled, uniform
from gf_pregel.engine import Run, Table, Workspace
from gf_pregel.lib._kernels import LEAST_GAIN, snapshot_for

_MOST_ROUNDS, _REFINING_ROUNDS, _LEAST_CHANCE = 40, 4, 1 / 40
# A round costs jobs, so it must promise more than a sweep on arrays.
_LEAST_PROMISE = 20 * LEAST_GAIN
_LEAST_SHARE_OF_A_LONER = 0.01


def read_with(run: Run, graph: Graph, *, is_weighted: bool) -> Snapshot:
    """Return a snapshot of the graph, with its weights checked and of a safe size."""
    snapshot = snapshot_for(run, graph, ["weight"] * is_weighted)
    if not is_weighted:
        return snapshot
    prepared = PreparedForRun(snapshot).graph
    scaled, _ = rescaled(prepared)
    return snapshot if scaled is prepared else snapshot_for(run, scaled, ["weight"])


def first_level(snapshot: Snapshot) -> Table:
    """Return the edges of the graph itself. Without weights it is read as simple."""
    edges = both_ways(snapshot.layout.gather(snapshot.edges))
    if snapshot.attributes:
        edges = edges.where("e0 > 0").groupBy("src", "dst").agg(F.sum("e0").alias("weight"))
    else:
        edges = edges.distinct().selectExpr("*", "IF(src = dst, 2D, 1D) AS weight")
    return snapshot.workspace.materialize(edges, {"total": "sum(weight)"})


class Levels:
    """The steps on any level of one graph, whose weights sum to ``total``."""

    def __init__(self, workspace: Workspace, total: float, resolution: float, seed: int) -> None:
        self._workspace, self._layout = workspace, workspace.layout
        self._total, self._pull, self._seed = total, resolution / total, seed

    def alone(self, edges: Table) -> Table:
        """Return labels that put each vertex by itself."""
        strengths = self._rows(edges).groupBy("src").agg(F.sum("weight").alias("strength"))
        return self._workspace.materialize(strengths.selectExpr("src AS id", "src AS label", "strength"))

    def moved(self, edges: Table, labels: Table, stream: int) -> Table:
        """Return better labels. Some vertices move at once, and fewer after a round that made things worse."""
        with self._workspace.temporaries() as keep:
            offers, chance = self._offers(edges, labels), 1 / 2
            for number in range(_MOST_ROUNDS):
                # Light edges add next to nothing to the modularity, but their vertices must not be left alone.
                is_settled = 2 * offers.measures["promise"] / self._total < _LEAST_PROMISE
                if (is_settled and not offers.measures["stranded"]) or chance < _LEAST_CHANCE:
                    break
                moves = f"gain > 0 AND {uniform(self._seed, stream * 100 + number, 'string(id)')} < {chance!r}D"
                tried = offers.frame.selectExpr("id", f"IF({moves}, best, label) AS label", "strength", "staying")
                following = self._offers(edges, offers.viewed(tried), has_staying=True)
                if following.measures["better"] > 0:
                    offers, following = following, offers
                elif following.measures["moved"]:
                    chance *= 0.7
                self._workspace.free(following)
            return keep(offers.viewed(offers.frame.select("id", "label", "strength")))

    def refined(self, edges: Table, labels: Table, stream: int) -> Table:
        """Return connected parts of the communities. In a round half the lone vertices may join the others."""
        with self._workspace.temporaries() as keep:
            inner = self._workspace.materialize(self.inside(edges, labels))
            parts = labels.viewed(labels.frame.selectExpr("id", "id AS label", "strength"))
            for number in range(_REFINING_ROUNDS):
                offers = self._offers(inner, parts)
                coin = [uniform(self._seed, -1 - stream * 100 - number, f"string({v})") for v in ("id", "best")]
                moves = f"gain > 0 AND members = 1 AND {coin[0]} < 0.5D AND (joined > 1 OR {coin[1]} >= 0.5D)"
                parts = offers.viewed(offers.frame.selectExpr("id", f"IF({moves}, best, label) AS label", "strength"))
            return keep(parts)

    def inside(self, edges: Table, labels: Table) -> DataFrame:
        """Return the edges within communities."""
        return self._labelled(edges, labels).where("src_label = dst_label").select("src", "dst", "weight")

    def contracted(self, edges: Table, groups: Table) -> Table:
        """Return the next level's edges, whose vertices are the groups' labels."""
        merged = self._labelled(edges, groups).groupBy("src_label", "dst_label").agg(F.sum("weight"))
        return self._workspace.materialize(merged.toDF("src", "dst", "weight"), after=edges)

    def lifted(self, labels: Table, groups: Table) -> Table:
        """Return the next level's labels, for groups that each lie within one community."""
        joined = self._rows(labels).join(self._named(groups, "id", "part"), "id")
        merged = joined.groupBy("part").agg(F.min("label"), F.sum("strength"))
        return self._workspace.materialize(merged.toDF("id", "label", "strength"), after=labels)

    def lowered(self, labels: Table, groups: Table) -> Table:
        """Return the next level's labels on the vertices of this one."""
        joined = self._rows(groups).toDF("id", "part", "strength").join(self._named(labels, "part", "label"), "part")
        return self._workspace.materialize(joined.select("id", "label", "strength"), after=groups)

    def quality(self, edges: Table, labels: Table) -> float:
        """Return the modularity."""
        inner = self._workspace.collect(self.inside(edges, labels).agg(F.sum("weight")))[0][0] or 0.0
        totals = self._rows(labels).groupBy("label").agg(F.sum("strength").alias("total"))
        squares = self._workspace.collect(totals.selectExpr("sum(total * total)"))[0][0]
        return float(inner - self._pull * squares) / self._total

    def _offers(self, edges: Table, labels: Table, *, has_staying: bool = False) -> Table:
        """Return the labels with each vertex's ``best`` other community, its size as ``joined``, and the ``gain``."""
        lookup, pull = self._layout.lookup, f"{self._pull!r}D * strength"
        totals = self._rows(labels).groupBy("label").agg(F.sum("strength").alias("total"), F.count("id").alias("size"))
        known = self._workspace.materialize(
            self._rows(labels).join(lookup(totals, labels.bytes), "label"), after=labels
        )
        theirs = known.frame.selectExpr("id AS dst", "label AS other", "total AS other_total", "size AS other_size")
        near = self._rows(edges).where("src <> dst").join(lookup(theirs, known.bytes), "dst")
        ties = near.groupBy(F.col("src").alias("id"), "other").agg(
            *(F.expr(sql) for sql in ("sum(weight) AS tie", "max(other_total) AS held", "max(other_size) AS joined"))
        )
        option = f"struct(tie - {pull} * held AS score, other AS best, joined)"
        best = (
            ties.join(lookup(known.frame.select("id", "label", "strength"), known.bytes), "id")
            .groupBy("id")
            .agg(F.expr(f"max(IF(other <> label, {option}, NULL)) AS top"), F.expr("sum(IF(other = label, tie, 0D)) t"))
        )
        staying = f"coalesce(t, 0D) - {pull} * (total - strength)"
        change = f"{staying} - staying" if has_staying else "0D"
        offers = self._rows(known).join(lookup(best, 2 * known.bytes), "id", "left")
        offers = offers.selectExpr(
            *("id", "label", "strength", "size AS members", "top.best AS best", "top.joined AS joined"),
            f"{staying} AS staying",
            # Vertex by vertex, so that the rounding of heavy ones does not hide what light ones gain.
            f"IF(abs({change}) > 1e-12 * strength, {change}, 0D) AS change",
            f"coalesce(top.score - ({staying}) - 1e-12 * strength, 0D) AS gain",
        )
        measures = {"better": "sum(change)", "moved": "count_if(change <> 0)", "promise": "sum(greatest(gain, 0D))"}
        measures["stranded"] = f"count_if(members = 1 AND gain > {_LEAST_SHARE_OF_A_LONER}D * strength)"
        stored = self._workspace.materialize(offers, measures, after=known)
        self._workspace.free(known)
        return stored

    def _labelled(self, edges: Table, labels: Table) -> DataFrame:
        lookup = partial(self._layout.lookup, size_in_bytes=labels.bytes)
        return at_both_ends(self._rows(edges), labels.frame.select("id", "label"), "inner", lookup)

    def _named(self, labels: Table, key: str, name: str) -> DataFrame:
        return self._layout.lookup(labels.frame.select("id", "label").toDF(key, name), labels.bytes)

    def _rows(self, table: Table) -> DataFrame:
        return self._layout.gather(table.frame)
