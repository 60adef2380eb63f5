"""Closeness centrality."""

from __future__ import annotations

from typing import TYPE_CHECKING

from pyspark.sql import DataFrame

from gf_pregel._arguments import require_integer, require_seed
from gf_pregel._graphs import Graph
from gf_pregel._rounds import computed
from gf_pregel.engine import RunOptions
from gf_pregel.lib._centrality._sources import Sources
from gf_pregel.pregel import Phase, Pregel

if TYPE_CHECKING:
    from typing_extensions import Unpack

_MOST_WORDS = 8


def closeness(
    graph: Graph, *, directed: bool = True, samples: int | None = None, seed: int = 0, **options: Unpack[RunOptions]
) -> DataFrame:
    """Return the vertices with ``closeness``: the share of the others that reach each, over their mean distance to it.

    With ``samples``, so many seeded sources stand in for all. Cost: a search from each source.
    References: Wasserman and Faust, Social Network Analysis, 1994; Then et al., The More the Merrier, 2014.

    >>> from gf_pregel import generators, lib, session
    >>> [round(row.closeness, 3) for row in lib.closeness(generators.chain(session(), 3)).sort("id").collect()]
    [0.0, 0.5, 0.667]
    """
    samples, seed = None if samples is None else require_integer(samples, "samples", 1), require_seed(seed)

    def compute(prepared: Graph) -> DataFrame:
        sources = Sources(prepared, "closeness", bool(directed), samples, seed)
        if totals := sources.by_kernel("distances"):
            totals = totals.selectExpr("id", "total[0] AS reaching", "total[1] AS distance")
        totals = totals or sources.summed(_distances, ["reaching", "distance"])
        value = f"reaching / {sources.others} * reaching / greatest(distance, 1D)"
        return sources.attached(totals, f"{value} AS closeness")

    return computed(graph, "closeness", options, compute, first="kernel")


def _distances(graph: Graph, count: int) -> DataFrame:
    """Add the sources that reach each vertex to ``reaching``, and their distances. Each is one bit of a word."""
    words = range(min(_MOST_WORDS, -(-count // 64)))
    program, start, search = Pregel(graph).setName("closeness"), Phase("start"), Phase("search")
    news = [f"coalesce(msg.w{w}, 0L) & ~seen{w}" for w in words]
    for w in words:
        own = f"IF(slot DIV 64 = var.first + {w}, shiftleft(1L, slot % 64), 0L)"
        program.withVertexColumn(f"seen{w}", "0L").withVertexColumn(f"news{w}", "0L")
        start.update(f"seen{w}", own).update(f"news{w}", own)
        search.update(f"seen{w}", f"seen{w} | coalesce(msg.w{w}, 0L)").update(f"news{w}", news[w])
    # The depth travels with the message, so that a vertex that gets none need not be updated.
    sent = f"struct(src.depth + 1 AS depth, {', '.join(f'nullif(src.news{w}, 0L) AS w{w}' for w in words)})"
    search.sendMsgToDst(f"CASE WHEN ({' | '.join(f'src.news{w}' for w in words)}) <> 0 THEN {sent} END")
    search.aggMsgs(f"struct(max(msg.depth) AS depth, {', '.join(f'bit_or(msg.w{w}) AS w{w}' for w in words)})")
    arrived = " + ".join(f"bit_count({bits})" for bits in news)
    search.update("depth", "coalesce(msg.depth, depth)").update("reaching", f"reaching + {arrived}")
    search.update("distance", f"distance + ({arrived}) * double(coalesce(msg.depth, 0))").setSendOnlyIfChanged(True)
    search.setVariable("first", f"var.first + IF(changed_count > 0, 0, {len(words)})").stop(
        f"var.first * 64 >= {count}"
    )
    for name in ("reaching", "distance"):
        program.withVertexColumn(name, name).withResultColumn(name, name)
    program.withVertexColumn("depth", "0").withVariable("first", "0").setMaxIter(None).setCheckpointInterval(0)
    return (
        program.addPhase(start.update("depth", "0").goTo(search))
        .addPhase(search.goTo(start, "changed_count = 0"))
        .run()
    )
