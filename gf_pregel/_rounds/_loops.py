"""Loops that replace some frames round after round, and keep no more than the last."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial

from pyspark.sql import DataFrame

from gf_pregel._graphs import Graph, Snapshot, snapshot_of
from gf_pregel._show import Progress
from gf_pregel.engine import Format1, Identity, Report, Step, Table, framed, table_behind, union_of

State = dict[str, DataFrame]
#: Given the state and the rounds that are done, how much work is left.
Remaining = Callable[[State, int], int]
#: Given the state and the number of a round, the state after it.
Advance = Callable[[State, int], State]

_PART, _MOST_PARTS = "part", 24


def rounds(
    graph: Graph,
    inputs: Callable[[], Sequence[DataFrame]],
    start: Callable[[], State],
    remaining: Remaining,
    advance: Advance,
    arguments: tuple[object, object] = ((), ()),
) -> State:
    """Return the state once no work is ``remaining``, with checkpoints, progress and a report.

    The ``inputs`` and ``arguments`` tell its checkpoints from others: first today's arguments, then format 1's.
    """
    run, steps, loop = snapshot_of(graph).run, [], _resumed(graph, inputs, start, arguments)
    with Progress(run.title, None, "round") as progress:
        began = time.perf_counter()
        for number, left in loop.rounds(remaining, advance, lambda number: run.jobs.describe(progress.label(number))):
            run.journal.record(number, loop.tables)
            steps.append(Step(number, left, {}, time.perf_counter() - began))
            progress.show(number, left, steps[-1].seconds)
            began = time.perf_counter()
    run.reports.append(Report(loop.number, "finished", tuple(steps), "relational", "it is rounds of joins"))
    return loop.state


def in_stretches(
    graph: Graph,
    inputs: Callable[[], Sequence[DataFrame]],
    start: Callable[[], State],
    remaining: Remaining,
    advance: Callable[[State, range], State],
    arguments: object,
    longest: int,
) -> State:
    """Return the same where a program runs many rounds at once: up to the ``longest`` stretch, or to a checkpoint.

    ``remaining`` counts rounds, and ``advance`` gets a range of them, from 0. Its programs give the report.
    """
    journal, loop = snapshot_of(graph).run.journal, _resumed(graph, inputs, start, (arguments, ()))
    while left := remaining(loop.state, loop.number):
        stretch = range(loop.number, loop.number + min(left, longest, journal.steps_until_due(loop.number) or left))
        loop.becoming(partial(advance, loop.state, stretch)).number = stretch.stop
        journal.record(loop.number, loop.tables)
    return loop.state


def repeated(graph: Graph, start: Callable[[], State], remaining: Remaining, advance: Advance) -> State:
    """Return the same of a loop inside a round, which has none of those."""
    loop = _Loop(snapshot_of(graph), 0, {}).becoming(start)
    for _ in loop.rounds(remaining, advance, lambda _: None):
        pass
    return loop.state


def parts_of(state: State) -> State:
    """Return the rows that ``with_part`` has gathered, as the entries that the next state must have to keep them."""
    return {name: frame for name, frame in state.items() if name.startswith(_PART)}


def with_part(state: State, number: int, rows: DataFrame) -> State:
    """Return the parts with the rows of one more round. They are not copied each round, but merged now and then."""
    parts = parts_of(state)
    if len(parts) >= _MOST_PARTS:
        parts = {_PART: all_parts(parts).coalesce(_MOST_PARTS)}
    return {**parts, f"{_PART}{number}": rows}


def all_parts(state: State) -> DataFrame:
    """Return their rows together."""
    return union_of(parts_of(state).values())


def _resumed(
    graph: Graph,
    inputs: Callable[[], Sequence[DataFrame]],
    start: Callable[[], State],
    arguments: tuple[object, object],
) -> _Loop:
    snapshot = snapshot_of(graph)
    run = snapshot.run
    now, before = (f"{run.title} {value!r}" for value in arguments)
    resumed = run.journal.restore(run.workspace, lambda: Identity(now, inputs(), Format1(before, [inputs()])))
    run.journal.name_now()
    return _Loop(snapshot, *resumed) if resumed else _Loop(snapshot, 0, {}).becoming(start)


class _Loop:
    def __init__(self, snapshot: Snapshot, number: int, tables: dict[str, Table]) -> None:
        self._workspace, self.number, self.tables = snapshot.workspace, number, tables
        #: A state may also hold tables that are older than the loop, and are not its to free.
        self._own = {table.key for table in tables.values()}

    @property
    def state(self) -> State:
        return {name: framed(self._workspace, table) for name, table in self.tables.items()}

    def rounds(self, remaining: Remaining, advance: Advance, begin: Callable[[int], None]) -> Iterator[tuple[int, int]]:
        left = remaining(self.state, self.number)
        while left:
            self.number += 1
            self._workspace.rounds += 1
            begin(self.number)
            layout, before = self._workspace.layout, self._workspace.layout.partitions
            layout.size_for(max(t.rows for t in self.tables.values()), max(t.bytes for t in self.tables.values()))
            layout.keep_at_least(before)
            self.becoming(partial(advance, self.state, self.number))
            yield self.number, (left := remaining(self.state, self.number))

    def becoming(self, make: Callable[[], State]) -> _Loop:
        workspace, first = self._workspace, self._workspace.next_key()
        with workspace.temporaries() as keep:
            new = {name: keep(table_behind(frame) or workspace.materialize(frame)) for name, frame in make().items()}
        kept = {table.key for table in new.values()}
        workspace.free(*(table for table in self.tables.values() if table.key in self._own - kept))
        self.tables, self._own = new, {key for key in kept if key in self._own or key > first}
        return self
