"""The built-in algorithms. Each takes a graph and returns a stored DataFrame, which ``release`` frees."""

from gf_pregel.engine import RunOptions
from gf_pregel.lib._centrality import betweenness, closeness, eigenvector, hits, katz
from gf_pregel.lib._communities import leiden, louvain, modularity
from gf_pregel.lib._groups import (
    components_at_thresholds,
    connected_components,
    k_core,
    label_propagation,
    maximal_independent_set,
    neighborhood_aware_cdlp,
    strongly_connected_components,
    update_components,
)
from gf_pregel.lib._groups import with_long_labels as with_long_labels
from gf_pregel.lib._learning import (
    Hash2Vec,
    Word2Vec,
    power_iteration_clustering,
    random_walk_embeddings,
    random_walks,
    svd_plus_plus,
)
from gf_pregel.lib._learning import RandomWalkEmbeddings as RandomWalkEmbeddings
from gf_pregel.lib._neighbors import AggregateNeighbors as AggregateNeighbors
from gf_pregel.lib._paths import (
    bfs_levels,
    hyper_anf,
    k_hop,
    landmark_distances,
    shortest_paths,
    simple_cycles,
    transitive_closure,
)
from gf_pregel.lib._paths import distances_to as distances_to
from gf_pregel.lib._paths import levels as levels
from gf_pregel.lib._ranking import as_vectors as as_vectors
from gf_pregel.lib._ranking import edges_with_shares as edges_with_shares
from gf_pregel.lib._ranking import pagerank, parallel_pagerank
from gf_pregel.lib._ranking import resumed_pagerank as resumed_pagerank
from gf_pregel.lib._ranking import scaled_pagerank as scaled_pagerank
from gf_pregel.lib._structure import clustering_coefficient, degrees, triangle_count
from gf_pregel.lib._structure import triangles_named as triangles_named
from gf_pregel.lib.aggregate_messages import AggregateMessages
from gf_pregel.lib.pregel import Pregel

__all__ = [
    "AggregateMessages",
    "Hash2Vec",
    "Pregel",
    "RunOptions",
    "Word2Vec",
    "betweenness",
    "bfs_levels",
    "closeness",
    "clustering_coefficient",
    "components_at_thresholds",
    "connected_components",
    "degrees",
    "eigenvector",
    "hits",
    "hyper_anf",
    "k_core",
    "k_hop",
    "katz",
    "label_propagation",
    "landmark_distances",
    "leiden",
    "louvain",
    "maximal_independent_set",
    "modularity",
    "neighborhood_aware_cdlp",
    "pagerank",
    "parallel_pagerank",
    "power_iteration_clustering",
    "random_walk_embeddings",
    "random_walks",
    "shortest_paths",
    "simple_cycles",
    "strongly_connected_components",
    "svd_plus_plus",
    "transitive_closure",
    "triangle_count",
    "update_components",
]
