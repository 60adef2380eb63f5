"""Betweenness centrality."""

from __future__ import annotations

from itertools import pairwise
from typing import TYPE_CHECKING

from pyspark.sql import DataFrame

from gf_pregel._arguments import require_integer, require_seed
from gf_pregel._graphs import Graph
from gf_pregel._rounds import computed
from gf_pregel.engine import RunOptions, release, report
from gf_pregel.lib._centrality._sources import Sources
from gf_pregel.pregel import Phase, Pregel

if TYPE_CHECKING:
    from typing_extensions import Unpack

_SEARCHES_AT_ONCE = 16
#: A count of paths is a double below this, times this to the power of its band.
_BAND = 2.0**800


def betweenness(
    graph: Graph,
    *,
    directed: bool = True,
    samples: int | None = None,
    seed: int = 0,
    normalized: bool = True,
    **options: Unpack[RunOptions],
) -> DataFrame:
    """Return the vertices with ``betweenness``: the share of shortest paths between two others that pass through each.

    That is the mean over all pairs, or the sum if not ``normalized``. With ``samples``, so many seeded
    sources stand in for all. Cost: a search from each source.
    Reference: Brandes, A Faster Algorithm for Betweenness Centrality, 2001.

    >>> from gf_pregel import generators, lib, session
    >>> [row.betweenness for row in lib.betweenness(generators.chain(session(), 3)).sort("id").collect()]
    [0.0, 0.5, 0.0]
    """
    samples, seed = None if samples is None else require_integer(samples, "samples", 1), require_seed(seed)

    def compute(prepared: Graph) -> DataFrame:
        sources = Sources(prepared, "betweenness", bool(directed), samples, seed)
        totals = sources.by_kernel("dependencies") or sources.summed(_dependencies, ["total"])
        scale = 1 / max(sources.size - 2, 1) if normalized else (sources.size - 1) / (1 if directed else 2)
        return sources.attached(totals, f"total * {float(scale)!r}D / {sources.others} AS betweenness")

    return computed(graph, "betweenness", options, compute, first="kernel")


def _dependencies(graph: Graph, count: int, bands: int = 1) -> DataFrame:
    """Add to ``total`` each vertex's share of the shortest paths from the sources. Few graphs need a second band."""
    found = _brandes(graph, count, min(count, max(_SEARCHES_AT_ONCE // bands, 1)), bands).run()
    if report(found).steps[-1].phase == "back":
        return found
    release(found)
    return _dependencies(graph, count, 2 * bands)


def _brandes(graph: Graph, count: int, searches: int, bands: int) -> Pregel:
    """Count the paths level by level. On the way back, a path is worth one for each end beyond, over their count."""
    program = Pregel(graph).setName("betweenness").withVertexColumn("total", "total").withParameter("band", _BAND)
    start, out, back, shares = Phase("start"), Phase("out"), Phase("back"), []
    for k in range(searches):
        depth, paths, band, news = (f"{name}{k}" for name in ("depth", "paths", "band", "news"))
        new, own_band, beyond = _in_bands([f"coalesce(msg.s{k}_{b}, 0D)" for b in range(bands)], band)
        is_new, is_source = f"{depth} IS NULL AND {new} > 0", f"slot = var.first + {k}"
        program.withVertexColumn(depth, "int(NULL)").withVertexColumn(paths, "1D").withVertexColumn(news, "0D")
        start.update(depth, f"CASE WHEN {is_source} THEN 0 END").update(news, f"IF({is_source}, 1D, 0D)")
        out.update(depth, f"IF({is_new}, var.level, {depth})").update(news, f"IF({depth} IS NULL, {new}, 0D)")
        out.update(paths, f"IF({depth} IS NULL, {new}, {paths})")
        back.update(news, f"IF({depth} = var.level, 1 / {paths} + {beyond}, 0D)")
        shares.append(f"IF({depth} = greatest(var.level, 1), {paths} * {beyond}, 0D)")
        if bands > 1:
            program.withVertexColumn(band, "0")
            start.update(band, "0")
            out.update(band, f"IF({is_new}, {own_band}, {band})")
    names = {
        f"s{k}_{b}": f"IF(@.band{k} = {b}, @.news{k}, 0D)" if bands > 1 else f"@.news{k}"
        for k in range(searches)
        for b in range(bands)
    }
    most = f"greatest(0D, {', '.join(f'@.news{k}' for k in range(searches))})"
    message = f"CASE WHEN {most} > 0 THEN struct({', '.join(f'{sql} AS {name}' for name, sql in names.items())}) END"
    for phase in (out.sendMsgToDst(message.replace("@", "src")), back.sendMsgToSrc(message.replace("@", "dst"))):
        phase.aggMsgs(f"struct({', '.join(f'sum(msg.{name}) AS {name}' for name in names)})")
    own = most.replace("@.", "")
    top = (
        f"max(greatest(0, {', '.join(f'band{k}' for k in range(searches))}))"
        if bands > 1
        else f"int(max({own}) >= param.band)"
    )
    out.withAggregator("most", f"max({own})").withAggregator("top", top)
    out.setVariable("level", "var.level + IF(agg.most > 0, 1, -1)").stop(f"agg.top = {bands}")
    back.update("total", " + ".join(["total", *shares])).setVariable("level", "var.level - 1")
    back.setVariable("first", f"var.first + IF(var.level > 1, 0, {searches})").stop(f"var.first >= {count}")
    program.withVariable("first", "0").withVariable("level", "0").setMaxIter(None).setCheckpointInterval(0)
    program.addPhase(start.setVariable("level", "1").goTo(out)).addPhase(out.goTo(back, "agg.most = 0"))
    return program.addPhase(back.goTo(start, "var.level < 1")).withResultColumn("total", "total")


def _in_bands(sums: list[str], band: str) -> tuple[str, str, str]:
    """Return SQL on the sum of each band's messages: their total and its band, and their worth in the vertex's band."""
    if len(sums) == 1:
        return sums[0], "0", sums[0]
    highest = [(f"WHEN {sums[b]} > 0 THEN", b) for b in reversed(range(len(sums)))]
    totals = [sums[0], *(f"{upper} + {lower} / param.band" for lower, upper in pairwise(sums))]
    worth = [*(f"{lower} + {upper} / param.band" for lower, upper in pairwise(sums)), sums[-1]]
    total = f"CASE {' '.join(f'{test} {totals[b]}' for test, b in highest)} ELSE 0D END"
    return (
        f"({total}) / IF({total} < param.band, 1D, param.band)",
        f"CASE {' '.join(f'{test} {b}' for test, b in highest)} END + int({total} >= param.band)",
        f"CASE {band} {' '.join(f'WHEN {b} THEN {own}' for b, own in enumerate(worth))} END",
    )
