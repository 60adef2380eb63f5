"""Communities of high modularity: Louvain's method, and Leiden's."""

from __future__ import annotations

from typing import TYPE_CHECKING

from pyspark.sql import DataFrame

from gf_pregel._arguments import require_number, require_seed
from gf_pregel._graphs import Frames, Graph, Snapshot
from gf_pregel._operators import weighted
from gf_pregel._rounds import Tables, in_workspace, rounds
from gf_pregel.engine import Run, RunOptions, Table
from gf_pregel.lib._communities._levels import Levels, first_level, read_with
from gf_pregel.lib._groups import labelled_by_least_id, labels_of_ends
from gf_pregel.lib._kernels import kernel_on, snapshot_for

if TYPE_CHECKING:
    from typing_extensions import Unpack


def louvain(
    graph: Graph, *, weight: str | None = None, resolution: float = 1.0, seed: int = 0, **options: Unpack[RunOptions]
) -> DataFrame:
    """Return the vertices with ``community``, the least id in it. Direction is ignored.

    Vertices join the neighbouring community that adds most to ``modularity``, communities become vertices,
    and so on, until nothing merges; then each level corrects its borders. A higher ``resolution`` gives
    smaller communities. Cost: one task for the levels that fit it, and tens of rounds for each that does not.
    Reference: Blondel, Guillaume, Lambiotte and Lefebvre, Fast unfolding of communities, 2008.

    >>> from gf_pregel import GraphFrame, lib, session
    >>> pairs = [(0, 1), (1, 2), (2, 0), (2, 3), (3, 4), (4, 5), (5, 3)]
    >>> graph = GraphFrame.fromEdges(session().createDataFrame(pairs, ["src", "dst"]))
    >>> [row.community for row in lib.louvain(graph).sort("id").collect()]
    [0, 0, 0, 3, 3, 3]
    """
    return _Method(False, weight, resolution, seed).run(graph, options)


def leiden(
    graph: Graph, *, weight: str | None = None, resolution: float = 1.0, seed: int = 0, **options: Unpack[RunOptions]
) -> DataFrame:
    """Return the same as ``louvain``, but with every community connected.

    It merges connected parts of the communities and not the whole, so a part can still move later.
    Reference: Traag, Waltman and van Eck, From Louvain to Leiden, 2019.

    >>> from gf_pregel import GraphFrame, lib, session
    >>> pairs = [(0, 1), (1, 2), (2, 0), (2, 3), (3, 4), (4, 5), (5, 3)]
    >>> graph = GraphFrame.fromEdges(session().createDataFrame(pairs, ["src", "dst"]))
    >>> [row.community for row in lib.leiden(graph).sort("id").collect()]
    [0, 0, 0, 3, 3, 3]
    """
    return _Method(True, weight, resolution, seed).run(graph, options)


class _Method:
    def __init__(self, refines: bool, weight: str | None, resolution: float, seed: int) -> None:
        self._refines, self._weight, self._seed = refines, weight, require_seed(seed)
        self._resolution = require_number(resolution, "resolution", 0, 1e300)

    def run(self, graph: Graph, options: RunOptions) -> DataFrame:
        graph = graph if self._weight is None else weighted(graph, self._weight)

        def compute(run: Run) -> Table | DataFrame:
            snapshot = read_with(run, graph, is_weighted=self._weight is not None)
            if found := self._in_one_task(snapshot, "community"):
                return snapshot.attach(found)
            return snapshot.attach_some(self._by_joins(snapshot), "coalesce(component, id) AS community")

        return in_workspace(graph, "leiden" if self._refines else "louvain", options, compute)

    def _in_one_task(self, snapshot: Snapshot, name: str) -> Table | None:
        return kernel_on(
            snapshot, "communities", name, self._refines, self._resolution, self._seed, bool(snapshot.attributes)
        )

    def _by_joins(self, snapshot: Snapshot) -> Table:
        """Return ``id`` and ``component`` for the vertices that have an edge."""
        run, workspace, first = snapshot.run, snapshot.workspace, first_level(snapshot)
        if not first.rows:
            return first.viewed(first.frame.selectExpr("src AS id", "src AS component"))
        levels = Levels(workspace, first.measures["total"], self._resolution, self._seed)

        def coarsen(tables: Tables, number: int) -> Tables:
            # Each finished level keeps its edges and groups. The last round leaves "found" in place of "labels".
            done, edges = {name: table for name, table in tables.items() if name != "labels"}, tables[f"edges{number}"]
            if number > 1 and (found := self._on_arrays(run, edges)):
                return {**done, "found": found}
            labels = levels.moved(edges, tables["labels"], number)
            groups = levels.refined(edges, labels, number) if self._refines else labels
            lifted = levels.lifted(labels, groups)
            if self._refines and lifted.rows > 0.95 * labels.rows:
                groups, lifted = labels, levels.lifted(labels, labels)
            if lifted.rows == labels.rows:
                return {**done, "found": labels}
            following = levels.contracted(edges, groups)
            return {**done, f"groups{number}": groups, f"edges{number + 1}": following, "labels": lifted}

        tables = rounds(
            run,
            lambda: [first.frame],
            lambda: {"edges1": first, "labels": levels.alone(first)},
            lambda tables, _: tables["labels"].rows if "labels" in tables else 0,
            coarsen,
            ((self._resolution, self._seed), ()),
        )
        labels = tables["found"]
        for number in range(sum(name.startswith("groups") for name in tables), 0, -1):
            labels = levels.moved(tables[f"edges{number}"], levels.lowered(labels, tables[f"groups{number}"]), -number)
        if self._refines:
            return labels_of_ends(run, levels.inside(first, labels))
        return workspace.materialize(labelled_by_least_id(workspace, labels.viewed(labels.frame.select("id", "label"))))

    def _on_arrays(self, run: Run, edges: Table) -> Table | None:
        once = edges.frame.where("src <= dst").selectExpr("src", "dst", "IF(src = dst, weight / 2, weight) AS weight")
        with run.workspace.temporaries() as keep:
            level = snapshot_for(run.inner(), Frames(once.selectExpr("src AS id"), once, True), ["weight"])
            found = self._in_one_task(level, "label")
            return found and keep(found)
