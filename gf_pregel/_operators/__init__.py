"""One-pass transformations of a graph."""

from gf_pregel._operators._contraction import contracted
from gf_pregel._operators._draws import random_vertex, uniform
from gf_pregel._operators._edge_counts import counted, counted_by_type
from gf_pregel._operators._edges import (
    both_ways,
    canonical,
    grouped_edges,
    mirrored,
    reshaped,
    reversed_edges,
    simple_both_ways,
    turned,
    undirected,
)
from gf_pregel._operators._one_pass import Expressions, aggregate_messages
from gf_pregel._operators._prepared import attached, prepared, read_once
from gf_pregel._operators._sampling import sketch_of
from gf_pregel._operators._stored_triplets import columns_of, stored_triplets
from gf_pregel._operators._structure import (
    among,
    at_both_ends,
    edge_ends,
    filtered_edges,
    from_edges,
    joined_vertices,
    mask,
    neighbors,
    subgraph,
    triplets,
    with_triplet_column,
    without_isolated,
)
from gf_pregel._operators._tables import aggregated_by_vertex, collected_edges, diff, inner_joined, minus
from gf_pregel._operators._validation import validate
from gf_pregel._operators._weights import require_weights, rescaled, weighted

__all__ = [
    "Expressions",
    "aggregate_messages",
    "aggregated_by_vertex",
    "among",
    "at_both_ends",
    "attached",
    "both_ways",
    "canonical",
    "collected_edges",
    "columns_of",
    "contracted",
    "counted",
    "counted_by_type",
    "diff",
    "edge_ends",
    "filtered_edges",
    "from_edges",
    "grouped_edges",
    "inner_joined",
    "joined_vertices",
    "mask",
    "minus",
    "mirrored",
    "neighbors",
    "prepared",
    "random_vertex",
    "read_once",
    "require_weights",
    "rescaled",
    "reshaped",
    "reversed_edges",
    "simple_both_ways",
    "sketch_of",
    "stored_triplets",
    "subgraph",
    "triplets",
    "turned",
    "undirected",
    "uniform",
    "validate",
    "weighted",
    "with_triplet_column",
    "without_isolated",
]
