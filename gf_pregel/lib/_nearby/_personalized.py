"""Personalised PageRank from each of many seeds."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from gf_pregel._arguments import require_integer, require_number
from gf_pregel._graphs import Graph, VertexId, id_type, without_columns
from gf_pregel._operators import first_of_each, looked_up, union_of
from gf_pregel._rounds import computed, row_count
from gf_pregel.engine import RunOptions, literal
from gf_pregel.lib._kernels import RANK_STEPS, by_kernel, room_in
from gf_pregel.lib._ranking import random_walk
from gf_pregel.lib._seeds import Batches, Seeds, given_ids, known_ids

if TYPE_CHECKING:
    from typing_extensions import Unpack

_KERNEL = "personalized ranks"
_SEEDS_A_PROGRAM, _MOST_SEEDS_A_TASK = 16, 100_000
#: What a task needs for each rank that it works on, and for each that it returns.
_WORKING_BYTES, _RESULT_BYTES = 80, 96


def personalized_pagerank(
    graph: Graph,
    seeds: Seeds,
    *,
    top: int = 50,
    damping: float = 0.85,
    tolerance: float = 1e-4,
    **options: Unpack[RunOptions],
) -> DataFrame:
    """Return ``seed``, ``id`` and ``pagerank``: the ``top`` ranks of ``pagerank(source=seed)`` for each of ``seeds``.

    They are a DataFrame or a list of ids. Each rank is within ``tolerance`` of the exact one, ties go to the least id,
    and a rank of 0 is left out. Cost: a power iteration for each seed, with as many at once as the memory holds.
    Reference: Jeh and Widom, Scaling personalized web search, 2003.

    >>> from gf_pregel import generators, lib, session
    >>> ranks = lib.personalized_pagerank(generators.chain(session(), 3), [1], damping=0.5)
    >>> [(row.id, round(row.pagerank, 3)) for row in ranks.sort("id").collect()]
    [(1, 0.667), (2, 0.333)]
    """
    given, top = given_ids(graph, seeds, "seed"), require_integer(top, "top", 1)
    damping, tolerance = require_number(damping, "damping", 0, 1), require_number(tolerance, "tolerance", 0)
    if damping == 1 or tolerance == 0:
        raise ValueError("With a damping of 1 or a tolerance of 0 the ranks may never settle; give less, or more.")
    # All later moves together are at most damping / (1 - damping) times the last, and one rank has half of them.
    settled = min(1.0, 2 * tolerance * (1 - damping) / max(damping, 0.01))
    limit = max(1, math.ceil(math.log(min(tolerance, 1)) / math.log(max(damping, 0.01))))

    def compute(prepared: Graph) -> DataFrame:
        known, ids = known_ids(prepared, given, "seed"), prepared.vertices
        count = max(row_count(ids), 1)
        best, room = min(top, count), room_in(prepared, _KERNEL) // 2
        in_a_task = min(_MOST_SEEDS_A_TASK, room * count // (best * _RESULT_BYTES)) if room >= _WORKING_BYTES else 0

        def by_one_task(batch: list[VertexId]) -> DataFrame:
            due = looked_up(known).where(F.col("id").between(batch[0], batch[-1])).withColumn("is_seed", F.lit(True))
            marked = ids.join(due, "id", "left").fillna(False, ["is_seed"])
            arguments = damping, settled, limit, best, room // _WORKING_BYTES
            lists = by_kernel(prepared, _KERNEL, "best", *arguments, vertices=marked)
            if lists is None:
                parts = (batch[start : start + _SEEDS_A_PROGRAM] for start in range(0, len(batch), _SEEDS_A_PROGRAM))
                return union_of(map(by_a_program, parts))
            rows = lists.selectExpr("id", "explode(best) AS other")
            return rows.selectExpr("id AS seed", "other.id AS id", "other.score AS pagerank")

        def by_a_program(batch: list[VertexId]) -> DataFrame:
            order = F.expr(f"floor(pagerank * {RANK_STEPS}D + 0.5D)").desc()
            return first_of_each(_ranks(prepared, batch, damping, settled, limit), best, "seed", order, "id")

        like, batches = (
            ids.selectExpr("id AS seed", "id", "0D AS pagerank"),
            Batches(prepared, known, in_a_task or _SEEDS_A_PROGRAM),
        )
        return batches.gathered(by_one_task if in_a_task else by_a_program, like, [], (top, damping, tolerance))

    return computed(without_columns(graph), "personalized pagerank", options, compute, first="kernel", by="src")


def _ranks(graph: Graph, seeds: list[VertexId], damping: float, settled: float, limit: int) -> DataFrame:
    """Each seed's ranks stay once they have settled, so that its batch does not matter."""
    walk = random_walk(graph, seeds, damping, is_weighted=False, spreads_sinks=True, is_warm=False, settled=settled)
    found = walk.setMaxIter(limit).setWarnAtLimit(False).setCheckpointInterval(0).run()
    each = (
        F.struct(literal(s, id_type(graph)).alias("seed"), F.col(f"r{i}").alias("rank")) for i, s in enumerate(seeds)
    )
    rows = found.select("id", F.explode(F.array(*each)).alias("own")).where("own.rank > 0")
    return rows.selectExpr("own.seed AS seed", "id", "own.rank AS pagerank")
