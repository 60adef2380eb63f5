"""What a graph is, the rules for its ids, and one stored reading of it."""

from gf_pregel._graphs._blocks import Appetite, Blocks
from gf_pregel._graphs._cutting import ASKED, FREE_TAG, GONE, INDEX, by_box, edges_of, homes_of
from gf_pregel._graphs._ids import (
    Frames,
    Graph,
    VertexId,
    as_id,
    checked_id,
    id_type,
    partitioning_of,
    require_columns,
    require_plain_text,
    require_same_kind,
    vertices_are_edge_ends,
    widened_ends,
    with_edges,
    without_columns,
)
from gf_pregel._graphs._numbering import Unfit, numbered, places_among
from gf_pregel._graphs._one_task import in_one_task, vertex_room
from gf_pregel._graphs._parcels import NumberedGraph, in_batches, in_runs, numbered_graph
from gf_pregel._graphs._partitioning import STRATEGIES, Partitioning
from gf_pregel._graphs._snapshot import Snapshot, StoredGraph

__all__ = [
    "ASKED",
    "FREE_TAG",
    "GONE",
    "INDEX",
    "STRATEGIES",
    "Appetite",
    "Blocks",
    "Frames",
    "Graph",
    "NumberedGraph",
    "Partitioning",
    "Snapshot",
    "StoredGraph",
    "Unfit",
    "VertexId",
    "as_id",
    "by_box",
    "checked_id",
    "edges_of",
    "homes_of",
    "id_type",
    "in_batches",
    "in_one_task",
    "in_runs",
    "numbered",
    "numbered_graph",
    "partitioning_of",
    "places_among",
    "require_columns",
    "require_plain_text",
    "require_same_kind",
    "vertex_room",
    "vertices_are_edge_ends",
    "widened_ends",
    "with_edges",
    "without_columns",
]
