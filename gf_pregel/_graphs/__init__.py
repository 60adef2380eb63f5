"""What a graph is, the rules for its ids, and one stored reading of it."""

from gf_pregel._graphs._bands import count_into, in_tiles, stable_order
from gf_pregel._graphs._blocks import Appetite, Blocks
from gf_pregel._graphs._cutting import ASKED, EDGES, FREE_TAG, GONE, INDEX, by_box, homes_of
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
from gf_pregel._graphs._numbering import Numbering, Unfit, finder_of, numbered, text_parts, wide, with_room
from gf_pregel._graphs._parcels import Parcel, in_batches, in_runs, opened_parcels, parcel_of
from gf_pregel._graphs._partitioning import STRATEGIES, Partitioning
from gf_pregel._graphs._prepared import PreparedForRun, PreparedForUser, prepared_of, run_on, settings_on, snapshot_of
from gf_pregel._graphs._snapshot import TASK_BYTES, Sizes, Snapshot
from gf_pregel._graphs._threads import in_threads
from gf_pregel._graphs._whole import Loading, NumberedGraph, numbered_graph

__all__ = [
    "ASKED",
    "EDGES",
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
    "Loading",
    "NumberedGraph",
    "Numbering",
    "Parcel",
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
    "count_into",
    "current",
    "finder_of",
    "homes_of",
    "id_type",
    "in_batches",
    "in_runs",
    "in_threads",
    "in_tiles",
    "numbered",
    "numbered_graph",
    "opened_parcels",
    "operator",
    "origin_of",
    "parcel_of",
    "partitioning_of",
    "prepared_of",
    "require_columns",
    "require_plain_text",
    "require_same_kind",
    "run_on",
    "settings_on",
    "snapshot_of",
    "stable_order",
    "text_parts",
    "vertices_are_edge_ends",
    "view_of_edges",
    "wide",
    "widened_ends",
    "with_edges",
    "with_room",
    "with_vertices",
    "without_columns",
]
