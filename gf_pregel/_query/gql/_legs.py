"""An edge of a path pattern as a table of steps, and walks that grow along them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import reduce
from operator import and_

from pyspark.sql import Column
from pyspark.sql import functions as F
from pyspark.sql import types as T

from gf_pregel._lazy import cached_property
from gf_pregel._query._planner import Relation, Rows
from gf_pregel._query.gql._elements import KEY, LEFT, RIGHT, Elements
from gf_pregel._query.gql._patterns import Path
from gf_pregel._query.gql._tokens import OURS
from gf_pregel._rounds import State, all_parts, parts_of, rounds, row_count, with_part
from gf_pregel.engine import literal, named

#: A walk's last vertex, and its edges on this leg. A step leads from ``AT`` to ``TO``, at a ``PRICE``.
AT, LENGTH, TO, PRICE = (f"{OURS}{name}" for name in ("at", "length", "to", "price"))
#: A walk may also have these: its edges and its cost on all legs, and the ``KEY`` of this leg's last and first edge.
HOPS, COST, LAST_KEY, FIRST_KEY = (f"{OURS}{name}" for name in ("hops", "cost", "last_key", "first_key"))

#: What no two edges of a path may share. Where no two start or end alike, only the first vertex can come again.
_GUARDS = {"WALK": (), "TRAIL": (KEY,), "ACYCLIC": (LEFT, RIGHT), "SIMPLE": (LEFT, RIGHT)}
# A round that may list so many times the paths that are allowed is counted before it is stored.
_SURELY_STORABLE = 8


def item_of(name: str) -> str:
    """Return the column of a step whose value goes into a walk's list, or its memory."""
    return f"{name}_item"


class Leg:
    """The edge at an index of a path. A walk on it has a list for each thing that is read of its edges."""

    def __init__(self, elements: Elements, path: Path, index: int, *, is_guarded: bool) -> None:
        self.elements, self.edge = elements, path.edges[index]
        self.left, self.right = (vertex.variable for vertex in path.vertices[index : index + 2])
        self.least, self.most = self.edge.bounds or (1, 1)
        own, parts = f"{OURS}{self.edge.position}", path.variable.parts
        self.length, self.edges, self.nodes, self.own = (f"{own}_{n}" for n in ("length", "edges", "nodes", "own"))
        self.guards = {guard: own + guard for guard in _GUARDS[path.mode] if is_guarded}
        self._fields = {self.edges: parts["EDGES"].carried}
        self._fields[self.own] = self.edge.variable.carried if self.edge.bounds or path.selector else None
        self._node_fields = parts["NODES"].carried
        read = {**self._fields, self.nodes: self._node_fields}
        self.lists = [*(name for name, fields in read.items() if fields is not None), *self.guards.values()]
        self.is_forward = True
        #: Set these before the steps are made: whether they have a ``KEY``, and the type of their ``PRICE``.
        self.is_keyed, self.cost_type = False, ""

    def relation(self) -> Relation:
        """Return a single edge, for the planner to join."""
        variable, elements = self.edge.variable, self.elements
        identity = {variable.id: F.col(KEY)} if variable.places > 1 or variable.is_compared else {}
        own = {**identity, **elements.carried(variable, elements.edges)}
        rows = self._with_items(own)
        rows = rows.where(F.col(LEFT) == F.col(RIGHT)) if self.left is self.right else rows
        ends = {self.left.id: F.col(LEFT), self.right.id: F.col(RIGHT)}
        rows = rows.plus({**ends, **{name: F.array(item_of(name)) for name in self.lists}})
        rows = elements.sized_edges(rows.only([*ends, *own, *self.lists]), self.edge)
        return Relation(rows, frozenset([*ends, *identity]), row_count(rows.frame))

    @cached_property
    def steps(self) -> Rows:
        """``AT``, ``TO`` and all that a walk takes from an edge, stored."""
        variable, elements = self.edge.variable, self.elements
        columns = {KEY: F.col(KEY)} if self.is_keyed else {}
        if reads := [own.reads[variable] for own in self.edge.conditions if variable in own.reads]:
            columns[variable.name] = elements.edges.struct(set().union(*reads))
        near, far = (LEFT, RIGHT) if self.is_forward else (RIGHT, LEFT)
        rows = self._with_items(columns).plus({AT: F.col(near), TO: F.col(far)}).without(LEFT, RIGHT)
        if self.cost_type:
            rows = rows.plus({PRICE: (F.col(PRICE) if self.edge.cost else F.lit(1)).cast(self.cost_type)})
        rows = elements.stored(rows)
        if self.edge.cost:
            self._require_prices(rows)
        return rows

    def opened(self, rows: Rows, *, has_lists: bool = True) -> Rows:
        """Return rows that have ``AT`` as walks of no edge."""
        types = self.steps.frame.schema
        lists = {name: literal([], T.ArrayType(types[item_of(name)].dataType)) for name in self.lists if has_lists}
        memory = {name: literal(None, types[item_of(name)].dataType) for name in self._memory}
        return rows.plus({LENGTH: F.lit(0), **lists, **memory})

    def grown(
        self,
        walks: Rows,
        *,
        counts_to: int | None = None,
        allows: Sequence[Column] = (),
        notes: dict[str, Column] | None = None,
    ) -> Rows:
        """Return each walk with each step that its conditions and ``allows`` let it take, and with the ``notes``."""
        is_smaller = row_count(walks.frame) < row_count(self.steps.frame)
        rows = self.steps.joined(walks, [AT]) if is_smaller else walks.joined(self.steps, [AT])
        is_first = F.col(LENGTH) == 0
        rows = rows.plus(
            {name: F.when(is_first, F.col(item_of(name))).otherwise(F.col(name)) for name in self.edge.first}
        )
        rows = reduce(Rows.where, allows, self.elements.expressions.filtered(rows, self.edge.conditions))
        length = F.col(LENGTH) + 1
        changes = {
            AT: F.col(TO),
            LENGTH: length if counts_to is None else F.least(length, F.lit(counts_to)),
            HOPS: F.col(HOPS) + 1,
            COST: (F.col(COST) + F.col(PRICE)).cast(self.cost_type or "double"),
            LAST_KEY: F.col(KEY),
            FIRST_KEY: F.when(is_first, F.col(KEY)).otherwise(F.col(FIRST_KEY)),
            **{name: F.col(item_of(name)) for name in self.edge.previous},
        }
        for name in self.lists:
            parts = [F.col(name), F.array(item_of(name))]
            changes[name] = F.concat(*(parts if self.is_forward else reversed(parts)))
        changes = {name: column for name, column in changes.items() if name in walks.columns} | (notes or {})
        return rows.plus(changes).only([*walks.columns, *changes])

    @property
    def unrepeated(self) -> list[Column]:
        """What a step must meet for the walk to keep its path's mode on this leg."""
        return [~F.array_contains(name, F.col(item_of(name))) for name in self.guards.values()]

    def closed(self, walks: Rows) -> Rows:
        """Return the walks with the edge's name bound, and without what only served to grow them."""
        if self.own in walks.columns:
            own = F.col(self.own) if self.edge.bounds else F.element_at(self.own, 1)
            walks = walks.plus({self.edge.variable.name: own})
        return walks.without(LENGTH, LAST_KEY, FIRST_KEY, self.own, *self._memory)

    def listed(self, starts: Rows, limit: int, grow: Callable[[Rows], Rows]) -> Rows:
        """Return all walks of an allowed length that ``grow`` makes of these, or raise if they exceed the limit."""
        elements, total = self.elements, 0

        def longer(state: State, length: int, margin: int) -> Rows:
            walks, room = grow(Rows(state["open"], starts.columns)).only(starts.columns), limit - total
            each = margin * room // row_count(state["open"])
            is_risky = row_count(self.steps.frame) > each and self._widest > each
            if is_risky and room < 2**31 - 1 and walks.frame.limit(room + 1).count() > room:
                raise self.too_many(limit, length)
            return walks

        def advance(state: State, number: int) -> State:
            nonlocal total
            new = elements.stored(longer(state, number, _SURELY_STORABLE)).frame
            if (total := total + row_count(new)) > limit:
                raise self.too_many(limit, number)
            return {**(with_part(state, number, new) if number >= self.least else parts_of(state)), "open": new}

        first = elements.stored(starts).frame
        start = {**({} if self.least else with_part({}, 0, first)), "open": first}
        state = self.in_rounds(start, advance, self.most and self.most - 1)
        # The longest walks are the most, and only what is made of them need be stored.
        parts = [Rows(all_parts(state), starts.columns)] if parts_of(state) else []
        parts += [longer(state, self.most, 1)] if self.most and row_count(state["open"]) else []
        return reduce(Rows.union, parts) if parts else Rows(state["open"], starts.columns)

    def in_rounds(self, start: State, advance: Callable[[State, int], State], most: int | None) -> State:
        """Return the state once no walk is "open", or after so many rounds."""
        self.steps  # noqa: B018  Made in a round, they would be freed with it.

        def remaining(state: State, done: int) -> int:
            return 0 if done == most else row_count(state["open"])

        return rounds(self.elements.graph, list, lambda: start, remaining, advance)

    def too_many(self, limit: int, length: int) -> ValueError:
        """Return the error for walks that multiply."""
        return self.elements.expressions.source.error(
            self.edge.position,
            f"this has more than {limit:,} paths of up to {length} edges. Narrow it by a condition or a lower count, "
            "ask only for ANY SHORTEST or for DISTINCT ends, or raise max_paths",
        )

    @property
    def _memory(self) -> list[str]:
        return [*self.edge.previous, *self.edge.first]

    @cached_property
    def _widest(self) -> int:
        """The most steps that leave one vertex."""
        return self.steps.frame.groupBy(AT).count().agg(F.max("count")).collect()[0][0] or 0

    def _with_items(self, columns: dict[str, Column]) -> Rows:
        elements, edge = self.elements, self.edge
        structs = {item_of(name): elements.edges.struct(own) for name, own in self._fields.items() if own is not None}
        values = {item_of(name): value for name, value in (edge.previous | edge.first).items()}
        key = {KEY: F.col(KEY)} if KEY in self.guards else {}
        rows = elements.edges_at(
            edge, {**columns, **structs, **key}, values | ({PRICE: edge.cost} if edge.cost else {})
        )
        if self._node_fields is not None:
            rows = rows.joined(elements.vertex_structs(RIGHT, item_of(self.nodes), self._node_fields), [RIGHT])
        return rows.plus({item_of(name): F.col(guard) for guard, name in self.guards.items()})

    def _require_prices(self, steps: Rows) -> None:
        assert self.edge.cost is not None
        is_bad = f"{PRICE} IS NULL OR {PRICE} < 0 OR double({PRICE}) >= double('inf') OR isnan(double({PRICE}))"
        for near, far, price in steps.where(is_bad).only([AT, TO, PRICE]).frame.take(1):
            shown = "null" if price is None else price
            problem = f"the edge between {near!r} and {far!r} costs {shown}, and each cost must be a finite number of "
            raise self.elements.expressions.source.error(self.edge.cost.position, f"{problem}0 or more; filter it out")


def keeps_mode(legs: Sequence[Leg]) -> Column:
    """Say whether a path with the lists of all these legs repeats nothing that they guard."""
    lists = (F.concat(*(leg.guards[guard] for leg in legs)) for guard in legs[0].guards)
    return reduce(and_, (F.size(F.array_distinct(own)) == F.size(own) for own in lists), F.lit(True))


def with_parts(rows: Rows, path: Path, legs: Sequence[Leg], length: Column) -> Rows:
    """Return the rows with what is read of the path, in place of the lists of its legs."""
    parts, first = path.variable.parts, f"{OURS}first_node"
    columns = {parts["PATH_LENGTH"].name: length} if parts["PATH_LENGTH"].is_read else {}
    if parts["EDGES"].is_read:
        columns[parts["EDGES"].name] = F.concat(*(leg.edges for leg in legs))
    if (fields := parts["NODES"].carried) is not None:
        start = legs[0].left.id
        rows = rows.joined(legs[0].elements.vertex_structs(start, first, fields), [start])
        columns[parts["NODES"].name] = F.concat(F.array(named(first)), *(F.col(leg.nodes) for leg in legs))
    return rows.plus(columns).without(first, *(name for leg in legs for name in (*leg.lists, leg.length)))
