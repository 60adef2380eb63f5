"""How good a division into communities is."""

from __future__ import annotations

from typing import TYPE_CHECKING

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from gf_pregel._arguments import require_number
from gf_pregel._graphs import Graph, id_type, require_columns, require_same_kind
from gf_pregel._operators import weighted
from gf_pregel._rounds import in_workspace
from gf_pregel.engine import Run, RunOptions, Table, named, release
from gf_pregel.lib._communities._levels import Levels, first_level, read_with

if TYPE_CHECKING:
    from typing_extensions import Unpack


def modularity(
    graph: Graph,
    communities: DataFrame,
    *,
    column: str = "community",
    weight: str | None = None,
    resolution: float = 1.0,
    **options: Unpack[RunOptions],
) -> float:
    """Return the share of the weight that lies inside communities, less ``resolution`` times the share by chance.

    ``communities`` has ``id`` and ``column`` for every vertex. Direction is ignored. Without ``weight`` a pair
    of neighbours counts once; with it, all edges between them add up. A graph without edges gives 0.
    Reference: Newman and Girvan, Finding and evaluating community structure in networks, 2004.

    >>> from gf_pregel import generators, lib, session
    >>> chain = generators.chain(session(), 4)
    >>> round(lib.modularity(chain, chain.vertices.selectExpr("id", "id < 2 AS community")), 4)
    0.1667
    """
    resolution = require_number(resolution, "resolution", 0, 1e300)
    if not hasattr(communities, "sparkSession"):
        raise ValueError(f"communities must be a DataFrame with id and {column}, not {type(communities).__name__}.")
    require_columns(communities, ("id", column), "communities")
    require_same_kind(id_type(graph), communities.schema["id"].dataType, "the communities' column 'id'")
    graph, figures = graph if weight is None else weighted(graph, weight), []

    def compute(run: Run) -> Table:
        snapshot, workspace = read_with(run, graph, is_weighted=weight is not None), run.workspace
        given = workspace.read(communities.select("id", named(column).alias("label")))
        rows = snapshot.vertices.frame.select("id").join(given.frame, "id", "left").groupBy("id")
        counted = rows.agg(F.count_distinct("label").alias("labels")).where("labels <> 1")
        for vertex, labels in workspace.collect(counted.orderBy("id").limit(1)):
            raise ValueError(f"The vertex {vertex!r} is in {labels} communities; each must be in exactly one.")
        edges = first_level(snapshot)
        if not edges.rows:
            figures.append(0.0)
            return given
        levels = Levels(workspace, edges.measures["total"], resolution, 0)
        strengths = levels.alone(edges).frame.select("id", "strength")
        figures.append(
            levels.quality(edges, workspace.materialize(given.frame.dropna().distinct().join(strengths, "id")))
        )
        return given

    release(in_workspace(graph, "modularity", options, compute))
    return figures[-1]
