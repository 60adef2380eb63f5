"""Centralities by power iteration: HITS, Katz and eigenvector."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from gf_pregel._arguments import require_integer, require_number
from gf_pregel._graphs import Graph, with_vertices, without_columns
from gf_pregel._operators import at_both_ends, mirrored, require_weights, rescaled, reshaped, weighted
from gf_pregel._rounds import computed
from gf_pregel.engine import RunOptions, report
from gf_pregel.lib._groups import strongly_connected_components
from gf_pregel.pregel import Pregel, warn_unconverged

if TYPE_CHECKING:
    from typing_extensions import Unpack

_RUNAWAY = 1e300
_MEAN_MOVE = "avg(abs(x - old))"
#: Writes a program, given the SQL by which to multiply a message.
Writer = Callable[[Pregel, str], Pregel]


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
    iteration = _Iteration("hits", directed, weight, limit, tolerance)
    return iteration.result(graph, options, lambda prepared, _: iteration.program(prepared, program).run())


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

    If ``normalized`` the squares sum to 1. It stops when the mean move is less than ``tolerance``, and none moves
    by 100 times that share of itself. If the graph has a cycle, ``alpha`` must be below 1 / its greatest
    eigenvalue, or the values grow without end, which is an error.
    Reference: Katz, A New Status Index Derived from Sociometric Analysis, 1953.

    >>> from gf_pregel import generators, lib, session
    >>> found = lib.katz(generators.chain(session(), 3), alpha=0.5, normalized=False)
    >>> [row.katz for row in found.sort("id").collect()]
    [1.0, 1.5, 1.75]
    """
    alpha, beta = require_number(alpha, "alpha", 0, 1e100), require_number(beta, "beta", 0, 1e50)

    def program(builder: Pregel, times: str) -> Pregel:
        return (
            builder.withParameter("alpha", alpha)
            .withParameter("beta", beta)
            .withVertexColumn("x", "0D", "param.alpha * coalesce(msg, 0D) + param.beta")
            .withVertexColumn("old", "0D", "x")
            .sendMsgToDst(f"src.x{times}")
        )

    def with_measures(builder: Pregel, times: str) -> Pregel:
        former = program(iteration.builder(builder._graph), times).withAggregator("moved", _MEAN_MOVE)
        former.withAggregator("norm", "sqrt(sum(x * x))")
        former.setStopCondition("coalesce(agg.moved, 0D) <= param.tolerance OR agg.moved > 1e+100")
        return (
            program(builder, times)
            .withAggregator("moved", _moved("max((x - old) / IF(x = 0, 1D, x))"))
            .withAggregator("rise", "max(x - old)")
            .withAggregator("peak", "max(x)")
            .setStopCondition(f"coalesce(agg.moved, 0D) <= param.tolerance OR agg.peak > {_RUNAWAY}")
            .withResultColumn("katz", "x")
            ._formerly(former)
        )

    def compute(prepared: Graph, _: float) -> DataFrame:
        state, value = iteration.program(prepared, with_measures).run(), F.col("katz")
        peak = state.agg(F.max(value)).collect()[0][0] or 1.0
        if peak > _RUNAWAY or not report(state).converged:
            _refuse_growth(iteration.program(_on_cycles(prepared), with_measures), alpha)
        if peak > _RUNAWAY:
            raise ValueError(f"At alpha={alpha:g} Katz centrality exceeds {_RUNAWAY:g} on this graph; lower alpha.")
        if not normalized:
            return state
        # Divided by the greatest first, no square overflows or vanishes.
        squares = state.agg(F.sum((value / peak) * (value / peak))).collect()[0][0]
        return state.withColumn("katz", value / peak / math.sqrt(squares or 1))

    iteration = _Iteration("katz", directed, weight, require_integer(max_iterations, "max_iterations", 1), tolerance)
    return iteration.result(graph, options, compute, is_scale_free=False)


def _on_cycles(graph: Graph) -> Graph:
    components = strongly_connected_components(without_columns(graph), checkpoint_interval=0)

    def inside(edges: DataFrame) -> DataFrame:
        return (
            at_both_ends(edges, components, "component").where("src_component = dst_component").select(*edges.columns)
        )

    return reshaped(with_vertices(graph, components.select("id")), inside)


def _refuse_growth(on_cycles: Pregel, alpha: float) -> None:
    """Raise if the values keep growing on the edges that lie on cycles. Along any others they settle in the end."""
    found = report(on_cycles.setCheckpointInterval(0).run())
    rises = [step.aggregated["rise"] for step in found.steps if math.isfinite(step.aggregated["rise"] or 0)]
    has_run_away = (found.steps[-1].aggregated["peak"] or 0) > _RUNAWAY
    # Two steps apart, since a bipartite graph swings.
    growth = (rises[-1] / rises[-3]) ** 0.5 if len(rises) > 2 and rises[-3] else 2 * has_run_away
    if has_run_away or (not found.converged and growth >= 1):
        raise ValueError(
            f"Katz centrality grows without end at alpha={alpha:g}; on this graph it must be below about "
            f"{alpha / max(growth, 1):.3g}."
        )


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

    The squares sum to 1. It stops when the mean move is less than ``tolerance``, and none moves by 100 times that
    share of the greatest.
    Reference: Bonacich, Power and Centrality, 1987.

    >>> from gf_pregel import generators, lib, session
    >>> found = lib.eigenvector(generators.chain(session(), 3), directed=False)
    >>> [round(row.eigenvector, 3) for row in found.sort("id").collect()]
    [0.5, 0.707, 0.5]
    """

    def program(builder: Pregel, times: str, update: str, moved: str) -> Pregel:
        # `x` follows `raw` by one superstep.
        return (
            builder.withVertexColumn("raw", "1D", update)
            .withVertexColumn("x", "-1D", "raw / agg.norm")
            .withVertexColumn("old", "0D", "x")
            .sendMsgToDst(f"src.raw{times}")
            .withAggregator("norm", "sqrt(sum(raw * raw))")
            .withAggregator("moved", moved)
            .setStopCondition("coalesce(agg.moved, 0D) <= param.tolerance")
        )

    def compute(prepared: Graph, heaviest: float) -> DataFrame:
        def shifted(builder: Pregel, times: str) -> Pregel:
            # Adding its own value keeps a bipartite graph from swinging.
            update, former = "(raw + coalesce(msg, 0D)) / agg.norm", iteration.builder(builder._graph)
            program(former, times, update, _MEAN_MOVE)
            if weight is not None:
                # Beside very light or heavy weights that would be all or nothing, so it counts a quarter of the rest.
                gain = "IF(agg.gain > 0, agg.gain, param.heaviest)"
                scaled = f"coalesce(msg, 0D) / IF({gain} < 0.25D OR param.heaviest > 100, {gain} / 4, 1D)"
                update = f"(raw + {scaled}) / agg.norm"
                builder.withParameter("heaviest", heaviest or 1.0)
                builder.withVertexColumn("got", "0D", "coalesce(msg, 0D) / agg.norm")
                builder.withAggregator("gain", "sqrt(sum(got * got))")
            program(builder, times, update, _moved("max(abs(x - old)) / max(x)"))
            return builder.withResultColumn("eigenvector", "x")._formerly(former)

        return iteration.program(prepared, shifted).run()

    limit = require_integer(max_iterations, "max_iterations", 1) + 1
    iteration = _Iteration("eigenvector", directed, weight, limit, tolerance)
    return iteration.result(graph, options, compute)


def _moved(greatest_share: str) -> str:
    """The mean alone is small from the start where the values are, or where few of many vertices move."""
    return f"greatest({_MEAN_MOVE}, {greatest_share} / 100)"


def _over(value: str, total: str) -> str:
    return f"({value}) / IF({total} = 0, 1D, {total})"


@dataclass(frozen=True)
class _Iteration:
    """Runs programs that sum their messages. Unweighted, no edge repeats."""

    title: str
    directed: bool
    weight: str | None
    limit: int
    tolerance: float
    programs: list[Pregel] = field(default_factory=list)

    def builder(self, graph: Graph) -> Pregel:
        builder = Pregel(graph).setName(self.title).withParameter("tolerance", float(self.tolerance))
        return builder.setInputColumns().aggMsgs("sum(msg)").setMaxIter(self.limit).setWarnAtLimit(False)

    def program(self, graph: Graph, write: Writer) -> Pregel:
        self.programs.append(write(self.builder(graph), "" if self.weight is None else " * edge.weight"))
        return self.programs[-1]

    def result(
        self,
        graph: Graph,
        options: RunOptions,
        compute: Callable[[Graph, float], DataFrame],
        is_scale_free: bool = True,
    ) -> DataFrame:
        """Return what ``compute`` makes of the graph as it is iterated on, and of its greatest weight."""
        require_number(self.tolerance, "tolerance", 0)

        def reshape(edges: DataFrame) -> DataFrame:
            edges = edges if self.directed else mirrored(edges)
            return edges.distinct() if self.weight is None else edges

        def iterated(prepared: Graph) -> DataFrame:
            self.programs.clear()
            heaviest = 1.0
            if self.weight is not None and is_scale_free:
                prepared, heaviest = rescaled(prepared)
            elif self.weight is not None:
                require_weights(prepared, may_be_negative=False)
            is_as_read = self.directed and self.weight is not None
            return compute(prepared if is_as_read else reshaped(prepared, reshape), heaviest)

        columns = [] if self.weight is None else ["weight"]
        result = computed(
            graph if self.weight is None else weighted(graph, self.weight),
            self.title,
            options,
            iterated,
            columns,
            by="src",
        )
        if (ending := self.programs[0].report) and not ending.converged:
            warn_unconverged(result, f"{self.title} did not converge; raise max_iterations or the tolerance.")
        return result
