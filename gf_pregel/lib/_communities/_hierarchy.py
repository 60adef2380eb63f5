"""Leiden's communities, divided until they are small."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from pyspark.sql import DataFrame

from gf_pregel._arguments import require_integer, require_number, require_seed
from gf_pregel._graphs import Graph, with_vertices, without_columns
from gf_pregel._operators import at_both_ends, checked_edges, looked_up, of_edges, rescaled, union_of, weighted
from gf_pregel._rounds import State, all_parts, computed, parts_of, rounds, row_count, stored, with_part
from gf_pregel.engine import RunOptions
from gf_pregel.lib._communities._levels import hash_of
from gf_pregel.lib._communities._louvain import MOST_RESOLUTION, leiden
from gf_pregel.lib._kernels import by_kernel

if TYPE_CHECKING:
    from typing_extensions import Unpack


def hierarchical_leiden(
    graph: Graph,
    *,
    max_size: int,
    weight: str | None = None,
    resolution: float = 1.0,
    seed: int = 0,
    **options: Unpack[RunOptions],
) -> DataFrame:
    """Return ``level``, ``id``, ``community`` and ``parent``, the community a level above.

    Level 0 is ``leiden``. Each community of more than ``max_size`` vertices then gets what ``leiden`` makes of it as a
    graph of its own, until it fits or will not divide. A vertex's deepest row has its last community. A community is
    named by its least id, so it is told from its parent by the level.
    Cost: for each level one task, or as many as its communities fill; joins for a community beyond a task.

    >>> from gf_pregel import generators, lib, session
    >>> found = lib.hierarchical_leiden(generators.chain(session(), 16), max_size=3)
    >>> sorted({row.level for row in found.collect()})
    [0, 1]
    """
    size, seed = require_integer(max_size, "max_size", 1), require_seed(seed)
    resolution = min(require_number(resolution, "resolution", 0, 1e300), MOST_RESOLUTION)

    def alone(part: Graph) -> DataFrame:
        own = None if weight is None else "weight"
        return leiden(without_columns(part), weight=own, resolution=resolution, seed=seed, checkpoint_interval=0)

    def divided(prepared: Graph, members: DataFrame, edges: DataFrame, bit: int = 0) -> Iterator[DataFrame]:
        """Yield ``id`` and ``community`` for all parts at once, or else for each half of them."""
        part = with_vertices(of_edges(prepared, edges.drop("part")), members)
        if found := by_kernel(
            part, "communities", "community", True, resolution, weight is not None, 1, vertices=members
        ):
            yield found
        elif len(members.select("part").distinct().take(2)) == 1:
            yield alone(part)
        else:
            for half in (f"(xxhash64({bit}L, string(part)) & 1) = {side}" for side in (0, 1)):
                if row_count(some := stored(prepared, members.where(half))):
                    yield from divided(prepared, some, stored(prepared, edges.where(half)), bit + 1)

    def compute(prepared: Graph) -> DataFrame:
        scaled = prepared if weight is None else rescaled(prepared)[0]

        def oversized(rows: DataFrame) -> DataFrame:
            large = rows.groupBy("community").count().where(f"count > {size}")
            members = rows.join(large, "community", "left_semi")
            return members.selectExpr("id", "community AS part", f"{hash_of(seed, 'id')} AS hash")

        def start() -> State:
            top = stored(
                prepared, alone(scaled).selectExpr("0 AS level", "id", "community", "nullif(id, id) AS parent")
            )
            return {**with_part({}, 0, top), "open": oversized(top)}

        def deeper(state: State, level: int) -> State:
            members = state["open"]
            inner = at_both_ends(scaled.edges, members, "part").where("src_part = dst_part").drop("dst_part")
            found = divided(prepared, members, stored(prepared, inner.withColumnRenamed("src_part", "part")))
            rows = union_of(found).join(looked_up(members), "id")
            rows = stored(prepared, rows.selectExpr(f"{level} AS level", "id", "community", "part AS parent"))
            new = stored(
                prepared,
                rows.join(rows.where("community <> parent").select("parent").distinct(), "parent", "left_semi").select(
                    *rows.columns
                ),
            )
            return {**(with_part(state, level, new) if row_count(new) else parts_of(state)), "open": oversized(new)}

        def inputs() -> list[DataFrame]:
            return [prepared.vertices, checked_edges(prepared)]

        arguments = (size, resolution, seed), ()
        return all_parts(rounds(prepared, inputs, start, lambda state, _: row_count(state["open"]), deeper, arguments))

    graph, columns = (
        (without_columns(graph), []) if weight is None else (weighted(without_columns(graph), weight), ["weight"])
    )
    return computed(graph, "hierarchical leiden", options, compute, columns, first="joins")
