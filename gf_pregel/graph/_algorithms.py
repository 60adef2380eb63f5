"""GraphFrames' algorithms under its names and conventions, each a thin call into ``lib``."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from pyspark import StorageLevel
from pyspark.sql import DataFrame
from pyspark.sql import types as T

from gf_pregel import _operators as operators
from gf_pregel import _query as query
from gf_pregel import lib
from gf_pregel._arguments import require_integer, require_list
from gf_pregel._graphs import (
    Frames,
    VertexId,
    id_type,
)
from gf_pregel._operators import Expressions
from gf_pregel.engine import Expression, RunOptions, derived
from gf_pregel.graph._structure import LEVEL, Structure

if TYPE_CHECKING:
    from gf_pregel.graph._frame import GraphFrame


class Algorithms(Structure):
    """Each runs at once, and returns a stored result."""

    def aggregateMessages(
        self,
        aggCol: Expressions,
        sendToSrc: Expressions = None,
        sendToDst: Expressions = None,
        intermediate_storage_level: StorageLevel = LEVEL,
    ) -> DataFrame:
        """Send messages along each triplet once, and return ``id`` and the aggregates of ``MSG``."""
        return operators.aggregate_messages(
            self, aggCol, sendToSrc, sendToDst, {"storage_level": intermediate_storage_level}
        )

    def pageRank(
        self,
        resetProbability: float = 0.15,
        sourceId: VertexId | None = None,
        maxIter: int | None = None,
        tol: float | None = None,
    ) -> GraphFrame:
        """Return the graph with ``pagerank`` and ``weight``. Ranks sum to the vertex count, or to 1 with a source."""
        sources = [] if sourceId is None else [sourceId]
        return self._ranked(lib.scaled_pagerank(self, resetProbability, sources, maxIter, tol, as_array=False))

    def staticPageRank(
        self, numIter: int, resetProb: float = 0.15, prePageRank: GraphFrame | DataFrame | None = None
    ) -> GraphFrame:
        """Return ``pageRank`` after so many iterations, which go on from an earlier result if one is given."""
        if prePageRank is None:
            return self.pageRank(resetProb, maxIter=numIter)
        return self._ranked(lib.resumed_pagerank(self, resetProb, numIter, prePageRank))

    def parallelPersonalizedPageRank(
        self, resetProbability: float = 0.15, sourceIds: Sequence[VertexId] | None = None, maxIter: int | None = None
    ) -> GraphFrame:
        """Return the graph with ``pageranks``, a vector whose item i belongs to ``sourceIds[i]``."""
        sources = [] if sourceIds is None else require_list(sourceIds, "sourceIds")
        if not sources or maxIter is None:
            raise ValueError("Give maxIter, and at least one vertex in sourceIds.")
        ranks = lib.scaled_pagerank(self, resetProbability, sources, maxIter, None, as_array=True)
        return self._ranked(lib.as_vectors(ranks))

    def connectedComponents(
        self,
        algorithm: str = "graphframes",
        checkpointInterval: int = 2,
        broadcastThreshold: int = 1000000,
        useLabelsAsComponents: bool = False,
        use_local_checkpoints: bool = False,
        max_iter: int = 2**31 - 2,
        storage_level: StorageLevel = LEVEL,
    ) -> DataFrame:
        """Return the vertices with ``component``: its least id as a long, or for string ids a hash of that.

        With ``useLabelsAsComponents``, a string id is the label itself.
        """
        _choice(str(algorithm).lower(), ("graphframes", "two_phase", "graphx", "randomized_contraction"))
        require_integer(broadcastThreshold, "broadcastThreshold", -1)
        require_integer(max_iter, "max_iter", 1)
        interval = max(require_integer(checkpointInterval, "checkpointInterval", -(2**31)), 0)
        result = lib.connected_components(self, **_options(interval, use_local_checkpoints, storage_level))
        keeps_text = useLabelsAsComponents and isinstance(id_type(self), T.StringType)
        return result if keeps_text else lib.with_long_labels(result, "component")

    def stronglyConnectedComponents(self, maxIter: int) -> DataFrame:
        """Return the vertices with ``component``, a long. It always finishes, whatever positive ``maxIter``."""
        require_integer(maxIter, "maxIter", 1)
        return lib.with_long_labels(lib.strongly_connected_components(self), "component")

    def labelPropagation(
        self,
        maxIter: int,
        algorithm: str = "graphx",
        use_local_checkpoints: bool = False,
        checkpoint_interval: int = 2,
        storage_level: StorageLevel = LEVEL,
    ) -> DataFrame:
        """Return the vertices with ``label``, a long. Under "graphframes", votes go from ``src`` to ``dst`` only."""
        both_ways = _choice(algorithm, ("graphx", "graphframes")) == "graphx"
        options = _options(checkpoint_interval, use_local_checkpoints, storage_level)
        return lib.with_long_labels(
            lib.label_propagation(self, iterations=maxIter, both_ways=both_ways, **options), "label"
        )

    def neighborhood_aware_cdlp(
        self,
        max_iter: int,
        structural_similarity_multiplier: float = 0.5,
        ignore_direct_links: bool = False,
        initial_label_col: str | None = None,
        is_directed: bool = True,
        lg_nom_entries: int = 12,
        use_local_checkpoints: bool = False,
        checkpoint_interval: int = 2,
        storage_level: StorageLevel = LEVEL,
    ) -> DataFrame:
        """Return the vertices with ``label``. A vote weighs more the more neighbours its ends share."""
        _require_sketch_size(lg_nom_entries)
        return lib.neighborhood_aware_cdlp(
            self,
            iterations=max_iter,
            multiplier=structural_similarity_multiplier,
            ignore_direct_links=ignore_direct_links,
            initial_label=initial_label_col,
            directed=is_directed,
            **_options(checkpoint_interval, use_local_checkpoints, storage_level),
        )

    def powerIterationClustering(self, k: int, maxIter: int, weightCol: str | None = None) -> DataFrame:
        """Return ``id`` and ``cluster``, for each vertex that has an edge to another."""
        return lib.power_iteration_clustering(self, k, iterations=maxIter, weight=weightCol)

    def svdPlusPlus(
        self,
        rank: int = 10,
        maxIter: int = 2,
        minValue: float = 0.0,
        maxValue: float = 5.0,
        gamma1: float = 0.007,
        gamma2: float = 0.007,
        gamma6: float = 0.005,
        gamma7: float = 0.015,
    ) -> tuple[DataFrame, float]:
        """Return a model of the ratings in ``weight``, on edges from users to items, and its mean squared error."""
        return lib.svd_plus_plus(
            self,
            rank=rank,
            iterations=maxIter,
            min_value=minValue,
            max_value=maxValue,
            gamma1=gamma1,
            gamma2=gamma2,
            gamma6=gamma6,
            gamma7=gamma7,
        )

    def hyper_anf(
        self,
        n_hops: int = 3,
        lg_nom_entries: int = 12,
        edge_filter: Expression | None = None,
        checkpoint_interval: int = 2,
        use_local_checkpoints: bool = False,
        storage_level: StorageLevel = LEVEL,
    ) -> DataFrame:
        """Return ``id`` and ``hop_0`` to ``hop_N``: sketches of the ends of each source's walks of that many edges."""
        options = _options(checkpoint_interval, use_local_checkpoints, storage_level)
        return lib.hyper_anf(self, hops=n_hops, lg_nom_entries=lg_nom_entries, edge_filter=edge_filter, **options)

    def shortestPaths(
        self,
        landmarks: Sequence[VertexId],
        algorithm: str = "graphx",
        use_local_checkpoints: bool = False,
        checkpoint_interval: int = 2,
        storage_level: StorageLevel = LEVEL,
        is_directed: bool = True,
    ) -> DataFrame:
        """Return the vertices with ``distances``, a map of landmark to the hops from the vertex to it."""
        is_graphx, ids = _choice(algorithm, ("graphx", "graphframes")) == "graphx", id_type(self)
        is_text = isinstance(ids, T.StringType)
        options = _options(checkpoint_interval, use_local_checkpoints, storage_level)
        keys = T.LongType() if is_graphx and not is_text else ids
        return lib.distances_to(self, landmarks, is_directed, options, keys, must_exist=is_graphx and is_text)

    def bfs(
        self, fromExpr: Expression, toExpr: Expression, edgeFilter: Expression | None = None, maxPathLength: int = 10
    ) -> DataFrame:
        """Return every path of the least length from any start to any target, as ``from, e0, v1, ..., to``."""
        return query.bfs_paths(self, fromExpr, toExpr, edgeFilter, maxPathLength)

    def all_paths(
        self,
        from_expr: Expression,
        to_expr: Expression,
        edge_filter: Expression | None = None,
        max_path_length: int = 5,
        is_directed: bool = True,
        checkpoint_interval: int = 2,
        use_local_checkpoints: bool = False,
        storage_level: StorageLevel = LEVEL,
    ) -> DataFrame:
        """Return ``path`` and ``len`` for each path that repeats no vertex and ends at the first target it meets."""
        options = _options(checkpoint_interval, use_local_checkpoints, storage_level)
        return query.all_paths(self, from_expr, to_expr, edge_filter, max_path_length, is_directed, options)

    def aggregate_neighbors(
        self,
        starting_vertices: Expression,
        accumulator_names: Sequence[str],
        accumulator_inits: Sequence[Expression],
        accumulator_updates: Sequence[Expression],
        max_hops: int = 3,
        stopping_condition: Expression | None = None,
        target_condition: Expression | None = None,
        required_vertex_attributes: Sequence[str] | None = None,
        required_edge_attributes: Sequence[str] | None = None,
        edge_filter: Expression | None = None,
        remove_loops: bool = False,
        checkpoint_interval: int = 2,
        use_local_checkpoints: bool = False,
        storage_level: StorageLevel = LEVEL,
    ) -> DataFrame:
        """Return the accumulators, ``id`` and ``hop`` of each walk along out-edges that meets its condition."""
        walks = query.NeighborWalks(
            starting_vertices,
            accumulator_names,
            accumulator_inits,
            accumulator_updates,
            max_hops,
            stopping_condition,
            target_condition,
            required_vertex_attributes,
            required_edge_attributes,
            edge_filter,
            remove_loops,
        )
        return walks.run(self, _options(checkpoint_interval, use_local_checkpoints, storage_level))

    def triangleCount(
        self, storage_level: StorageLevel = LEVEL, algorithm: str = "exact", lg_nom_entries: int = 12
    ) -> DataFrame:
        """Return the vertices with ``count``, the triangles through each. It is exact under "approx" too."""
        _choice(str(algorithm).lower(), ("exact", "approx"))
        _require_sketch_size(lg_nom_entries)
        return lib.triangles_named(self, "count", {"storage_level": storage_level})

    def k_core(
        self, checkpoint_interval: int = 2, use_local_checkpoints: bool = False, storage_level: StorageLevel = LEVEL
    ) -> DataFrame:
        """Return ``id`` and ``kcore``, in the simple undirected graph."""
        result = lib.k_core(self, **_options(checkpoint_interval, use_local_checkpoints, storage_level))
        return derived(result.select("id", "kcore"), result)

    def maximal_independent_set(
        self,
        seed: int = 42,
        checkpoint_interval: int = 2,
        use_local_checkpoints: bool = False,
        storage_level: StorageLevel = LEVEL,
    ) -> DataFrame:
        """Return the ``id`` of each member of a maximal independent set."""
        return lib.maximal_independent_set(
            self, seed=seed, **_options(checkpoint_interval, use_local_checkpoints, storage_level)
        )

    def detectingCycles(
        self, checkpoint_interval: int = 2, use_local_checkpoints: bool = False, storage_level: StorageLevel = LEVEL
    ) -> DataFrame:
        """Return ``found_cycles``, a row for each directed simple cycle of any length."""
        result = lib.simple_cycles(self, **_options(checkpoint_interval, use_local_checkpoints, storage_level))
        return derived(result.toDF("found_cycles"), result)

    def _ranked(self, vertices: DataFrame) -> GraphFrame:
        return derived(self._of(Frames(vertices, lib.edges_with_shares(self, vertices))), vertices)


def _options(interval: int, is_local: bool, level: StorageLevel) -> RunOptions:
    return {"checkpoint_interval": interval, "use_local_checkpoints": bool(is_local), "storage_level": level}


def _require_sketch_size(lg_nom_entries: int) -> None:
    if require_integer(lg_nom_entries, "lg_nom_entries", 4) > 24:
        raise ValueError(f"lg_nom_entries must be from 4 to 24, not {lg_nom_entries}.")


def _choice(algorithm: str, known: tuple[str, ...]) -> str:
    if algorithm not in known:
        raise ValueError(f"algorithm must be one of {', '.join(known)}, not {algorithm!r}.")
    return algorithm
