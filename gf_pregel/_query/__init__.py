"""Patterns, and searches that list paths between the vertices that meet some conditions."""

from gf_pregel._query._all_paths import all_paths
from gf_pregel._query._bfs_paths import bfs_paths
from gf_pregel._query._motifs import find
from gf_pregel._query._neighbor_walks import NeighborWalks
from gf_pregel._query.gql import MOST_PATHS, Properties, parameters_of, query

__all__ = ["MOST_PATHS", "NeighborWalks", "Properties", "all_paths", "bfs_paths", "find", "parameters_of", "query"]
