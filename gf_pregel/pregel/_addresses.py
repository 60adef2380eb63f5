"""How messages are addressed: by id, or on a large graph with string ids by a 64-bit hash of it.

Joining and grouping on longs takes half the time. The hash is used only if no two vertices share
one, and only for programs that cannot tell.
"""

from __future__ import annotations

from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from gf_pregel.pregel._packing import LIST
from gf_pregel.pregel._program import Program
from gf_pregel.pregel._reads import Reads, joined_text, mentions
from gf_pregel.pregel._snapshot import Snapshot, other_end

#: The state's column of hashes.
HASH = "_pregel_hash_"

_LEAST_EDGES = 500_000


def address_column(program: Program, reads: Reads, snapshot: Snapshot) -> str:
    """Return the column of the state that messages are addressed to: ``id`` or ``HASH``."""
    is_worthwhile = snapshot.id_type == T.StringType() and snapshot.edge_count >= _LEAST_EDGES
    names_ids = program.to_ids or program.initial_messages is not None
    reads_ids = "id" in (*reads.src, *reads.dst) or {"src", "dst"} & set(reads.edge)
    if not is_worthwhile or names_ids or reads_ids or mentions(joined_text([program.aggregate]), "id"):
        return "id"
    vertices = snapshot.vertices
    return HASH if vertices.frame.select(F.xxhash64("id")).distinct().count() == vertices.rows else "id"


def with_hashes(state: DataFrame) -> DataFrame:
    """Return the state with ``HASH``."""
    return state.withColumn(HASH, F.xxhash64("id"))


def hashed_edges(snapshot: Snapshot) -> DataFrame:
    """Return the stored edges with each end's hash in place of its id."""
    edges, key = snapshot.lists, snapshot.packed_by
    if key is None:
        return edges.withColumns({end: F.xxhash64(end) for end in ("src", "dst")})
    other = other_end(key)
    fields = [f"xxhash64(entry.{other}) AS {other}", *(f"entry.{name} AS {name}" for name in snapshot.attributes)]
    entry = f"struct({', '.join(fields)})" if snapshot.attributes else "xxhash64(entry)"
    return edges.selectExpr(f"xxhash64({key}) AS {key}", f"transform({LIST}, entry -> {entry}) AS {LIST}")
