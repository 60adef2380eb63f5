"""How messages are addressed: by id, or on a large graph with string ids by a 64-bit hash of it.

Joining and grouping on longs takes half the time. The hash is used only if no two vertices share
one, and only for programs that cannot tell.
"""

from __future__ import annotations

from pyspark.sql import functions as F
from pyspark.sql import types as T

from gf_pregel._graphs import Snapshot
from gf_pregel._program import Analysis

#: The state's column of hashes.
HASH = "_pregel_hash_"

_LEAST_EDGES = 500_000


def address_column(analysis: Analysis, snapshot: Snapshot) -> str:
    """Return the column of the state that messages are addressed to: ``id`` or ``HASH``."""
    program, reads = analysis.program, analysis.reads
    is_worthwhile = snapshot.stored_edges.count >= _LEAST_EDGES and snapshot.id_type == T.StringType()
    names_ids = program.initial_messages is not None or any(phase.to_ids for phase in program.phases)
    reads_ids = any("id" in (*own.src, *own.dst) for own in reads.triplets.values()) or {"src", "dst"} & set(reads.edge)
    if not is_worthwhile or names_ids or reads_ids or any(p.tree.mentions("id") for p in program.parts("aggregate")):
        return "id"
    hashes = snapshot.vertices.frame.agg(F.count_distinct(F.xxhash64("id")))
    return HASH if snapshot.workspace.collect(hashes)[0][0] == snapshot.vertices.rows else "id"
