"""SVD++, as one Pregel program whose supersteps take turns."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING

from pyspark.sql import DataFrame

from gf_pregel._arguments import require_integer, require_number, require_seed
from gf_pregel._graphs import Graph, without_columns
from gf_pregel._operators import attached, require_weights, uniform, weighted
from gf_pregel._rounds import computed
from gf_pregel.engine import RunOptions
from gf_pregel.pregel import Pregel

if TYPE_CHECKING:
    from typing_extensions import Unpack

_COLUMNS = ("column1", "column2", "column3", "column4")
_EXTREMES = ("max(abs(column3))", "max(greatest(array_max(column1), -array_min(column1)))", "max(degree)")


def svd_plus_plus(
    graph: Graph,
    *,
    rank: int = 10,
    iterations: int = 2,
    min_value: float = 0.0,
    max_value: float = 5.0,
    gamma1: float = 0.007,
    gamma2: float = 0.007,
    gamma6: float = 0.005,
    gamma7: float = 0.015,
    weight: str = "weight",
    seed: int = 0,
    **options: Unpack[RunOptions],
) -> tuple[DataFrame, float]:
    """Return a model of the ratings on edges from users to items, and its mean squared error on them.

    A rating is predicted as the mean + both biases + q · z, within the range. The model is the vertices
    that have an edge, with these columns for a user / an item: ``column1`` p / q, ``column2`` z / y,
    ``column3`` the bias, and ``column4`` 1 / √degree / the summed squared error. An iteration sums the
    gradient over all edges, so lower ``gamma1`` and ``gamma2`` where degrees are in the hundreds;
    a run that diverges warns.
    Cost: 2 * iterations + 2 supersteps. Reference: Koren, Factorization Meets the Neighborhood, 2008.

    >>> from gf_pregel import GraphFrame, lib, session
    >>> ratings = session().createDataFrame([("ann", "tea", 5), ("bob", "tea", 1)], ["src", "dst", "weight"])
    >>> model, loss = lib.svd_plus_plus(GraphFrame.fromEdges(ratings), rank=2, iterations=20, gamma2=0.05)
    >>> model.count(), loss < 0.1
    (3, True)
    """
    rank, iterations = require_integer(rank, "rank", 1), require_integer(iterations, "iterations (maxIter)", 1)
    low = require_number(min_value, "min_value (minValue)", float("-inf"))
    if require_number(max_value, "max_value (maxValue)", low) == low:
        raise ValueError(f"max_value (maxValue) must be greater than the least rating, {low:g}.")
    rates = {"gamma1": gamma1, "gamma2": gamma2, "gamma6": gamma6, "gamma7": gamma7}
    parameters = {name: require_number(rate, name, 0) for name, rate in rates.items()}
    parameters |= {"low": low, "high": float(max_value), "last": 2 * iterations + 2}
    graph, seed, losses = weighted(graph, weight), require_seed(seed), []

    def compute(prepared: Graph) -> DataFrame:
        require_weights(prepared, may_be_negative=True)
        program = _training(without_columns(prepared), rank, seed).setMaxIter(2 * iterations + 2)
        for name, value in parameters.items():
            program.withParameter(name, value)
        model = program.run()
        totals = model.selectExpr("sum(squares)", "sum(ratings)", "count_if(is_both)", *_EXTREMES)
        squares, ratings, both, bias, factor, degree = totals.collect()[0]
        span = float(max_value) - low
        # A prediction is clipped to the range, so the loss stays modest however wild the model is.
        is_tame = (bias or 0) <= span and (factor or 0) <= 10 * math.sqrt(max(span, 1))
        if not is_tame or gamma1 * (degree or 0) > 2:
            warnings.warn(
                f"SVD++ diverges: a step sums up to {degree:,} ratings and overshoots, and a bias has reached "
                f"{bias:.3g}. Lower gamma1 and gamma2 to about {0.1 / degree:.1g}, and see that min_value and "
                "max_value span the ratings.",
                stacklevel=2,
            )
        losses.append(squares / ratings if ratings else 0.0)
        if both:
            warnings.warn(
                f"{both:,} ids are both a user and an item, and so share one vector and one bias. "
                "Give users and items different ids.",
                stacklevel=2,
            )
        return attached(prepared, model.select("id", *_COLUMNS)).where("column3 IS NOT NULL")

    return computed(graph, "SVD++", options, compute, ["weight"], by="src"), losses[-1]


def _training(graph: Graph, rank: int, seed: int) -> Pregel:
    """Odd supersteps sum each user's y into z, and even ones take a step. ``level`` is the mean plus the bias."""
    factors, degree, n = range(rank), "(out_degree + in_degree)", "(1 / sqrt(greatest(out_degree, 1)))"
    is_odd, learns = "superstep % 2 = 1", "superstep % 2 = 0 AND superstep < param.last"
    product = _sum([f"src.z{k} * dst.f{k}" for k in factors])
    prediction = f"greatest(param.low, least(param.high, src.level + dst.level - agg.mean + {product}))"

    def message(extra: str, vector: str) -> str:
        # The lambda names the error, so that it is computed once an edge. In superstep 1 it carries the rating.
        fields = ", ".join(f"{vector.format(k=k)} AS v{k}" for k in factors)
        error = f"IF({is_odd}, edge.weight, edge.weight - {prediction})"
        return f"transform(array({error}), e -> struct(e AS e, {extra} AS extra, {fields}))[0]"

    training = (
        Pregel(graph)
        .setName("SVD++")
        .withVertexColumn("n", "0D", n)
        .withVertexColumn("squares", "0D", "msg.extra")
        .withVertexColumn(
            "level",
            "0D",
            f"CASE WHEN superstep = 1 THEN msg.e / {degree} WHEN {learns} "
            f"THEN level + param.gamma1 * (msg.e - {degree} * param.gamma6 * (level - agg.mean)) ELSE level END",
        )
        .withAggregator("mean", "sum(total) / greatest(sum(out_degree + in_degree), 1)")
        .withVertexColumn("total", "0D", "IF(superstep = 1, msg.e, total)")
        .sendMsgToSrc(message("0D", f"IF({is_odd}, dst.y{{k}}, e * dst.f{{k}})"))
        .sendMsgToDst(message("e * IF(superstep = param.last, e, src.n)", f"IF({is_odd}, 0D, e * src.z{{k}})"))
        .aggMsgs(f"struct({', '.join(f'sum(msg.{f}) AS {f}' for f in ('e', 'extra', *(f'v{k}' for k in factors)))})")
        .setUpdateOnlyOnMessage(True)
    )
    for k in factors:
        f, y = f"f{k}", f"y{k}"
        step_f, step_y = (
            f"msg.v{k} - {degree} * param.gamma7 * {f}",
            f"msg.extra * {f} - in_degree * param.gamma7 * {y}",
        )
        first_f, first_y = (uniform(seed, 2 * k + which, "string(id)") for which in (0, 1))
        training.withVertexColumn(f, first_f, f"IF({learns}, {f} + param.gamma2 * ({step_f}), {f})")
        training.withVertexColumn(y, first_y, f"IF({learns}, {y} + param.gamma2 * ({step_y}), {y})")
        training.withVertexColumn(f"z{k}", "0D", f"IF({is_odd}, {f} + {n} * msg.v{k}, z{k})")
    results = {
        "column1": f"array({', '.join(f'f{k}' for k in factors)})",
        "column2": f"array({', '.join(f'IF(out_degree > 0, z{k}, y{k})' for k in factors)})",
        "column3": f"CASE WHEN {degree} > 0 THEN level - agg.mean END",
        "column4": "IF(out_degree > 0, n, squares)",
        "squares": "squares",
        "ratings": "in_degree",
        "degree": degree,
        "is_both": "out_degree > 0 AND in_degree > 0",
    }
    for name, value in results.items():
        training.withResultColumn(name, value)
    return training


def _sum(terms: Sequence[str]) -> str:
    """Return the sum as a balanced tree, which stays shallow at any rank."""
    half = len(terms) // 2
    return f"({_sum(terms[:half])} + {_sum(terms[half:])})" if half else terms[0]
