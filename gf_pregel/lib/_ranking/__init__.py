"""Algorithms that rank vertices."""

from gf_pregel.lib._ranking._pagerank import pagerank, parallel_pagerank, random_walk
from gf_pregel.lib._ranking._pagerank_scaled import as_vectors, edges_with_shares, resumed_pagerank, scaled_pagerank

__all__ = [
    "as_vectors",
    "edges_with_shares",
    "pagerank",
    "parallel_pagerank",
    "random_walk",
    "resumed_pagerank",
    "scaled_pagerank",
]
