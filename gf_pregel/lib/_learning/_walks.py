"""Seeded random walks. Every draw is a hash, so no engine or partitioning changes one."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F

from gf_pregel._arguments import require_integer, require_number, require_seed
from gf_pregel._graphs import (
    Graph,
)
from gf_pregel._operators import (
    both_ways,
    checked_edges,
    looked_up,
    spread_by,
)
from gf_pregel._rounds import State, computed, repeated, rounds, stored
from gf_pregel.engine import RunOptions

if TYPE_CHECKING:
    from typing_extensions import Unpack

_STEPS_A_QUERY = 10
_DRAW_BITS = 30


def random_walks(
    graph: Graph,
    *,
    walks: int = 5,
    batches: int = 5,
    steps: int = 10,
    restart: float = 0.1,
    max_neighbors: int = 50,
    directed: bool = False,
    seed: int = 42,
    **options: Unpack[RunOptions],
) -> DataFrame:
    """Return ``id``, ``walk`` and ``random_walk``: so many ``walks`` from each vertex that has a neighbour.

    A walk holds ``batches * steps`` ids, its start first. A step goes back to the start with the chance
    ``restart``, and always at a sink. Otherwise it moves to a uniform one of at most ``max_neighbors``,
    which are drawn anew for each batch. Cost: a join a step. Reference: Perozzi et al., DeepWalk, 2014.

    >>> from gf_pregel import generators, lib, session
    >>> found = lib.random_walks(generators.chain(session(), 3), walks=1, batches=1, steps=4, restart=0, directed=True)
    >>> [row.random_walk for row in found.sort("id").collect()]
    [[0, 1, 2, 0], [1, 2, 1, 2]]
    """
    plan = Walks(walks, batches, steps, restart, max_neighbors, directed, seed)
    return computed(graph, "random walks", options, plan.on, first="joins")


@dataclass(frozen=True)
class Walks:
    """The arguments of ``random_walks``, checked."""

    walks: int = 5
    batches: int = 5
    steps: int = 10
    restart: float = 0.1
    max_neighbors: int = 50
    directed: bool = False
    seed: int = 42

    def __post_init__(self) -> None:
        require_integer(self.walks, "walks (num_walks_per_node)", 1)
        require_integer(self.batches, "batches (num_batches)", 1)
        require_integer(self.steps, "steps (walks_per_batch)", 1)
        require_number(self.restart, "restart (restart_probability)", 0, 1)
        require_integer(self.max_neighbors, "max_neighbors", 1)
        require_seed(self.seed)

    def on(self, graph: Graph) -> DataFrame:
        """Return the walks on a prepared graph."""
        neighbours = Neighbours(graph, self.directed, self.max_neighbors)

        def start() -> State:
            starts = neighbours.vertices.selectExpr("id", f"explode(sequence(0, {self.walks - 1})) AS walk")
            return {"walks": starts.selectExpr("*", "array(id) AS random_walk")}

        def advance(state: State, batch: int) -> State:
            places = range(max(1, (batch - 1) * self.steps), batch * self.steps)
            lists = stored(graph, neighbours.sample(self.seed, batch))
            queries = [places[first : first + _STEPS_A_QUERY] for first in range(0, len(places), _STEPS_A_QUERY)]
            return repeated(
                graph,
                lambda: state,
                lambda _, done: len(queries) - done,
                lambda last, number: {"walks": self._extended(last["walks"], lists, queries[number - 1])},
            )

        inputs = [checked_edges(graph)]
        return rounds(graph, lambda: inputs, start, lambda _, done: self.batches - done, advance, (self, ()))["walks"]

    def _extended(self, walks: DataFrame, lists: DataFrame, places: range) -> DataFrame:
        choices = looked_up(lists).toDF("here", "choices")
        walks = walks.selectExpr(
            "*", "element_at(random_walk, -1) AS here", f"xxhash64({self.seed}L, walk, string(id)) AS walker"
        )
        mask = (1 << _DRAW_BITS) - 1
        taken: list[str] = []
        for place in places:
            stays = f"choices IS NULL OR (xxhash64(walker, -{place}) & {mask}L) < {round(self.restart * (mask + 1))}L"
            choice = f"int(pmod(xxhash64(walker, {place}), bigint(greatest(size(choices), 1)))) + 1"
            step = f"IF({stays}, id, try_element_at(choices, {choice}))"
            walks = walks.join(choices, "here", "left").selectExpr(
                "id", "walk", "random_walk", "walker", *taken, f"{step} AS s{place}", f"{step} AS here"
            )
            taken.append(f"s{place}")
        return walks.selectExpr("id", "walk", f"concat(random_walk, array({', '.join(taken)})) AS random_walk")


class Neighbours:
    """Each vertex's distinct neighbours, of which a seed picks at most so many."""

    def __init__(self, graph: Graph, directed: bool, most: int) -> None:
        edges, self._most = checked_edges(graph), most
        pairs = spread_by(graph, (edges if directed else both_ways(edges)).toDF("id", "other"), "id").distinct()
        self._pairs = stored(graph, pairs.selectExpr("*", "count(1) OVER (PARTITION BY id) AS degree"))
        self._few = stored(graph, _lists(self._pairs.where(f"degree <= {most}")))

    @property
    def vertices(self) -> DataFrame:
        """The ``id`` of each vertex that has any."""
        return self._pairs.select("id").distinct()

    def sample(self, seed: int, draw: int) -> DataFrame:
        """Return ``id`` and ``others``, in the order of their ids."""
        order = F.expr(f"pmod(xxhash64({seed}L, {draw}, string(id), string(other)), {1 << _DRAW_BITS}L)")
        # Only the lowest hashes can be picked, so a hub's others need no sorting. The margin is over six deviations.
        is_low = order / (1 << _DRAW_BITS) * F.col("degree") < 2 * self._most + 40
        hubs = self._pairs.where((F.col("degree") > self._most) & is_low)
        ranked = hubs.withColumn("place", F.row_number().over(Window.partitionBy("id").orderBy(order, "other")))
        return self._few.union(_lists(ranked.where(f"place <= {self._most}")))


def _lists(pairs: DataFrame) -> DataFrame:
    return pairs.groupBy("id").agg(F.sort_array(F.collect_list("other")).alias("others"))
