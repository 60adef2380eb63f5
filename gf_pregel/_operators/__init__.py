"""One-pass transformations of a graph."""

from gf_pregel._operators._draws import random_vertex, uniform
from gf_pregel._operators._edge_counts import counted, counted_by_type
from gf_pregel._operators._edges import (
    both_ways,
    canonical,
    grouped_edges,
    mirrored,
    reversed_edges,
    simple_both_ways,
    undirected,
)
from gf_pregel._operators._one_pass import Expressions, aggregate_messages
from gf_pregel._operators._sampling import sketch_of
from gf_pregel._operators._stored_triplets import columns_of, stored_triplets
from gf_pregel._operators._structure import (
    among,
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
from gf_pregel._operators._weights import greatest_weight, require_weights, snapshot_with, weighted

__all__ = [
    "Expressions",
    "aggregate_messages",
    "aggregated_by_vertex",
    "among",
    "both_ways",
    "canonical",
    "collected_edges",
    "columns_of",
    "counted",
    "counted_by_type",
    "diff",
    "edge_ends",
    "filtered_edges",
    "from_edges",
    "greatest_weight",
    "grouped_edges",
    "inner_joined",
    "joined_vertices",
    "mask",
    "minus",
    "mirrored",
    "neighbors",
    "random_vertex",
    "require_weights",
    "reversed_edges",
    "simple_both_ways",
    "sketch_of",
    "snapshot_with",
    "stored_triplets",
    "subgraph",
    "triplets",
    "undirected",
    "uniform",
    "validate",
    "weighted",
    "with_triplet_column",
    "without_isolated",
]
