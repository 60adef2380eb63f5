"""Algorithms that measure or list paths."""

from gf_pregel.lib._paths._between import paths_between
from gf_pregel.lib._paths._bfs_levels import bfs_levels, levels
from gf_pregel.lib._paths._closure import k_hop, transitive_closure
from gf_pregel.lib._paths._cycles import simple_cycles
from gf_pregel.lib._paths._hyper_anf import hyper_anf
from gf_pregel.lib._paths._landmark_distances import distances_to, landmark_distances
from gf_pregel.lib._paths._shortest_paths import shortest_paths
from gf_pregel.lib._paths._trees import SOURCES_A_PROGRAM, lightest_walks, walked_back

__all__ = [
    "SOURCES_A_PROGRAM",
    "bfs_levels",
    "distances_to",
    "hyper_anf",
    "k_hop",
    "landmark_distances",
    "levels",
    "lightest_walks",
    "paths_between",
    "shortest_paths",
    "simple_cycles",
    "transitive_closure",
    "walked_back",
]
