"""A prepared graph: one stored reading, and the layouts of its edges, which many runs share."""

from __future__ import annotations

import threading
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace

from pyspark.sql import DataFrame

from gf_pregel._graphs._edge_layouts import EdgeLayouts
from gf_pregel._graphs._graph import (
    ORIGIN,
    Frames,
    Graph,
    Origin,
    current,
    origin_of,
    partitioning_of,
    vertices_are_edge_ends,
)
from gf_pregel._graphs._ids import id_type
from gf_pregel._graphs._snapshot import ID_DIGEST, Snapshot
from gf_pregel._lazy import cached_property
from gf_pregel.engine import Run, Settings, Table, Workspace, execute, framed, perform


class Prepared:
    """What the graphs of one origin share."""

    #: The run that it lives and dies with, and in which its programs run; None if it is a user's.
    run: Run | None = None
    reading = 0

    def used_by(self, run: Run) -> Prepared:
        """Return itself, having told the run what to do if an executor is lost."""
        return self

    def table_of(self, vertices: DataFrame) -> Table | None:
        """Return the table of these vertices, if they are the stored ones."""
        raise NotImplementedError

    def check_vertices(self) -> None:
        """Raise ``ValueError`` if one of those has a null or repeated id."""

    def layouts(self, graph: Graph, columns: Sequence[str], for_arrays: bool) -> EdgeLayouts | None:
        """Return the layouts of a graph of this origin, if they are kept."""
        raise NotImplementedError


class PreparedForRun(Prepared):
    """A snapshot as the graph of an algorithm that takes several steps on it."""

    def __init__(self, snapshot: Snapshot) -> None:
        self.run, self.snapshot = snapshot.run, snapshot
        self._vertices_are_edge_ends, self._partitioning = vertices_are_edge_ends(snapshot.graph), snapshot.partitioning
        vars(self)[ORIGIN] = Origin(self, 0, lambda: self)

    @cached_property
    def vertices(self) -> DataFrame:
        """The stored vertices."""
        return framed(self.snapshot.workspace, self.snapshot.unchecked_vertices)

    @cached_property
    def edges(self) -> DataFrame:
        """The stored edges, of which some may lead to no vertex."""
        return self.named(self.snapshot.unchecked_edges())

    def named(self, edges: DataFrame) -> DataFrame:
        """Return the snapshot's edges with their columns' own names."""
        return edges.toDF("src", "dst", *self.snapshot.edge_columns)

    def table_of(self, vertices: DataFrame) -> Table | None:
        return self.snapshot.unchecked_vertices if vertices is vars(self).get("vertices") else None

    def check_vertices(self) -> None:
        self.snapshot.vertices  # noqa: B018

    def layouts(self, graph: Graph, columns: Sequence[str], for_arrays: bool) -> EdgeLayouts | None:
        own = self.snapshot.layouts
        is_served = graph.edges is vars(self).get("edges") and list(columns) == own.columns
        return own if is_served and own.for_arrays >= for_arrays else None


class PreparedForUser(Prepared):
    """It holds all rows and columns as they were read. ``lay_out`` makes the layout that most runs will want."""

    def __init__(self, given: Graph, settings: Settings, lay_out: Callable[[Run, Graph], None]) -> None:
        self._given, self._settings, self._lay_out = given, settings, lay_out
        self._graph: Graph | None = None
        self._keeper: Workspace | None = None
        self._vertices: Table | None = None
        self._layouts: dict[Hashable, EdgeLayouts] = {}
        self._is_released, self._lock = False, threading.RLock()

    @property
    def graph(self) -> Graph:
        """The stored graph. The input is read for it once, and again only after it is lost."""
        with self._lock:
            if self._graph is None:
                try:
                    perform(self._given.vertices.sparkSession, "prepare", self._settings, self._read)
                except BaseException:
                    self._forget()
                    raise
            assert self._graph is not None
            return self._graph

    def release(self) -> None:
        """Free all that is stored."""
        with self._lock:
            self._is_released, self._layouts = True, {}
            if self._keeper:
                self._keeper.close()

    def used_by(self, run: Run) -> Prepared:
        if self._is_released:
            raise ValueError("This graph comes from a prepared graph that was released; prepare it again.")
        reading = self.reading

        def forget() -> None:
            with self._lock:
                if reading == self.reading and not self._is_released and self._keeper and not self._keeper.is_durable:
                    self._forget()

        run.on_loss.append(forget)
        return self

    def table_of(self, vertices: DataFrame) -> Table | None:
        return self._vertices if self._vertices and self._vertices.frame is vertices else None

    def layouts(self, graph: Graph, columns: Sequence[str], for_arrays: bool) -> EdgeLayouts | None:
        origin = origin_of(graph)
        if origin is None or origin.steps is None or self._keeper is None:
            return None
        key = (
            origin.steps,
            tuple(columns),
            for_arrays,
            id_type(graph).simpleString(),
            partitioning_of(graph).expression,
        )
        made = EdgeLayouts(self._keeper, graph, columns, for_arrays=for_arrays, is_ours=True, is_kept=True)
        return self._layouts.setdefault(key, made)

    def _read(self, run: Run) -> None:
        self._forget()
        self.used_by(run)
        given, budget = current(self._given), run.workspace.budget
        if origin := origin_of(given):
            origin.prepared.used_by(run)
        self._keeper = Workspace(run.workspace.session, self._settings.storage_level, budget=budget)
        workspace, partitioning = run.workspace.storing_in(self._keeper), partitioning_of(given)
        edges = workspace.for_users(workspace.read(given.edges)).frame
        partitioning = replace(partitioning, count=self._settings.num_partitions or partitioning.count)
        graph = Frames(given.vertices, edges, vertices_are_edge_ends(given), partitioning)
        vars(graph)[ORIGIN] = vars(edges)[ORIGIN] = Origin(self, self.reading, lambda: self.graph)
        checked = Snapshot(run, graph, for_arrays=budget.has_kernels()).vertices
        self._vertices = workspace.for_users(workspace.materialize(checked.frame, ID_DIGEST))
        stored = replace(graph, vertices=self._vertices.frame)
        vars(stored)[ORIGIN] = origin_of(graph)
        self._lay_out(run, stored)
        self._graph = stored

    def _forget(self) -> None:
        if self._keeper:
            self._keeper.close()
        self._graph, self._keeper, self._vertices, self._layouts = None, None, None, {}
        self.reading += 1


def prepared_of(graph: Graph) -> PreparedForRun:
    """Return the graph that an algorithm has prepared, given that or one derived from it."""
    origin = origin_of(graph)
    assert origin and isinstance(origin.prepared, PreparedForRun)
    return origin.prepared


def snapshot_of(graph: Graph) -> Snapshot:
    """Return the snapshot behind it."""
    return prepared_of(graph).snapshot


def settings_on(graph: Graph, settings: Settings) -> Settings:
    """Return the settings of a run on the graph: an enclosing run's, or these with a prepared graph's partitions."""
    origin = origin_of(graph)
    if origin and origin.prepared.run:
        return origin.prepared.run.settings
    count = partitioning_of(graph).count if origin else None
    return replace(settings, num_partitions=count) if count and settings.num_partitions is None else settings


def run_on(graph: Graph, title: str, settings: Settings, compute: Callable[[Run], Table | DataFrame]) -> DataFrame:
    """Return what ``compute`` gives, stored. On a graph that an algorithm has prepared, it is a part of that run."""
    origin = origin_of(graph)
    if (outer := origin.prepared.run if origin else None) is None:
        return execute(graph.vertices.sparkSession, title, settings_on(graph, settings), compute)
    partitions = outer.workspace.layout.partitions
    with outer.workspace.temporaries() as keep:
        found = compute(outer if settings.checkpoint_interval else outer.inner())
        if isinstance(found, Table) and not outer.workspace.owns(found):
            found = found.frame
        table = keep(found if isinstance(found, Table) else outer.workspace.materialize(found))
    outer.workspace.layout.keep_at_least(partitions)
    return framed(outer.workspace, table, next(reversed(outer.reports), None))
