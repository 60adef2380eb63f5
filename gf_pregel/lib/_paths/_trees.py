"""Trees of lightest walks from several sources at once, and the walks that they hold."""

from __future__ import annotations

from collections.abc import Sequence

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from gf_pregel._graphs import Graph, VertexId, id_type
from gf_pregel._operators import looked_up
from gf_pregel._rounds import State, repeated, row_count, stored
from gf_pregel.engine import literal
from gf_pregel.pregel import Pregel

#: Each has a column of the state.
SOURCES_A_PROGRAM = 16


def lightest_walks(graph: Graph, sources: Sequence[VertexId], most_edges: int | None = None) -> DataFrame:
    """Return ``source``, ``id``, and of the best walk between them that has an edge: ``cost``, ``hops``, ``parent``.

    The graph is a prepared one, whose edges may have a ``weight`` of 0 or more, and a ``step`` that is returned for the
    last edge. The best is the lightest, then the shortest, then that with the least parent and step.
    """
    kinds = dict(graph.edges.dtypes)
    weight, step = "edge.weight" if "weight" in kinds else "1L", "edge.step" if "step" in kinds else "0L"
    zero, names = f"CAST(0 AS {kinds.get('weight', 'bigint')})", [f"best{index}" for index in range(len(sources))]
    search, offers = Pregel(graph).setName("lightest walks").setInputColumns(), []
    for name, source in zip(names, sources, strict=True):
        cost, hops = (
            f"IF(src.id = param.{name}, {own}, src.{name}.{part})" for own, part in ((zero, "cost"), (0, "hops"))
        )
        walk = f"struct({cost} + {weight} AS cost, {hops} + 1 AS hops, src.id AS parent, {step} AS step)"
        offers.append((f"src.id = param.{name} OR src.{name} IS NOT NULL", walk))
        nothing = f"IF(false, struct({zero} AS cost, 0 AS hops, id AS parent, 0L AS step), NULL)"
        search.withParameter(name, source).withVertexColumn(name, nothing, f"least({name}, msg.{name})")
    fields = ", ".join(f"IF({can}, {walk}, NULL) AS {name}" for name, (can, walk) in zip(names, offers, strict=True))
    search.sendMsgToDst(f"IF({' OR '.join(can for can, _ in offers)}, struct({fields}), NULL)")
    search.aggMsgs(f"struct({', '.join(f'min(msg.{name}) AS {name}' for name in names)})").setSendOnlyIfChanged(True)
    found = search.setMaxIter(most_edges).setWarnAtLimit(False).setCheckpointInterval(0).run()
    pairs = zip(sources, names, strict=True)
    each = F.array(
        *(F.struct(literal(own, id_type(graph)).alias("source"), F.col(n).alias("best")) for own, n in pairs)
    )
    rows = found.select("id", F.explode(each).alias("own")).where("own.best.hops IS NOT NULL")
    parts = (f"own.best.{part} AS {part}" for part in ("cost", "hops", "parent", "step"))
    return stored(graph, rows.selectExpr("own.source AS source", "id", *parts))


def walked_back(graph: Graph, trees: DataFrame, ends: DataFrame) -> DataFrame:
    """Return the rows of ``lightest_walks`` on the way to each of ``ends``, which have ``source`` and ``id``.

    With each come its walk's ``target``, and how many edges ``back`` from that it is. A round doubles the edges seen.
    """

    def doubled(state: State, number: int) -> State:
        jumps, known = looked_up(state["jumps"]), state["known"]
        further = ("source", "target", "above AS id", f"back + {1 << number - 1} AS back")
        new = stored(graph, known.join(jumps, ["source", "id"]).selectExpr(*further))
        if not row_count(new):
            return {**state, "new": new}
        longer = state["jumps"].selectExpr("source", "id AS below", "above AS id").join(jumps, ["source", "id"])
        return {"known": known.union(new), "new": new, "jumps": longer.selectExpr("source", "below AS id", "above")}

    def start() -> State:
        known = stored(graph, ends.selectExpr("source", "id AS target", "id", "0 AS back"))
        return {
            "known": known,
            "new": known,
            "jumps": trees.where("hops > 1").selectExpr("source", "id", "parent AS above"),
        }

    known = repeated(graph, start, lambda state, _: row_count(state["new"]), doubled)["known"]
    return known.join(looked_up(trees), ["source", "id"])
