"""What a graph is, the rules for its ids, and one stored reading of it."""

from gf_pregel._graphs._blocks import Appetite, Blocks
from gf_pregel._graphs._cutting import ASKED, FREE_TAG, GONE, INDEX, by_box, edges_of, homes_of
from gf_pregel._graphs._graph import (
    ORIGIN,
    Frames,
    Graph,
    current,
    operator,
    origin_of,
    partitioning_of,
    vertices_are_edge_ends,
    view_of_edges,
    with_edges,
    with_vertices,
    without_columns,
)
from gf_pregel._graphs._ids import (
    VertexId,
    as_id,
    checked_id,
    id_type,
    require_columns,
    require_plain_text,
    require_same_kind,
    widened_ends,
)
from gf_pregel._graphs._numbering import Unfit, numbered, places_among
from gf_pregel._graphs._parcels import NumberedGraph, in_batches, in_runs, numbered_graph
from gf_pregel._graphs._partitioning import STRATEGIES, Partitioning
from gf_pregel._graphs._prepared import PreparedForRun, PreparedForUser, prepared_of, run_on, settings_on, snapshot_of
from gf_pregel._graphs._snapshot import TASK_BYTES, Sizes, Snapshot

__all__ = [
    "ASKED",
    "FREE_TAG",
    "GONE",
    "INDEX",
    "ORIGIN",
    "STRATEGIES",
    "TASK_BYTES",
    "Appetite",
    "Blocks",
    "Frames",
    "Graph",
    "NumberedGraph",
    "Partitioning",
    "PreparedForRun",
    "PreparedForUser",
    "Sizes",
    "Snapshot",
    "Unfit",
    "VertexId",
    "as_id",
    "by_box",
    "checked_id",
    "current",
    "edges_of",
    "homes_of",
    "id_type",
    "in_batches",
    "in_runs",
    "numbered",
    "numbered_graph",
    "operator",
    "origin_of",
    "partitioning_of",
    "places_among",
    "prepared_of",
    "require_columns",
    "require_plain_text",
    "require_same_kind",
    "run_on",
    "settings_on",
    "snapshot_of",
    "vertices_are_edge_ends",
    "view_of_edges",
    "widened_ends",
    "with_edges",
    "with_vertices",
    "without_columns",
]
