"""Work that starts from each of many vertices."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from gf_pregel._arguments import require_list
from gf_pregel._graphs import Graph, VertexId, checked_id, id_type
from gf_pregel._operators import checked_edges, checked_vertices, looked_up, read_once, require_ids
from gf_pregel._rounds import State, all_parts, in_stretches, row_count, stored, with_part

Seeds = DataFrame | Sequence[VertexId]


def given_ids(graph: Graph, seeds: Seeds, role: str) -> DataFrame:
    """Return ``id`` for a list of ids, or for a frame that has them as ``id``, as the ``role`` or as its one column."""
    if isinstance(seeds, Sequence) or not hasattr(seeds, "sparkSession"):
        ids = [(checked_id(vertex, id_type(graph), role),) for vertex in require_list(seeds, f"{role}s")]
        kind = "string" if id_type(graph).typeName() == "string" else "long"
        return graph.vertices.sparkSession.createDataFrame(ids, f"id {kind}")
    names = seeds.columns
    frame = seeds.toDF("id") if len(names) == 1 else seeds if "id" in names else seeds.withColumnRenamed(role, "id")
    require_ids(graph, frame, ("id",), f"{role}s")
    return frame.select("id")


def known_ids(graph: Graph, given: DataFrame, role: str) -> DataFrame:
    """Return each of those once, or raise ``ValueError`` if one is no vertex of a prepared graph."""
    ids, vertices = read_once(graph, given), checked_vertices(graph).select("id")
    known = stored(graph, vertices.join(looked_up(ids), "id", "left_semi"))
    if row_count(known) < row_count(ids):
        for (stranger,) in ids.join(looked_up(known), "id", "left_anti").orderBy("id").take(1):
            raise ValueError(f"The {role} {stranger!r} is not a vertex of the graph.")
    return known


class Batches:
    """Some distinct values of ``id``, in batches of at most ``size``. Only a batch comes to the driver."""

    def __init__(self, graph: Graph, ids: DataFrame, size: int) -> None:
        self._graph, self._ids, self._size = graph, stored(graph, ids), size

    def gathered(
        self,
        work: Callable[[list[VertexId]], DataFrame],
        like: DataFrame,
        inputs: Sequence[DataFrame],
        arguments: object,
    ) -> DataFrame:
        """Return the rows that ``work`` gives for each ascending batch, whose columns are ``like`` that frame's.

        A checkpoint can follow each batch, and is told from others by the graph, the ``inputs`` and the ``arguments``.
        """
        graph = self._graph

        def add(state: State, done: range) -> State:
            ids = [row.id for row in state["left"].orderBy("id").limit(self._size).collect()]
            return {**with_part(state, done.stop, work(ids)), "left": state["left"].where(F.col("id") > ids[-1])}

        state = in_stretches(
            graph,
            lambda: [checked_vertices(graph), checked_edges(graph), self._ids, *inputs],
            lambda: {"left": self._ids},
            lambda state, _: row_count(state["left"]),
            add,
            arguments,
            1,
        )
        return all_parts(state) if row_count(self._ids) else like.where("false")
