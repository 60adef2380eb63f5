"""Searches that list paths between the vertices that meet some conditions."""

from gf_pregel._query._all_paths import all_paths
from gf_pregel._query._bfs_paths import bfs_paths
from gf_pregel._query._neighbor_walks import NeighborWalks

__all__ = ["NeighborWalks", "all_paths", "bfs_paths"]
