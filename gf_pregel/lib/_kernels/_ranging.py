"""Drives work that one task can do on numbers, for a graph that no task holds. ``_ranges.py`` has the tasks."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import partial
from itertools import accumulate
from typing import TYPE_CHECKING

from pyspark.sql import DataFrame
from pyspark.sql import types as T

from gf_pregel._graphs import TASK_BYTES, Snapshot
from gf_pregel.engine import Post, Table, framed, letters_from, pickled_once, ship_by_value, tagged
from gf_pregel.lib._kernels import _ranges as ranges
from gf_pregel.lib._kernels._ranges import ANSWER, GONE, IDS, LABELS, PLACES, WANTED

if TYPE_CHECKING:
    from gf_pregel._task_types import ArrowColumn

#: What a vertex takes beside its id, in a task that makes a forest or numbers a partition.
_BYTES_NUMBERED = 130
_SAMPLES_A_PARTITION = 64
_MOST_ID_BYTES_IN_THE_HEAP = 1 << 29

ship_by_value(ranges.__name__)


def on_numbers(
    snapshot: Snapshot,
    partitions: int | None,
    solver: ranges.Solver,
    columns: Mapping[str, T.DataType | None],
    *,
    carried: Sequence[str] = (),
    takes_forests: bool = False,
) -> DataFrame | None:
    """Return ``id`` and the solver's columns; None if it gives way, or if an id is null or repeated.

    One column may have the type None: its numbers become ids. The solver gets the ``carried`` attributes of the edges.
    If it ``takes_forests``, it may get any edges that join the same vertices.
    """
    workspace, (vertices, edges, *_) = snapshot.workspace, snapshot.sizes
    if not 0 < vertices < 2**31:
        return None
    makes_forests = takes_forests and edges > 2 * vertices
    post, answers = _numbered(snapshot, partitions, carried, makes_forests=makes_forests)
    if answers.measures["gone"] and makes_forests:
        # A tree may hang together by an id that is no vertex.
        workspace.free(answers)
        post, answers = _numbered(snapshot, partitions, carried, makes_forests=False)
    counts = dict(sorted(filter(None, answers.measures["counts"] or ())))
    starts = [0, *accumulate(counts.get(box, 0) for box in range(post.count))]
    if starts[-1] != vertices:
        workspace.free(answers)
        return None
    pairs = post.delivered(
        partial(ranges.numbered_edges, starts), tagged(answers.frame, PLACES, ANSWER), is_padded=True
    ).union(post.calls())
    # Spark would make the pairs in that one task too, unless they are shuffled.
    pairs = pairs.repartition(1) if workspace.layout.streams else pairs.coalesce(1)
    pointer = next((name for name, kind in columns.items() if kind is None), "")
    solving = letters_from(partial(pickled_once(ranges.solved), solver, pointer, starts), pairs, of_letters=True)
    labels, found = workspace.for_large_cells().materialize(solving), None
    if labels.rows:
        ids = tagged(answers.frame, IDS)
        mail = ids.union(tagged(labels.frame, LABELS))
        if pointer:
            mail = mail.union(post.delivered(ranges.named, ids.union(tagged(labels.frame, WANTED))))
        kinds = {"id": None, **columns}
        schema = T.StructType([T.StructField(name, kind or snapshot.id_type) for name, kind in kinds.items()])
        is_large = vertices * snapshot.id_bytes > _MOST_ID_BYTES_IN_THE_HEAP
        keeper = workspace.for_large_cells() if is_large else workspace
        found = framed(workspace, keeper.materialize(post.as_rows(partial(ranges.labelled, pointer), mail, schema)))
    workspace.free(answers, labels)
    return found


def _numbered(
    snapshot: Snapshot, asked: int | None, carried: Sequence[str], *, makes_forests: bool
) -> tuple[Post, Table]:
    """Return the partitions of vertices, and what they answer to the ids of all edges."""
    (vertices, edges, ends, _), budget, id_bytes = snapshot.sizes, snapshot.budget, snapshot.id_bytes
    room, parcels = budget.each_task - TASK_BYTES, snapshot.parcels.frame
    most = max(1, min(room // (_BYTES_NUMBERED + 3 * id_bytes), budget.group_bytes // 32)) * makes_forests
    if makes_forests and vertices <= 4 * most:
        parcels, ends = parcels.coalesce(budget.cores), min(ends, 3 * vertices * budget.cores)
    sent = vertices * id_bytes + max(ends * (id_bytes + 8), 0 if makes_forests else 8 * edges * (1 + len(carried)))
    needed = math.ceil(
        max((vertices * (_BYTES_NUMBERED + 3 * id_bytes) + 2 * sent) / room, 1.5 * sent / budget.group_bytes)
    )
    splitters = _splitters(snapshot, max(needed, asked or budget.cores))
    ids = snapshot.unchecked_vertices.frame.select("id")
    mail = letters_from(partial(ranges.dealt, splitters), ids, of_letters=False).union(
        letters_from(partial(pickled_once(ranges.asking), splitters, most, list(carried)), parcels, of_letters=False)
    )
    post = Post(snapshot.workspace, len(splitters) + 1)
    measures = {"gone": f"count_if(tag = {GONE})", "counts": f"collect_list(IF(tag = {IDS}, array(box, sender), NULL))"}
    answers = post.delivered(pickled_once(ranges.answered), mail, is_padded=True)
    return post, snapshot.workspace.for_large_cells().materialize(answers, measures)


def _splitters(snapshot: Snapshot, count: int) -> ArrowColumn:
    """Return ascending ids that cut the vertices into up to so many even parts."""
    import pyarrow

    vertices = snapshot.unchecked_vertices
    stride = max(1, vertices.rows // (_SAMPLES_A_PARTITION * count))
    rows = snapshot.workspace.collect(vertices.frame.select("id").where(f"pmod(xxhash64(id), {stride}) = 0").dropna())
    # Python orders text by code points, which is the order of its UTF-8 bytes.
    sample = sorted(row[0] for row in rows)
    chosen = sorted({sample[len(sample) * part // count] for part in range(1, count)} if sample else ())
    return pyarrow.array(chosen, "large_string" if isinstance(snapshot.id_type, T.StringType) else "int64")
