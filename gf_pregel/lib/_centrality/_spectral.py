"""Centralities by power iteration: HITS, Katz and eigenvector."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

from pyspark.sql import DataFrame

from gf_pregel._arguments import require_integer, require_number
from gf_pregel._graphs import Graph
from gf_pregel._operators import mirrored, snapshot_with, weighted
from gf_pregel._rounds import computed
from gf_pregel.engine import Run, RunOptions, Table
from gf_pregel.pregel import Pregel, warn_unconverged

if TYPE_CHECKING:
    from typing_extensions import Unpack

_RUNAWAY = 1e100


def hits(
    graph: Graph,
    *,
    directed: bool = True,
    weight: str | None = None,
    max_iterations: int = 1000,
    tolerance: float = 1e-8,
    **options: Unpack[RunOptions],
) -> DataFrame:
    """Return the vertices with ``hub`` and ``authority``, which each sum to 1.

    A good hub points to good authorities, and they are those that good hubs point to. It stops when the
    hubs together move by less than ``tolerance``. Cost: two supersteps an iteration.
    Reference: Kleinberg, Authoritative Sources in a Hyperlinked Environment, 1999.

    >>> from gf_pregel import generators, lib, session
    >>> [(row.hub, row.authority) for row in lib.hits(generators.star(session(), 2)).sort("id").collect()]
    [(0.0, 1.0), (0.5, 0.0), (0.5, 0.0)]
    """

    def program(builder: Pregel, times: str) -> Pregel:
        # Odd supersteps scale the hubs and sum them into the authorities; even ones sum those back.
        is_odd, hub, authority = "superstep % 2 = 1", _over("h", "agg.hubs"), _over("a", "agg.authorities")
        return (
            builder.withVertexColumn("h", "1D", f"IF({is_odd}, {hub}, {_over('coalesce(msg, 0D)', 'agg.authorities')})")
            .withVertexColumn("a", "0D", f"IF({is_odd}, {_over('coalesce(msg, 0D)', 'agg.hubs')}, a)")
            .withVertexColumn("old", "-1D", f"IF({is_odd}, old, h)")
            .sendMsgToDst(f"CASE WHEN {is_odd} THEN src.h{times} END")
            .sendMsgToSrc(f"CASE WHEN NOT {is_odd} THEN dst.a{times} END")
            .withAggregator("hubs", "sum(h)")
            .withAggregator("authorities", "sum(a)")
            .withAggregator("moved", "sum(abs(h - old))")
            .setStopCondition(f"{is_odd} AND coalesce(agg.moved, 0D) <= param.tolerance")
            .withResultColumn("hub", hub)
            .withResultColumn("authority", authority)
        )

    limit = 2 * require_integer(max_iterations, "max_iterations", 1) + 1
    return _iterated(graph, "hits", program, (directed, weight, limit, tolerance), options)


def katz(
    graph: Graph,
    *,
    alpha: float = 0.1,
    beta: float = 1.0,
    normalized: bool = True,
    directed: bool = True,
    weight: str | None = None,
    max_iterations: int = 1000,
    tolerance: float = 1e-6,
    **options: Unpack[RunOptions],
) -> DataFrame:
    """Return the vertices with ``katz``: ``beta`` + ``alpha`` times the sum over those that point to each.

    If ``normalized`` the squares sum to 1. It stops when the mean move is less than ``tolerance``. ``alpha``
    must be below 1 / the graph's greatest eigenvalue, or the values grow without end, which is an error.
    Reference: Katz, A New Status Index Derived from Sociometric Analysis, 1953.

    >>> from gf_pregel import generators, lib, session
    >>> found = lib.katz(generators.chain(session(), 3), alpha=0.5, normalized=False)
    >>> [row.katz for row in found.sort("id").collect()]
    [1.0, 1.5, 1.75]
    """
    alpha, beta = require_number(alpha, "alpha", 0, _RUNAWAY), require_number(beta, "beta", 0, 1e50)

    def program(builder: Pregel, times: str) -> Pregel:
        return (
            builder.withParameter("alpha", alpha)
            .withParameter("beta", beta)
            .withVertexColumn("x", "0D", "param.alpha * coalesce(msg, 0D) + param.beta")
            .withVertexColumn("old", "0D", "x")
            .sendMsgToDst(f"src.x{times}")
            .withAggregator("moved", "avg(abs(x - old))")
            .withAggregator("norm", "sqrt(sum(x * x))")
            .setStopCondition(f"coalesce(agg.moved, 0D) <= param.tolerance OR agg.moved > {_RUNAWAY}")
            .withResultColumn("katz", _over("x", "agg.norm") if normalized else "x")
        )

    limit = require_integer(max_iterations, "max_iterations", 1)
    return _iterated(graph, "katz", program, (directed, weight, limit, tolerance), options, alpha)


def eigenvector(
    graph: Graph,
    *,
    directed: bool = True,
    weight: str | None = None,
    max_iterations: int = 100,
    tolerance: float = 1e-6,
    **options: Unpack[RunOptions],
) -> DataFrame:
    """Return the vertices with ``eigenvector``, in proportion to the sum over those that point to each.

    The squares sum to 1. It stops when the mean move is less than ``tolerance``.
    Reference: Bonacich, Power and Centrality, 1987.

    >>> from gf_pregel import generators, lib, session
    >>> found = lib.eigenvector(generators.chain(session(), 3), directed=False)
    >>> [round(row.eigenvector, 3) for row in found.sort("id").collect()]
    [0.5, 0.707, 0.5]
    """

    def program(builder: Pregel, times: str) -> Pregel:
        # Adding its own value keeps a bipartite graph from swinging. `x` follows `raw` by one superstep.
        return (
            builder.withVertexColumn("raw", "1D", "(raw + coalesce(msg, 0D)) / agg.norm")
            .withVertexColumn("x", "-1D", "raw / agg.norm")
            .withVertexColumn("old", "0D", "x")
            .sendMsgToDst(f"src.raw{times}")
            .withAggregator("norm", "sqrt(sum(raw * raw))")
            .withAggregator("moved", "avg(abs(x - old))")
            .setStopCondition("coalesce(agg.moved, 0D) <= param.tolerance")
            .withResultColumn("eigenvector", "x")
        )

    limit = require_integer(max_iterations, "max_iterations", 1) + 1
    return _iterated(graph, "eigenvector", program, (directed, weight, limit, tolerance), options)


def _over(value: str, total: str) -> str:
    return f"({value}) / IF({total} = 0, 1D, {total})"


def _iterated(
    graph: Graph,
    title: str,
    program: Callable[[Pregel, str], Pregel],
    settings: tuple[bool, str | None, int, float],
    options: RunOptions,
    alpha: float | None = None,
) -> DataFrame:
    """Run a program that sums its messages, which it multiplies by the given SQL. Unweighted, no edge repeats."""
    directed, weight, limit, tolerance = settings
    tolerance, settled = require_number(tolerance, "tolerance", 0), []
    graph = graph if weight is None else weighted(graph, weight)

    def reshape(edges: DataFrame) -> DataFrame:
        edges = edges if directed else mirrored(edges)
        return edges.distinct() if weight is None else edges

    def compute(run: Run) -> Table | DataFrame:
        snapshot = snapshot_with(run, graph, weight)
        stored = snapshot.reshaped(reshape, by="src").as_graph()
        builder = Pregel(stored).setName(title).withParameter("tolerance", tolerance).aggMsgs("sum(msg)")
        program(builder, "" if weight is None else " * edge.weight").setMaxIter(limit).run()
        assert builder.report is not None
        moves = [step.aggregated["moved"] or 0.0 for step in builder.report.steps]
        settled.append(builder.report.converged)
        if alpha is not None and moves and (moves[-1] > _RUNAWAY or (not settled[-1] and moves[-1] > moves[0])):
            growth = (moves[-1] / moves[-3]) ** 0.5 if len(moves) > 2 else 2
            raise ValueError(
                f"Katz centrality grows without end at alpha={alpha:g}; on this graph it must be below about "
                f"{alpha / growth:.3g}."
            )
        return snapshot.attach(stored.results[-1])

    result = computed(graph, title, options, compute)
    if not settled[-1]:
        warn_unconverged(result, f"{title} did not converge; raise max_iterations or the tolerance.")
    return result
