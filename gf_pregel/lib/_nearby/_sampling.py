"""A random part of each seed's neighbourhood."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F

from gf_pregel._arguments import require_integer, require_list, require_seed
from gf_pregel._graphs import Graph, without_columns
from gf_pregel._operators import checked_edges, looked_up
from gf_pregel._rounds import State, all_parts, computed, rounds, stored, with_part
from gf_pregel.engine import RunOptions
from gf_pregel.lib._seeds import Seeds, given_ids, known_ids

if TYPE_CHECKING:
    from typing_extensions import Unpack


def sample_neighbors(
    graph: Graph, seeds: Seeds, fanouts: Sequence[int], *, seed: int = 0, **options: Unpack[RunOptions]
) -> DataFrame:
    """Return ``seed``, ``hop``, ``src`` and ``dst``: a sample of the edges around each of ``seeds``.

    In hop h, each vertex that the hop before reached gives ``fanouts[h - 1]`` of its out-edges without replacement, or
    all that it has. Each seed draws by itself, and the same on every engine. Cost: a round a hop, in which a vertex
    costs each seed only its sample, whatever its degree.
    Reference: Hamilton, Ying and Leskovec, Inductive representation learning on large graphs, 2017.

    >>> from gf_pregel import generators, lib, session
    >>> sorted(map(tuple, lib.sample_neighbors(generators.chain(session(), 5), [1], [3, 3]).collect()))
    [(1, 1, 1, 2), (1, 2, 2, 3)]
    """
    given, seed = given_ids(graph, seeds, "seed"), require_seed(seed)
    sizes = [min(require_integer(size, "A fanout", 1), 2**31 - 1) for size in require_list(fanouts, "fanouts")]
    if not sizes:
        raise ValueError("fanouts is empty; give a count of edges for each hop, such as [10, 5].")

    def compute(prepared: Graph) -> DataFrame:
        edges, known = checked_edges(prepared), known_ids(prepared, given, "seed")

        def further(state: State, hop: int) -> State:
            near = edges.join(state["open"].select("src").distinct(), "src", "left_semi")
            place = F.row_number().over(Window.partitionBy("src").orderBy("dst")).cast("long") - 1
            near = stored(prepared, near.withColumn("place", place))
            asking = state["open"].join(near.groupBy("src").agg(F.count("dst").alias("degree")), "src")
            asking = asking.selectExpr("*", f"xxhash64({seed}L, {hop}L, string(seed), string(src)) AS draw")
            drawn = asking.selectExpr("seed", "src", f"explode({_places(sizes[hop - 1])}) AS place")
            new = stored(
                prepared,
                drawn.join(looked_up(near), ["src", "place"]).selectExpr("seed", f"{hop} AS hop", "src", "dst"),
            )
            reached = {"open": new.selectExpr("seed", "dst AS src").distinct()} if hop < len(sizes) else {}
            return {**with_part(state, hop, new), **reached}

        start = {"open": known.selectExpr("id AS seed", "id AS src")}
        state = rounds(
            prepared, lambda: [known, edges], lambda: start, lambda _, n: len(sizes) - n, further, ((sizes, seed), ())
        )
        return all_parts(state)

    return computed(without_columns(graph), "sample neighbors", options, compute, first="joins")


def _places(count: int) -> str:
    """Return SQL for so many different places below ``degree``, by Floyd's method."""
    drawn = "pmod(xxhash64(draw, last), last + 1)"
    step = f"(taken, last) -> concat(taken, array(IF(array_contains(taken, {drawn}), last, {drawn})))"
    some = f"aggregate(sequence(greatest(degree - {count}, 0L), degree - 1), CAST(array() AS array<bigint>), {step})"
    return f"IF(degree <= {count}, sequence(0L, degree - 1), {some})"
