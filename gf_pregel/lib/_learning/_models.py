"""The two ways from walks to a vector for each vertex on them."""

from __future__ import annotations

import math
from dataclasses import dataclass

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql import types as T

from gf_pregel._arguments import require_integer, require_number, require_seed
from gf_pregel._graphs import (
    Graph,
)
from gf_pregel._operators import (
    read_once,
)
from gf_pregel.engine import has_vector_type
from gf_pregel.lib._kernels import embedding


@dataclass(frozen=True)
class Hash2Vec:
    """Each id near a vertex on a walk adds ±exp(-distance² / sigma²), or ±1, to a cell that its hash picks.

    ``l2_norm`` divides by the norm, and ``save_norm`` then appends ln(1 + norm) / √dimensions.
    Reference: Argerich, Zaffaroni and Cano, Hash2Vec, 2016.
    """

    dimensions: int = 512
    context_size: int = 5
    decay: str = "gaussian"
    sigma: float = 1.0
    hashing_seed: int = 42
    sign_seed: int = 18
    l2_norm: bool = True
    save_norm: bool = True

    def __post_init__(self) -> None:
        if self.decay not in ("gaussian", "constant"):
            raise ValueError(f"The supported decay functions are gaussian and constant, not {self.decay!r}.")
        require_integer(self.dimensions, "dimensions (embeddings_dim)", 1)
        require_integer(self.context_size, "context_size", 1)
        require_number(self.sigma, "sigma (gaussian_sigma)", 1e-9)
        require_seed(self.hashing_seed)
        require_seed(self.sign_seed)

    @property
    def _size(self) -> int:
        return self.dimensions + bool(self.l2_norm and self.save_norm)

    def _check(self, spark: SparkSession) -> None:
        embedding.require_libraries(spark)

    def _vectors(self, graph: Graph, walks: DataFrame, ids: T.DataType) -> DataFrame:
        distances = range(1, self.context_size + 1)
        weights = [math.exp(-((d / self.sigma) ** 2)) if self.decay == "gaussian" else 1.0 for d in distances]
        key = "x" if isinstance(ids, T.StringType) else "bigint(x)"
        code = f"2 * pmod(hash({self.hashing_seed}L, {key}), {self.dimensions}) + (hash({self.sign_seed}L, {key}) & 1)"
        codes, norms = f"transform(random_walk, x -> int({code}))", (bool(self.l2_norm), bool(self.save_norm))
        return embedding.hashed(graph, walks, codes, weights, self.dimensions, norms)


@dataclass(frozen=True)
class Word2Vec:
    """Spark ML's word2vec, with walks for sentences. It holds its model on the driver, and Sail lacks it.

    Reference: Mikolov, Chen, Corrado and Dean, Efficient Estimation of Word Representations, 2013.
    """

    dimensions: int = 100
    iterations: int = 1
    window_size: int = 5
    num_partitions: int = 1
    min_count: int = 5
    max_sentence_length: int = 1000
    seed: int = 42
    step_size: float = 0.025

    def __post_init__(self) -> None:
        for name in ("dimensions", "iterations", "window_size", "num_partitions", "max_sentence_length"):
            require_integer(getattr(self, name), name, 1)
        require_integer(self.min_count, "min_count", 0)
        require_number(self.step_size, "step_size", 1e-9)
        require_seed(self.seed)

    @property
    def _size(self) -> int:
        return self.dimensions

    def _check(self, spark: SparkSession) -> None:
        if not has_vector_type(spark):
            raise ValueError("This engine has no Spark ML, and so no word2vec; use hash2vec, which runs everywhere.")
        embedding.require_libraries(spark)

    def _vectors(self, graph: Graph, walks: DataFrame, ids: T.DataType) -> DataFrame:
        from pyspark.ml import feature, functions

        learner = feature.Word2Vec(
            vectorSize=self.dimensions,
            maxIter=self.iterations,
            windowSize=self.window_size,
            numPartitions=self.num_partitions,
            minCount=self.min_count,
            maxSentenceLength=self.max_sentence_length,
            seed=self.seed,
            stepSize=self.step_size,
            inputCol="words",
        )
        # Training follows the order of the walks, so they get one that does not depend on their partitions.
        words = walks.selectExpr("CAST(random_walk AS array<string>) AS words").orderBy(F.xxhash64("words"))
        model = learner.fit(words)
        found = model.getVectors().select(F.col("word").cast(ids), functions.vector_to_array(F.col("vector")))
        return embedding.packed(graph, read_once(graph, found.toDF("id", "numbers")), self.dimensions)
