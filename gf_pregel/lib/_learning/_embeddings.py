"""Vertex embeddings from random walks."""

from __future__ import annotations

import uuid
from functools import partial
from typing import TYPE_CHECKING

from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from gf_pregel._arguments import require_integer, require_seed
from gf_pregel._graphs import Graph, Snapshot, id_type, require_columns, require_same_kind
from gf_pregel._rounds import in_workspace
from gf_pregel.engine import Kernel, Report, Run, RunOptions, Table, absolute, derived, has_vector_type
from gf_pregel.lib._kernels import vectors as kernels
from gf_pregel.lib._learning._models import Hash2Vec, Word2Vec
from gf_pregel.lib._learning._walks import Neighbours, Walks

if TYPE_CHECKING:
    from typing_extensions import Unpack


def random_walk_embeddings(
    graph: Graph,
    *,
    walks: DataFrame | None = None,
    model: Hash2Vec | Word2Vec | None = None,
    neighbors: int = 50,
    directed: bool = False,
    seed: int = 42,
    **options: Unpack[RunOptions],
) -> DataFrame:
    """Return ``id`` and the array ``embedding``, for each vertex on a walk.

    ``walks`` has the array ``random_walk``; by default they are those of ``random_walks``. The ``model`` is
    ``Hash2Vec()`` unless given. The mean vector of at most so many ``neighbors`` is appended, and is also
    the column ``nbr_embedding``; 0 leaves it out.

    >>> from gf_pregel import generators, lib, session
    >>> found = lib.random_walk_embeddings(generators.chain(session(), 3), model=lib.Hash2Vec(dimensions=8))
    >>> [(len(row.embedding), len(row.nbr_embedding)) for row in found.collect()]
    [(18, 9), (18, 9), (18, 9)]
    """
    source = Walks(directed=directed, seed=seed) if walks is None else walks
    return embedded(graph, source, Hash2Vec() if model is None else model, (neighbors, directed, seed), options)


def embedded(
    graph: Graph,
    walks: Walks | DataFrame,
    model: Hash2Vec | Word2Vec,
    aggregation: tuple[int, bool, int],
    options: RunOptions,
    keeps_walks_under: str | None = None,
) -> DataFrame:
    """Return ``random_walk_embeddings``. ``aggregation`` is the count of neighbours, the direction and the seed."""
    ids, spark = id_type(graph), graph.vertices.sparkSession
    most, directed, seed = require_integer(aggregation[0], "neighbors", 0), aggregation[1], require_seed(aggregation[2])
    if not isinstance(model, Hash2Vec | Word2Vec):
        raise ValueError(f"model must be a lib.Hash2Vec or a lib.Word2Vec, not {model!r}.")
    source = walks if isinstance(walks, Walks) else _checked(walks, ids)
    model._check(spark)

    def compute(run: Run) -> DataFrame:
        snapshot, workspace, layout = Snapshot(run, graph), run.workspace, run.workspace.layout
        stored = source.on(run, snapshot) if isinstance(source, Walks) else workspace.read(source)
        if keeps_walks_under:
            stored.frame.write.parquet(absolute(spark, f"{keeps_walks_under}/walks-{uuid.uuid4().hex}"))
        neighbours = Neighbours(snapshot, directed, most) if most else None
        layout.size_for(50 * stored.rows, 16 * stored.bytes)
        vectors = workspace.materialize(model._vectors(workspace, stored.frame, ids))
        workspace.free(stored)
        run.reports.append(Report(0, "finished", (), "scipy", "its vectors are summed by a kernel of its own"))
        rows = vectors.frame.selectExpr("id", "array(vector) AS vectors")
        if neighbours:
            rows = _with_neighbours(snapshot, vectors, neighbours.sample(seed, 0), 8 * model._size)
        arrays = (T.StructField(name, T.ArrayType(T.DoubleType())) for name in ("embedding", "nbr_embedding"))
        schema = T.StructType([T.StructField("id", ids), *arrays][: 2 + bool(most)])
        return Kernel(partial(kernels.embeddings, model._size, bool(most)), schema).on(rows)

    return in_workspace(graph, "embeddings", options, compute)


def as_ml_vectors(embeddings: DataFrame) -> DataFrame:
    """Turn the arrays into ML vectors. Sail has no vector type, so there they stay."""
    if not has_vector_type(embeddings.sparkSession):
        return embeddings
    from pyspark.ml.functions import array_to_vector

    vectors = {name: array_to_vector(F.col(name)) for name in embeddings.columns[1:]}
    return derived(embeddings.withColumns(vectors), embeddings)


def _with_neighbours(snapshot: Snapshot, vectors: Table, lists: DataFrame, vector_bytes: int) -> DataFrame:
    layout = snapshot.layout
    pairs = snapshot.workspace.materialize(lists.selectExpr("id AS owner", "explode(others) AS id"))
    layout.size_for(pairs.rows, 4 * pairs.rows * vector_bytes)
    theirs = layout.partition(pairs.frame, "id").join(layout.lookup(vectors.frame, vectors.bytes), "id")
    # A vertex's own vector travels with the others, which saves a join of these wide rows.
    rows = theirs.selectExpr("owner AS id", "vector", "false AS is_own").union(
        vectors.frame.selectExpr("id", "vector", "true AS is_own")
    )
    own, others = (F.collect_list(F.when(test, F.col("vector"))) for test in (F.col("is_own"), ~F.col("is_own")))
    grouped = layout.partition(rows, "id").groupBy("id").agg(own.alias("own"), others.alias("others"))
    return grouped.where("size(own) > 0").selectExpr("id", "concat(own, others) AS vectors")


def _checked(walks: DataFrame, ids: T.DataType) -> DataFrame:
    if not hasattr(walks, "sparkSession"):
        raise ValueError(f"walks must be a DataFrame with the array random_walk, not {walks!r}.")
    require_columns(walks, ("random_walk",), "walks")
    kind = walks.schema["random_walk"].dataType
    if not isinstance(kind, T.ArrayType):
        raise ValueError(f"The column 'random_walk' is {kind.simpleString()}; it must be an array of ids.")
    require_same_kind(ids, kind.elementType, "an item of 'random_walk'")
    # GraphFrames fills a walk with nulls after a sink.
    steps = F.filter(F.col("random_walk").cast(T.ArrayType(ids)), lambda step: step.isNotNull())
    return walks.where("random_walk IS NOT NULL").select(steps.alias("random_walk"))
