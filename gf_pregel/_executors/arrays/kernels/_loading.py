"""Turns rows of vertices into partitions with routing tables, and partitions back into rows."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

import numpy
import pyarrow

from gf_pregel._executors.arrays._kinds import Kind
from gf_pregel._executors.arrays._plan import FIXED, ROUTING, VERTICES, BlockOrder
from gf_pregel._executors.arrays.kernels._marks import figures, guarded
from gf_pregel._executors.arrays.kernels._partition import Partition
from gf_pregel._executors.arrays.kernels._surveys import master_of
from gf_pregel._executors.arrays.kernels.values import arrow_type, whole
from gf_pregel._graphs import ASKED, GONE, by_box, finder_of, homes_of, in_batches, in_runs
from gf_pregel.engine import Letter

if TYPE_CHECKING:
    from gf_pregel._task_types import ArrowBatch


def dealt(partitions: int, names: list[str], batches: Iterable[ArrowBatch]) -> Iterator[Letter]:
    """Yield rows of these columns for each partition."""
    for run in in_runs(batches):
        columns = pyarrow.Table.from_batches(run).columns
        table = pyarrow.table(dict(zip(names, map(whole, columns), strict=True)))
        for partition, rows in by_box(table, homes_of(table["id"].chunk(0), partitions)):
            yield Letter(partition, VERTICES, 0, [rows])


@guarded
def loaded(order: BlockOrder, letters: list[Letter]) -> Iterator[Letter]:
    """Yield a partition's routing tables and first state; or, if a block asks for what is no vertex, just that."""
    box, asked = letters[0].box, [letter for letter in letters if letter.tag == ASKED]
    own = [letter.tables[0] for letter in letters if letter.tag == VERTICES]
    # Ordered by id, the vertices get the same numbers in every attempt of this task.
    own = [pyarrow.concat_tables(own).sort_by("id")] if own else []
    size, wanted = sum(map(len, own)), [letter.tables[0]["id"] for letter in asked]
    if not own and not asked:
        return
    places = list(map(finder_of(own[0]["id"] if own else wanted[0][:0]), wanted))
    if any(found.min() < 0 for found in places):
        for letter, found in zip(asked, places, strict=True):
            yield Letter(letter.sender, GONE, box, [letter.tables[0].select(["id"]).filter(found < 0)])
        yield figures(partition=box, gone=True)
        return
    degrees, copies = {end: numpy.zeros(size, "int64") for end in ("src", "dst")}, numpy.zeros(size, "int32")
    routing = []
    for letter, found in zip(asked, places, strict=True):
        counts = {end: letter.tables[0][end].to_numpy() for end in degrees}
        for end in degrees:
            degrees[end][found] += counts[end]
        copies[found] += 1
        table = pyarrow.table({"vertex": found, **{end: counts[end] > 0 for end in degrees}})
        routing.append(Letter(box, ROUTING, letter.sender, [table]))
    yield from routing
    (state,) = own
    has_edge = pyarrow.table({end: degrees[end] > 0 for end in degrees})
    partition = Partition(order, box, [state, has_edge], routing, degrees=degrees)
    yield Letter(box, FIXED, 0, [partition.columns(order.position.branch.stage, lambda n: order.is_fixed(n, -1))])
    edges = int(degrees["src"].sum() + degrees["dst"].sum())
    sizes = {"edges": edges, "copies": int(copies.sum()), "most_copies": int(copies.max())}
    opening = master_of(order.plan, order.position, None).aggregators
    yield from partition.answers(order.position.superstep, order.position.branch, opening, (), **sizes)


def as_rows(kinds: dict[str, Kind], letters: Iterable[Letter]) -> Iterator[ArrowBatch]:
    """Yield these columns of the partitions' states."""
    for letter in letters:
        columns = (letter.tables[0][name].cast(arrow_type(kind)) for name, kind in kinds.items())
        yield from in_batches(pyarrow.table({f"c{place}": column for place, column in enumerate(columns)}))
