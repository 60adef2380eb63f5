"""Chooses among the paths between each two ends: ``ANY SHORTEST``, ``ALL SHORTEST`` and ``ANY CHEAPEST``."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial, reduce

from pyspark.sql import functions as F
from pyspark.sql import types as T

from gf_pregel._operators import of_edges
from gf_pregel._query._planner import Relation, Rows
from gf_pregel._query.gql._elements import KEY, Elements
from gf_pregel._query.gql._legs import AT, COST, HOPS, PRICE, TO, Leg, item_of, keeps_mode, with_parts
from gf_pregel._query.gql._patterns import Expression, Path
from gf_pregel._query.gql._searches import Search, best_of
from gf_pregel._query.gql._tokens import OURS
from gf_pregel._rounds import row_count
from gf_pregel.engine import contains_type
from gf_pregel.lib import SOURCES_A_PROGRAM, lightest_walks, walked_back

#: Makes the best walks from some origins, to the ends that a function keeps.
Way = Callable[[Rows, Callable[[Rows], Rows]], Rows]
# Up to so many rounds of joins cost no more than starting a program.
_FEW_ROUNDS = 3


def shows_its_choice(path: Path) -> bool:
    """Say whether the query can tell two equally good paths apart."""
    parts = path.variable.parts
    return any(own.is_read for own in (parts["NODES"], parts["EDGES"], *(element.variable for element in path.inner)))


class Selection:
    """A path with a selector, followed from one of its ends. ``filtered`` applies conditions to rows."""

    def __init__(
        self,
        elements: Elements,
        path: Path,
        limit: int,
        filtered: Callable[[Rows, list[Expression]], Rows],
        *,
        is_forward: bool,
    ) -> None:
        self._elements, self._path, self._limit, self._filtered = elements, path, limit, filtered
        self._is_shown, self._lists_all = shows_its_choice(path), path.selector == "ALL SHORTEST"
        self._may_turn_back = path.mode == "TRAIL" and any(map(elements.is_undirected, path.edges))
        (first, *others), way = path.edges, 1 if is_forward else -1
        # Cutting a loop out of such a walk gives a better one, so the best repeats nothing.
        is_plain = not (others or first.previous or first.first or self._may_turn_back or (first.bounds or (1,))[0] > 1)
        self._in_order = [Leg(elements, path, index, is_guarded=not is_plain) for index in range(len(path.edges))]
        self._legs, self._cost_type = self._in_order[::way], _cost_type(path)
        for leg in self._legs:
            leg.is_forward, leg.cost_type = is_forward, self._cost_type
            leg.is_keyed = bool(self._is_shown or leg.edge.previous or leg.edge.first or self._may_turn_back)
        near, *self._between, far = path.vertices[::way]
        self._origin, self._end = near.variable.id, far.variable.id
        self._relations = [elements.vertex([vertex]) for vertex in self._between]

    def joined(self, rows: Rows, ends: Relation | None) -> Rows:
        """Return the rows with each chosen path from their vertex at its one end, to one of ``ends`` if given."""
        origin, stored, pair = self._origin, self._elements.stored, [self._origin, AT]
        read = {name for element in self._path.inner for own in element.conditions for name in own.needs}
        origins = rows.only([origin, *(name for name in rows.columns if name in read)])
        origins = stored(Rows(origins.frame.dropDuplicates([origin]), origins.columns))
        wanted = rows if self._end in rows.columns else ends.rows if ends and not ends.is_spare else None
        if wanted:
            wanted = stored(wanted.plus({AT: F.col(self._end)}).distinct(pair if wanted is rows else [AT]))
        found = []
        # Each way admits all that the mode does. Only where its best walks break the mode must a slower one be tried.
        for way in self._ways(origins):
            walks = way(origins, partial(self._to, wanted))
            if not self._legs[0].guards:
                found.append(walks)
                break
            walks = stored(walks)
            found.append(walks.where(keeps_mode(self._in_order)))
            wanted = stored(walks.distinct(pair).joined(found[-1], pair, "left_anti"))
            if not row_count(wanted.frame):
                break
            origins = stored(origins.joined(wanted, [origin], "left_semi"))
        paths = reduce(Rows.union, found).plus({self._end: F.col(AT)})
        paths = with_parts(paths, self._path, self._in_order, F.col(HOPS)).without(AT, HOPS, COST)
        return rows.joined(paths, [origin, self._end])

    def _to(self, wanted: Rows | None, walks: Rows) -> Rows:
        if self._path.mode == "ACYCLIC":
            walks = walks.where(f"{HOPS} = 0 OR {AT} <> {self._origin}")
        return walks.joined(wanted, wanted.columns, "left_semi") if wanted else walks

    def _ways(self, origins: Rows) -> list[Way]:
        if self._suits_a_program(origins):
            return [self._by_program]
        searches = [partial(self._by_search, avoids_first) for avoids_first in (False, True)[: 1 + self._may_turn_back]]
        return [*searches, self._by_listing]

    def _by_search(self, avoids_first: bool, origins: Rows, to_ends: Callable[[Rows], Rows]) -> Rows:
        options = {"breaks_ties": self._is_shown and not self._lists_all, "lists_all": self._lists_all}
        searches = [
            Search(leg, self._origin, self._limit, is_first=not index, avoids_first=avoids_first, **options)
            for index, leg in enumerate(self._legs)
        ]
        best = to_ends(self._along(origins, [partial(own.arrivals, has_lists=not self._lists_all) for own in searches]))
        if not self._lists_all:
            return best
        goals, listers = best.only([self._origin, AT, HOPS]), []
        for search in reversed(searches):
            goals, lister = search.on_the_way_to(self._elements.stored(goals))
            listers.append(lister)
        return self._along(origins, listers[::-1])

    def _by_listing(self, origins: Rows, to_ends: Callable[[Rows], Rows]) -> Rows:
        def listed(leg: Leg, rows: Rows) -> Rows:
            keys = {} if self._lists_all or not self._is_shown else {leg.length: F.array().cast("array<long>")}
            notes = {name: F.concat(F.col(name), F.array(KEY)) for name in keys}
            grow = partial(leg.grown, allows=leg.unrepeated, notes=notes)
            return leg.closed(leg.listed(leg.opened(rows).plus(keys), self._limit, grow))

        walks = to_ends(self._along(origins, [partial(listed, leg) for leg in self._legs]))
        ties = [leg.length for leg in self._legs]
        best = best_of(walks.where(keeps_mode(self._in_order)), [self._origin, AT], ties, keeps_ties=self._lists_all)
        return best.without(*ties)

    def _along(self, origins: Rows, legs: Sequence[Callable[[Rows], Rows]]) -> Rows:
        rows = legs[0](self._started(origins))
        for vertex, relation, leg in zip(self._between, self._relations, legs[1:], strict=True):
            own = vertex.variable
            rows = rows.plus({own.id: F.col(AT)})
            rows = self._filtered(
                rows if relation.is_spare else rows.joined(relation.rows, [own.id]), vertex.conditions
            )
            rows = leg(rows if own.is_compared else rows.without(own.id))
        return rows

    def _started(self, origins: Rows) -> Rows:
        cost = {COST: F.lit(0).cast(self._cost_type)} if self._cost_type else {}
        return origins.plus({AT: F.col(self._origin), HOPS: F.lit(0), **cost})

    def _suits_a_program(self, origins: Rows) -> bool:
        """It takes a few origins, and edges that are good or bad by themselves. Its supersteps are far cheaper."""
        leg = self._legs[0]
        is_plain = (
            len(self._legs) == 1 and leg.least <= 1 and not (leg.guards or leg.edge.conditions or self._lists_all)
        )
        is_long = leg.most is None or (leg.most > _FEW_ROUNDS and not self._cost_type)
        if not (is_plain and is_long and 0 < row_count(origins.frame) <= SOURCES_A_PROGRAM):
            return False
        can_be_sorted = not contains_type(leg.steps.frame.schema, T.MapType)
        return can_be_sorted and not self._cost_type.startswith("decimal") and row_count(leg.steps.frame) > 0

    def _by_program(self, origins: Rows, to_ends: Callable[[Rows], Rows]) -> Rows:
        (leg,), origin, graph = self._legs, self._origin, self._elements.graph
        more = [*[f"{PRICE} AS weight"] * bool(self._cost_type), *[f"{KEY} AS step"] * bool(leg.lists)]
        steps = of_edges(graph, leg.steps.frame.selectExpr(f"{AT} AS src", f"{TO} AS dst", *more))
        trees = lightest_walks(steps, sorted(row[0] for row in origins.only([origin]).frame.collect()), leg.most)
        found = Rows(trees.selectExpr(f"source AS {origin}", f"id AS {AT}", f"hops AS {HOPS}"), (origin, AT, HOPS))
        found = to_ends(found if leg.least else found.where(f"{origin} <> {AT}"))
        if leg.lists:
            taken = walked_back(graph, trees, found.frame.selectExpr(f"{origin} AS source", f"{AT} AS id"))
            place, listed = f"{OURS}place", f"{OURS}listed"
            names = {
                origin: "source",
                listed: "target",
                AT: "parent",
                KEY: "step",
                place: "-back" if leg.is_forward else "back",
            }
            hops = Rows(taken.selectExpr(*(f"{sql} AS {name}" for name, sql in names.items())), tuple(names))
            items = F.array_sort(F.collect_list(F.struct(place, *map(item_of, leg.lists))))
            lists = hops.joined(leg.steps, [AT, KEY]).frame.groupBy(origin, listed).agg(items.alias("items"))
            columns = (f"transform(items, own -> own.{item_of(name)}) AS {name}" for name in leg.lists)
            lists = lists.selectExpr(origin, f"{listed} AS {AT}", f"size(items) AS {HOPS}", *columns)
            found = Rows(lists, (origin, AT, HOPS, *leg.lists))
        if not leg.least:
            found = found.union(to_ends(leg.opened(self._started(origins))))
        return leg.closed(found)


def _cost_type(path: Path) -> str:
    """Return a type that holds each sum of costs exactly, unless one is a float; empty if there are none."""
    types = [edge.cost.type for edge in path.edges if edge.cost]
    if any(isinstance(kind, T.FloatType | T.DoubleType) for kind in types):
        return "double"
    scales = [kind.scale for kind in types if isinstance(kind, T.DecimalType)]
    return f"decimal(37,{min(max(scales), 36)})" if scales else "bigint" if types else ""
