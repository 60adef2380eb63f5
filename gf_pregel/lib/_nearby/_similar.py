"""The vertices that share most neighbours with each."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from gf_pregel._arguments import require_integer
from gf_pregel._graphs import Graph, without_columns
from gf_pregel._operators import at_both_ends, checked_edges, first_of_each, looked_up, simple_both_ways
from gf_pregel._rounds import State, all_parts, computed, in_stretches, row_count, stored, with_part
from gf_pregel.engine import RunOptions
from gf_pregel.lib._kernels import HUB_DEGREE, WEDGE_BYTES, budget_of, by_kernel

if TYPE_CHECKING:
    from typing_extensions import Unpack

#: Each divides whole numbers once, so that equal fractions tie. Adamic and Adar's terms are whole multiples of a unit.
_MEASURES = {
    "jaccard": "double(shared) / double(src_degree + dst_degree - shared)",
    "overlap": "double(shared) / double(least(src_degree, dst_degree))",
    "cosine": "sqrt(double(shared * shared) / double(src_degree * dst_degree))",
    "adamic_adar": "double(shared) / {unit}D",
}
_LEAST_WEDGES = 4_000_000


def similar_vertices(
    graph: Graph, *, k: int = 10, measure: str = "jaccard", max_degree: int | None = None, **options: Unpack[RunOptions]
) -> DataFrame:
    """Return ``src``, ``dst`` and ``similarity``: each vertex's ``k`` best among those that share a neighbour with it.

    The graph is read as simple and undirected, and ties go to the least id. The shared neighbours are divided by all
    neighbours of the two ("jaccard"), the lesser degree ("overlap") or the degrees' geometric mean ("cosine"); or each
    counts 1 / log(its degree) ("adamic_adar"). One of a degree above ``max_degree`` does not count as shared.
    Cost: the paths of two edges, in batches that fit the memory. Those through a vertex's greatest hub are not tried
    one by one, but those through a second are: ``max_degree`` is the cure.

    >>> from gf_pregel import generators, lib, session
    >>> sorted(map(tuple, lib.similar_vertices(generators.chain(session(), 4), k=1).collect()))
    [(0, 2, 0.5), (1, 3, 0.5), (2, 0, 0.5), (3, 1, 0.5)]
    """
    k, name = require_integer(k, "k", 1), str(measure).lower().replace("-", "_")
    if name not in _MEASURES:
        raise ValueError(f"measure must be one of {', '.join(_MEASURES)}, not {measure!r}.")
    most = 1 << 62 if max_degree is None else min(require_integer(max_degree, "max_degree", 1), 1 << 62)

    def compute(prepared: Graph) -> DataFrame:
        count = row_count(prepared.vertices)
        best, unit = max(1, min(k, count)), 1 << min(44, 60 - count.bit_length())
        arguments = name, best, most, unit, HUB_DEGREE
        if lists := count and by_kernel(
            prepared, "similar", "best", *arguments, vertex_bytes=64 * best + 4 * WEDGE_BYTES
        ):
            rows = lists.selectExpr("id", "explode(best) AS other")
            return rows.selectExpr("id AS src", "other.id AS dst", "other.score AS similarity")
        return _by_joins(prepared, name, best, most, unit)

    return computed(without_columns(graph), "similar vertices", options, compute, first="kernel")


def _by_joins(graph: Graph, measure: str, k: int, max_degree: int, unit: int) -> DataFrame:
    pairs = stored(graph, simple_both_ways(checked_edges(graph).where("src <> dst")))
    degrees = stored(graph, pairs.groupBy(F.col("src").alias("id")).agg(F.count("dst").alias("degree")))
    worth = f"bigint(floor({unit}D / ln(greatest(src_degree, 2)) + 0.5D))" if measure == "adamic_adar" else "1L"
    spokes = at_both_ends(pairs, degrees, "degree").where(f"src_degree BETWEEN 2 AND {max_degree}L")
    spokes = stored(
        graph, spokes.selectExpr("src AS via", "dst", "src_degree AS size", "dst_degree", f"{worth} AS worth")
    )
    # Of those that share only a hub with a vertex, the best have the least degrees or the least ids.
    at_hubs = spokes.where(f"size > {HUB_DEGREE}")
    hubs = stored(
        graph, first_of_each(at_hubs, 1, "dst", F.desc("size"), F.desc("via")).selectExpr("dst AS src", "via")
    )
    shortlists = first_of_each(at_hubs, k + 1, "via", "dst").union(
        first_of_each(at_hubs, k + 1, "via", "dst_degree", "dst")
    )
    shortlists = stored(graph, shortlists.select("via", "dst"))
    outwards = spokes.selectExpr("dst AS src", "via", "size").join(looked_up(hubs), ["src", "via"], "left_anti")
    (cores, memory), wedges = budget_of(graph), outwards.agg(F.sum("size")).collect()[0][0] or 1
    batches = math.ceil(wedges / max(_LEAST_WEDGES, cores * memory // WEDGE_BYTES))

    def add(state: State, done: range) -> State:
        is_due = f"pmod(xxhash64(src), {batches}L) = {done[0]}"
        paths = outwards.where(is_due).join(looked_up(spokes), "via").select("src", "dst", "worth")
        listed = hubs.where(is_due).join(looked_up(shortlists), "via").selectExpr("src", "dst", "0L AS worth")
        found = paths.union(listed).where("src <> dst").groupBy("src", "dst").agg(F.sum("worth").alias("shared"))
        if row_count(hubs):
            found = found.join(looked_up(hubs), "src", "left").join(at_hubs, ["via", "dst"], "left")
            found = found.selectExpr("src", "dst", "shared + coalesce(worth, 0L) AS shared")
        similarity = f"{_MEASURES[measure].format(unit=unit)} AS similarity"
        scored = at_both_ends(found, degrees, "degree").selectExpr("src", "dst", similarity)
        return with_part(state, done.stop, first_of_each(scored, k, "src", F.desc("similarity"), "dst"))

    arguments = measure, k, max_degree, unit, batches
    return all_parts(in_stretches(graph, lambda: [pairs], dict, lambda _, done: batches - done, add, arguments, 1))
