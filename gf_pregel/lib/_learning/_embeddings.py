"""Vertex embeddings from random walks."""

from __future__ import annotations

import uuid
from typing import TYPE_CHECKING

from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from gf_pregel._arguments import require_integer, require_seed
from gf_pregel._graphs import (
    Graph,
    id_type,
    require_columns,
    require_same_kind,
)
from gf_pregel._operators import (
    read_once,
)
from gf_pregel._rounds import computed, stored
from gf_pregel.engine import RunOptions, absolute, derived, has_vector_type, release
from gf_pregel.lib._kernels import embedding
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

    def compute(prepared: Graph) -> DataFrame:
        found = source.on(prepared) if isinstance(source, Walks) else read_once(prepared, source)
        if keeps_walks_under:
            found.write.parquet(absolute(spark, f"{keeps_walks_under}/walks-{uuid.uuid4().hex}"))
        neighbours = Neighbours(prepared, directed, most).sample(seed, 0) if most else None
        vectors = stored(prepared, model._vectors(prepared, found, ids))
        release(found)
        return embedding.finished(prepared, vectors, model._size, neighbours)

    return computed(graph, "embeddings", options, compute, first="joins")


def as_ml_vectors(embeddings: DataFrame) -> DataFrame:
    """Turn the arrays into ML vectors. Sail has no vector type, so there they stay."""
    if not has_vector_type(embeddings.sparkSession):
        return embeddings
    from pyspark.ml.functions import array_to_vector

    vectors = {name: array_to_vector(F.col(name)) for name in embeddings.columns[1:]}
    return derived(embeddings.withColumns(vectors), embeddings)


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
