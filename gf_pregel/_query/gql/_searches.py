"""Finds the best walks along the legs of a path, and never lists the others.

A search keeps one walk for each state: its origin, its last vertex, and what a condition can still tell of its past.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

from pyspark.sql import Window
from pyspark.sql import functions as F

from gf_pregel._query._planner import Rows
from gf_pregel._query.gql._elements import KEY
from gf_pregel._query.gql._legs import AT, COST, FIRST_KEY, HOPS, LAST_KEY, LENGTH, Leg
from gf_pregel._query.gql._tokens import OURS
from gf_pregel._rounds import State, repeated, row_count

_RANK, _BEFORE = f"{OURS}rank", f"{OURS}before"


def best_of(rows: Rows, keys: Sequence[str], ties: Sequence[str] = (), *, keeps_ties: bool = False) -> Rows:
    """Return the cheapest and then shortest row for each value of the keys; of several, the least in ``ties``."""
    if set(rows.columns) == {*keys, HOPS} and not keeps_ties:
        return Rows(rows.frame.groupBy(*keys).agg(F.min(HOPS).alias(HOPS)), (*keys, HOPS))
    window = Window.partitionBy(*keys).orderBy(*(name for name in (COST, HOPS, *ties) if name in rows.columns))
    rank = F.rank() if keeps_ties else F.row_number()
    return rows.plus({_RANK: rank.over(window)}).where(f"{_RANK} = 1").without(_RANK)


class Search:
    """The search on one leg. If it ``breaks_ties``, which of several equal walks is kept depends on the graph alone."""

    def __init__(
        self,
        leg: Leg,
        origin: str,
        limit: int,
        *,
        is_first: bool,
        breaks_ties: bool,
        lists_all: bool,
        avoids_first: bool,
    ) -> None:
        self._leg, self._origin, self._limit, self._breaks_ties = leg, origin, limit, breaks_ties
        #: Where all walks start equal and each step costs the same, the first to reach a state is the best.
        self._is_breadth_first = is_first and not leg.cost_type
        # The rounds hold a walk to the greatest count, but paths that are pieced together afterwards must count.
        self._counts_to = None if lists_all and not is_first and leg.most else max(leg.least, 1)
        self._allows = [F.col(KEY) != F.col(FIRST_KEY)] * avoids_first
        self._past = [*[LAST_KEY] * bool(leg.edge.previous), *[FIRST_KEY] * bool(leg.edge.first or avoids_first)]
        self._keys = [origin, AT, LENGTH, *self._past]
        self._best: Rows | None = None

    def arrivals(self, rows: Rows, *, has_lists: bool) -> Rows:
        """Return the best way to each vertex at the end of the leg, from each origin of these rows."""
        leg, starts = self._leg, self._opened(rows, has_lists)
        most = self._limit + 2 * leg.elements.edge_count * (self._counts_to or leg.most or 1)

        def advance(state: State, number: int) -> State:
            best = Rows(state["best"], starts.columns)
            if row_count(best.frame) > most:
                raise leg.too_many(self._limit, number - 1)
            new = leg.elements.stored(self._improvements(Rows(state["open"], starts.columns), best))
            kept = best if self._is_breadth_first else best.joined(new, self._keys, "left_anti")
            return {"open": new.frame, "best": new.union(kept).frame}

        first = leg.elements.stored(starts).frame
        self._best = Rows(leg.in_rounds({"open": first, "best": first}, advance, leg.most)["best"], starts.columns)
        ends = self._best.where(F.col(LENGTH) >= leg.least)
        ends = ends if self._breaks_ties else leg.closed(ends)
        return leg.closed(best_of(ends, [self._origin, AT], self._keys[2:]))

    def on_the_way_to(self, goals: Rows) -> tuple[Rows, Callable[[Rows], Rows]]:
        """After ``arrivals``, return the starts that lead to some of them, and what lists just the best ways there.

        Both the goals and the starts are an origin, ``AT`` and ``HOPS``.
        """
        assert self._best is not None
        leg, best, state = self._leg, self._best, [*self._keys, HOPS]
        notes = {_BEFORE + name: F.col(name) for name in state[1:]}
        arcs = leg.grown(best, counts_to=self._counts_to, allows=self._allows, notes=notes)
        arcs = leg.elements.stored(arcs.joined(best, state, "left_semi").distinct([*state, *notes]))

        def back(known: State, _: int) -> State:
            used, marked = arcs.joined(Rows(known["open"], tuple(state)), state, "left_semi"), known["marked"]
            earlier = used.plus({name: F.col(_BEFORE + name) for name in state[1:]}).distinct(state)
            new = leg.elements.stored(earlier.joined(Rows(marked, tuple(state)), state, "left_anti").only(state)).frame
            return {"open": new, "marked": marked.union(new)}

        ends = best.where(F.col(LENGTH) >= leg.least).joined(goals, goals.columns, "left_semi")
        first = leg.elements.stored(ends.only(state)).frame
        start = {"open": first, "marked": first}
        found = repeated(leg.elements.graph, lambda: start, lambda known, _: row_count(known["open"]), back)
        marked = Rows(found["marked"], tuple(state))

        def grow(walks: Rows) -> Rows:
            return leg.grown(walks, counts_to=self._counts_to, allows=self._allows).joined(marked, state, "left_semi")

        def listed(rows: Rows) -> Rows:
            walks = leg.listed(self._opened(rows, True).joined(marked, state, "left_semi"), self._limit, grow)
            return leg.closed(walks.joined(goals, goals.columns, "left_semi"))

        return marked.where(f"{LENGTH} = 0").only(goals.columns), listed

    def _opened(self, rows: Rows, has_lists: bool) -> Rows:
        return self._leg.opened(rows, has_lists=has_lists).plus(dict.fromkeys(self._past, F.lit(-1).cast("long")))

    def _improvements(self, walks: Rows, best: Rows) -> Rows:
        ties = {_BEFORE + name: F.col(name) for name in (KEY, *self._keys[2:]) if self._breaks_ties}
        longer = self._leg.grown(walks, counts_to=self._counts_to, allows=self._allows, notes=ties)
        if self._is_breadth_first:
            longer = longer.joined(best, self._keys, "left_anti")
        else:
            old = {_BEFORE + name: F.col(name) for name in (COST, HOPS) if name in best.columns}
            is_better = f"{HOPS} < {_BEFORE}{HOPS}"
            if COST in best.columns:
                is_better = f"{COST} < {_BEFORE}{COST} OR ({COST} = {_BEFORE}{COST} AND {is_better})"
            longer = longer.joined(best.plus(old).only([*self._keys, *old]), self._keys, "left")
            longer = longer.where(f"coalesce({is_better}, true)").without(*old)
        return best_of(longer, self._keys, list(ties)).only(best.columns)
