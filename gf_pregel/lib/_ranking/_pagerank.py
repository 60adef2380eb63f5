"""PageRank, as LDBC Graphalytics and NetworkX define it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from gf_pregel._arguments import require_integer, require_list, require_number
from gf_pregel._graphs import Graph, VertexId, checked_id, id_type, vertices_are_edge_ends, with_vertices
from gf_pregel._operators import among, attached, rescaled, weighted
from gf_pregel._rounds import computed
from gf_pregel.engine import RunOptions, report
from gf_pregel.lib._ranking._warm_start import earlier_ranks, with_start
from gf_pregel.pregel import Pregel, warn_unconverged

if TYPE_CHECKING:
    from typing_extensions import Unpack

_DEFAULT_TOLERANCE = 1e-9


def pagerank(
    graph: Graph,
    *,
    damping: float = 0.85,
    iterations: int | None = None,
    tolerance: float | None = None,
    weight: str | None = None,
    source: VertexId | None = None,
    start: DataFrame | None = None,
    **options: Unpack[RunOptions],
) -> DataFrame:
    """Return the vertices with ``pagerank``. The ranks sum to 1.

    A walker follows an out-edge with probability ``damping``, in proportion to ``weight`` if that is
    named, and otherwise jumps to any vertex, or to ``source`` if that is given. At a sink it always
    jumps. The run takes exactly ``iterations`` supersteps, or else goes on until the ranks together
    move by less than ``tolerance`` (1e-9), which takes at most log(tolerance / 2) / log(damping).
    ``start`` is an earlier result to go on from, whatever vertices have come or gone since.
    Reference: Page, Brin, Motwani and Winograd, The PageRank Citation Ranking, 1999.

    >>> from gf_pregel import generators, lib, session
    >>> star = generators.star(session(), 3)
    >>> [round(row.pagerank, 3) for row in lib.pagerank(star, iterations=1).sort("id").collect()]
    [0.728, 0.091, 0.091, 0.091]
    """
    sources = [] if source is None else [source]
    return _ranked(graph, sources, damping, iterations, tolerance, weight, options, ("pagerank", "r0"), start)


def parallel_pagerank(
    graph: Graph,
    sources: Sequence[VertexId],
    *,
    damping: float = 0.85,
    iterations: int | None = None,
    tolerance: float | None = None,
    weight: str | None = None,
    **options: Unpack[RunOptions],
) -> DataFrame:
    """Return the vertices with ``pageranks``, an array whose item i is ``pagerank(source=sources[i])``.

    All sources share each pass over the edges.

    >>> from gf_pregel import generators, lib, session
    >>> chain = generators.chain(session(), 3)
    >>> [row.pageranks for row in lib.parallel_pagerank(chain, [0, 1], damping=0.5, iterations=1).sort("id").collect()]
    [[0.5, 0.0], [0.5, 0.5], [0.0, 0.5]]
    """
    sources = require_list(sources, "sources")
    if not sources:
        raise ValueError("sources is empty; name at least one vertex.")
    ranks = ", ".join(f"r{index}" for index in range(len(sources)))
    return _ranked(graph, sources, damping, iterations, tolerance, weight, options, ("pageranks", f"array({ranks})"))


def random_walk(
    graph: Graph,
    sources: Sequence[VertexId],
    damping: float,
    *,
    is_weighted: bool,
    spreads_sinks: bool,
    is_warm: bool,
    settled: float | None = None,
) -> Pregel:
    """Return the walk, with a rank column ``r0``, ``r1``, ... for each source, or one for none.

    If it ``is_warm``, the ranks begin as the vertex column ``start``. Each column stays, and at last the walk stops,
    once it moves by less than ``settled``.
    """
    indexes = range(max(len(sources), 1))
    share = "* edge.weight / nullif(src.out_weight, 0)" if is_weighted else "/ src.out_degree"
    walk = Pregel(graph).setInputColumns(*["out_weight"] * is_weighted, *["start"] * is_warm)
    walk.withParameter("damping", damping).requireVertices(*sources, role="source")
    for i in indexes:
        jump, jumping = "(1D / vertex_count)", "1 - param.damping"
        if sources:
            walk.withParameter(f"source{i}", checked_id(sources[i], id_type(graph), "source"))
            jump = f"IF(id = param.source{i}, 1D, 0D)"
        if spreads_sinks:
            walk.withAggregator(f"sinks{i}", f"sum(IF({'out_weight' if is_weighted else 'out_degree'} = 0, r{i}, 0D))")
            jumping += f" + param.damping * agg.sinks{i}"
        received = f"msg.r{i}" if len(indexes) > 1 else "msg"
        update = f"({jumping}) * {jump} + param.damping * coalesce({received}, 0D)"
        update = update if settled is None else f"IF(agg.moved_r{i} < param.tolerance, r{i}, {update})"
        walk.withVertexColumn(f"r{i}", "start" if is_warm else jump, update)
    if settled is not None:
        _until_settled(walk, len(indexes), settled)
    if len(indexes) == 1:
        return walk.sendMsgToDst(f"src.r0 {share}").aggMsgs("sum(msg)")
    walk.sendMsgToDst("struct(" + ", ".join(f"src.r{i} {share} AS r{i}" for i in indexes) + ")")
    return walk.aggMsgs("struct(" + ", ".join(f"sum(msg.r{i}) AS r{i}" for i in indexes) + ")")


def _ranked(
    graph: Graph,
    sources: Sequence[VertexId],
    damping: float,
    iterations: int | None,
    tolerance: float | None,
    weight: str | None,
    options: RunOptions,
    result: tuple[str, str],
    start: DataFrame | None = None,
) -> DataFrame:
    damping = require_number(damping, "damping", 0, 1)
    if iterations is None:
        tolerance = require_number(_DEFAULT_TOLERANCE if tolerance is None else tolerance, "tolerance", 0)
        limit = _supersteps_to_settle(damping, tolerance)
    elif tolerance is None:
        limit = require_integer(iterations, "iterations", 1)
    else:
        raise ValueError("Give iterations or tolerance, not both.")
    earlier = None if start is None else earlier_ranks(graph, start)

    def walk_on(graph: Graph) -> Pregel:
        walk = random_walk(
            graph, sources, damping, is_weighted=weight is not None, spreads_sinks=True, is_warm=start is not None
        )
        walk.setName("pagerank").setMaxIter(limit).setWarnAtLimit(False).withResultColumn(*result)
        ids = [checked_id(source, id_type(graph), "source") for source in sources]
        walk._in_format_1((ids, damping, tolerance is not None, weight is not None))
        return walk if tolerance is None else _until_settled(walk, max(len(sources), 1), tolerance)

    def with_inputs(prepared: Graph) -> DataFrame:
        prepared = prepared if weight is None else rescaled(prepared)[0]
        vertices = prepared.vertices.select("id") if weight is None else _with_out_weight(prepared)
        vertices = vertices if earlier is None else with_start(prepared, vertices, earlier, is_scaled=True)
        return attached(prepared, walk_on(with_vertices(prepared, vertices)).run().select("id", result[0]))

    if weight is not None:
        ranks = computed(weighted(graph, weight), "pagerank", options, with_inputs, ["weight"], by="src")
    elif start is not None:
        ranks = computed(graph, "pagerank", options, with_inputs, by="src")
    else:
        ranks = walk_on(graph).setOptions(**options).run()
    if tolerance is not None and not report(ranks).converged:
        warn_unconverged(ranks, f"PageRank did not converge in {limit} supersteps; raise the tolerance.")
    return ranks


def _supersteps_to_settle(damping: float, tolerance: float) -> int:
    if damping == 1 or tolerance == 0:
        raise ValueError("With a damping of 1 or a tolerance of 0 the ranks may never settle; give iterations.")
    # Each superstep shrinks the movement by the damping, so only rounding can outlast this limit.
    return math.ceil(math.log(min(tolerance, 1) / 2) / math.log(max(damping, 0.01))) + 10


def _until_settled(walk: Pregel, count: int, tolerance: float) -> Pregel:
    ranks = [f"r{index}" for index in range(count)]
    for rank in ranks:
        walk.withVertexColumn(f"old_{rank}", "0D", rank).withAggregator(
            f"moved_{rank}", f"sum(abs({rank} - old_{rank}))"
        )
    moved = ", ".join(f"agg.moved_{rank}" for rank in ranks)
    return walk.withParameter("tolerance", tolerance).setStopCondition(f"greatest(0D, {moved}) < param.tolerance")


def _with_out_weight(graph: Graph) -> DataFrame:
    edges = graph.edges if vertices_are_edge_ends(graph) else among(graph.edges, graph.vertices)
    totals = edges.groupBy(F.col("src").alias("id")).agg(F.sum("weight").alias("out_weight"))
    return graph.vertices.select("id").join(totals, "id", "left").fillna(0.0, ["out_weight"])
