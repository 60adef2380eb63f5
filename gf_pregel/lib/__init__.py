"""The built-in algorithms. Each takes a graph and returns a stored DataFrame, which ``release`` frees."""

from gf_pregel.engine import RunOptions
from gf_pregel.lib._centrality import betweenness, closeness, eigenvector, hits, katz
from gf_pregel.lib._communities import hierarchical_leiden, leiden, louvain, modularity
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
from gf_pregel.lib._hierarchies import explode_hierarchy, roll_up, topological_levels
from gf_pregel.lib._learning import (
    Hash2Vec,
    Word2Vec,
    power_iteration_clustering,
    random_walk_embeddings,
    random_walks,
    svd_plus_plus,
)
from gf_pregel.lib._learning import RandomWalkEmbeddings as RandomWalkEmbeddings
from gf_pregel.lib._matching import (
    bridges,
    cluster_changes,
    components_by_keys,
    constrained_components,
    spanning_forest,
    stable_ids,
)
from gf_pregel.lib._nearby import personalized_pagerank, sample_neighbors, similar_vertices
from gf_pregel.lib._neighbors import AggregateNeighbors as AggregateNeighbors
from gf_pregel.lib._paths import SOURCES_A_PROGRAM as SOURCES_A_PROGRAM
from gf_pregel.lib._paths import (
    bfs_levels,
    hyper_anf,
    k_hop,
    landmark_distances,
    paths_between,
    shortest_paths,
    simple_cycles,
    transitive_closure,
)
from gf_pregel.lib._paths import distances_to as distances_to
from gf_pregel.lib._paths import levels as levels
from gf_pregel.lib._paths import lightest_walks as lightest_walks
from gf_pregel.lib._paths import walked_back as walked_back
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
    "bridges",
    "closeness",
    "cluster_changes",
    "clustering_coefficient",
    "components_at_thresholds",
    "components_by_keys",
    "connected_components",
    "constrained_components",
    "degrees",
    "eigenvector",
    "explode_hierarchy",
    "hierarchical_leiden",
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
    "paths_between",
    "personalized_pagerank",
    "power_iteration_clustering",
    "random_walk_embeddings",
    "random_walks",
    "roll_up",
    "sample_neighbors",
    "shortest_paths",
    "similar_vertices",
    "simple_cycles",
    "spanning_forest",
    "stable_ids",
    "strongly_connected_components",
    "svd_plus_plus",
    "topological_levels",
    "transitive_closure",
    "triangle_count",
    "update_components",
]
