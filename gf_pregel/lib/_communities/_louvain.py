"""Communities of high modularity: Louvain's method, and Leiden's."""

from __future__ import annotations

from typing import TYPE_CHECKING

from pyspark.sql import DataFrame

from gf_pregel._arguments import require_number, require_seed
from gf_pregel._graphs import (
    Graph,
)
from gf_pregel._operators import (
    attached,
    of_edges,
    rescaled,
    weighted,
)
from gf_pregel._rounds import State, computed, rounds, row_count
from gf_pregel.engine import RunOptions
from gf_pregel.lib._communities._levels import Levels, alone, first_level, hash_of, inside
from gf_pregel.lib._groups import labelled_by_least_id, labels_of_ends
from gf_pregel.lib._kernels import by_kernel, is_too_fine

if TYPE_CHECKING:
    from typing_extensions import Unpack

#: Beyond this nothing merges either, and products could overflow.
MOST_RESOLUTION = 1e100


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
        self._asked = require_number(resolution, "resolution", 0, 1e300)
        self._resolution = min(self._asked, MOST_RESOLUTION)

    def run(self, graph: Graph, options: RunOptions) -> DataFrame:
        def compute(prepared: Graph) -> DataFrame:
            prepared = prepared if self._weight is None else rescaled(prepared)[0]
            hashed = prepared.vertices.selectExpr("id", f"{hash_of(self._seed, 'id')} AS hash")
            if found := self._in_one_task(prepared, hashed, "community", 1):
                return attached(prepared, found)
            return attached(prepared, self._by_joins(prepared), "coalesce(component, id) AS community")

        graph, columns = (graph, []) if self._weight is None else (weighted(graph, self._weight), ["weight"])
        return computed(graph, "leiden" if self._refines else "louvain", options, compute, columns, first="kernel")

    def _in_one_task(self, graph: Graph, vertices: DataFrame, name: str, level: int) -> DataFrame | None:
        arguments = self._refines, self._resolution, self._weight is not None or level > 1, level
        return by_kernel(graph, "communities", name, *arguments, vertices=vertices)

    def _by_joins(self, graph: Graph) -> DataFrame:
        """Return ``id`` and ``component`` for the vertices that have an edge."""
        first, total = first_level(graph)
        if not total:
            return first.selectExpr("src AS id", "src AS component")
        levels = Levels(graph, total, self._resolution, self._seed)

        def coarsen(state: State, number: int) -> State:
            # Each finished level keeps its edges and groups. The last round leaves "found" in place of "labels".
            done, edges = {name: frame for name, frame in state.items() if name != "labels"}, state[f"edges{number}"]
            if number > 1 and (found := self._rest_in_one_task(graph, edges, state["labels"], number)):
                return {**done, "found": found}
            labels = levels.moved(edges, state["labels"], "up", number)
            groups = levels.refined(edges, labels, number) if self._refines else labels
            lifted = levels.lifted(labels, groups)
            if self._refines and is_too_fine(row_count(lifted), row_count(labels)):
                groups, lifted = labels, levels.lifted(labels, labels)
            if row_count(lifted) == row_count(labels):
                return {**done, "found": labels}
            following = levels.contracted(edges, groups)
            return {**done, f"groups{number}": groups, f"edges{number + 1}": following, "labels": lifted}

        state = rounds(
            graph,
            lambda: [first],
            lambda: {"edges1": first, "labels": alone(first)},
            lambda state, _: row_count(state["labels"]) if "labels" in state else 0,
            coarsen,
            ((self._asked, self._seed), ()),
        )
        # On the way back each level corrects the borders that the coarser ones drew.
        labels = state["found"]
        for number in range(sum(name.startswith("groups") for name in state), 0, -1):
            labels = levels.moved(
                state[f"edges{number}"], levels.lowered(labels, state[f"groups{number}"]), "down", number
            )
        return labels_of_ends(graph, inside(first, labels)) if self._refines else labelled_by_least_id(labels, "label")

    def _rest_in_one_task(self, graph: Graph, edges: DataFrame, labels: DataFrame, number: int) -> DataFrame | None:
        once = edges.where("src <= dst").selectExpr("src", "dst", "IF(src = dst, weight / 2, weight) AS weight")
        hashes = f"{hash_of(self._seed, 'id')} AS hash", f"{hash_of(self._seed, 'label')} AS label_hash"
        return self._in_one_task(of_edges(graph, once), labels.selectExpr("id", "label", *hashes), "label", number)
