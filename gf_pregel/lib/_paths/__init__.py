"""Algorithms that measure or list paths."""

from gf_pregel.lib._paths._bfs_levels import bfs_levels, levels
from gf_pregel.lib._paths._closure import k_hop, transitive_closure
from gf_pregel.lib._paths._cycles import simple_cycles
from gf_pregel.lib._paths._frontiers import deepened, searches_from, summed_logs
from gf_pregel.lib._paths._hyper_anf import hyper_anf
from gf_pregel.lib._paths._landmark_distances import distances_to, landmark_distances
from gf_pregel.lib._paths._shortest_paths import shortest_paths

__all__ = [
    "bfs_levels",
    "deepened",
    "distances_to",
    "hyper_anf",
    "k_hop",
    "landmark_distances",
    "levels",
    "searches_from",
    "shortest_paths",
    "simple_cycles",
    "summed_logs",
    "transitive_closure",
]
