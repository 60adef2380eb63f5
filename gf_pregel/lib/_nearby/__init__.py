"""What is near each of many vertices."""

from gf_pregel.lib._nearby._personalized import personalized_pagerank
from gf_pregel.lib._nearby._sampling import sample_neighbors
from gf_pregel.lib._nearby._similar import similar_vertices

__all__ = ["personalized_pagerank", "sample_neighbors", "similar_vertices"]
