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
from gf_pregel._operators._prepared import (
    attached,
    cached,
    checked_edges,
    checked_vertices,
    counted_degrees,
    neighbour_lists,
    prepared,
    read_once,
    spread_by,
)
from gf_pregel._operators._sampling import sketch_of
from gf_pregel._operators._structure import (
    among,
    at_both_ends,
    edge_ends,
    filtered_edges,
    from_edges,
    joined_vertices,
    mask,
    neighbors,
    of_edges,
    subgraph,
    triplets,
    with_triplet_column,
    without_isolated,
)
from gf_pregel._operators._tables import aggregated_by_vertex, collected_edges, diff, inner_joined, minus
from gf_pregel._operators._validation import validate
from gf_pregel._operators._walks import FROM, GOES_ON, IS_FOUND, TO, gathered
from gf_pregel._operators._weights import require_weights, rescaled, weighted
from gf_pregel.engine import looked_up

__all__ = [
    "FROM",
    "GOES_ON",
    "IS_FOUND",
    "TO",
    "Expressions",
    "aggregate_messages",
    "aggregated_by_vertex",
    "among",
    "at_both_ends",
    "attached",
    "both_ways",
    "cached",
    "canonical",
    "checked_edges",
    "checked_vertices",
    "collected_edges",
    "contracted",
    "counted",
    "counted_by_type",
    "counted_degrees",
    "diff",
    "edge_ends",
    "filtered_edges",
    "from_edges",
    "gathered",
    "grouped_edges",
    "inner_joined",
    "joined_vertices",
    "looked_up",
    "mask",
    "minus",
    "mirrored",
    "neighbors",
    "neighbour_lists",
    "of_edges",
    "prepared",
    "random_vertex",
    "read_once",
    "require_weights",
    "rescaled",
    "reshaped",
    "reversed_edges",
    "simple_both_ways",
    "sketch_of",
    "spread_by",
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
