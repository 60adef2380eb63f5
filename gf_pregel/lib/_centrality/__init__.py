"""Algorithms that say how central each vertex is."""

from gf_pregel.lib._centrality._betweenness import betweenness
from gf_pregel.lib._centrality._closeness import closeness
from gf_pregel.lib._centrality._spectral import eigenvector, hits, katz

__all__ = ["betweenness", "closeness", "eigenvector", "hits", "katz"]
