"""Orders the joins of a pattern, for ``find`` and ``query`` alike."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from pyspark.sql import Column, DataFrame

from gf_pregel.engine import looked_up, named


class Rows(NamedTuple):
    """A frame with the names of its columns, which Spark Connect would take a round trip to tell."""

    frame: DataFrame
    columns: tuple[str, ...]

    def only(self, names: Iterable[str]) -> Rows:
        """Return these columns."""
        kept = tuple(dict.fromkeys(names))
        return self if kept == self.columns else Rows(self.frame.select(*map(named, kept)), kept)

    def without(self, *names: str) -> Rows:
        """Return all other columns."""
        return self.only(name for name in self.columns if name not in names)

    def plus(self, columns: dict[str, Column]) -> Rows:
        """Return the rows with these columns, in place of their namesakes."""
        if not columns:
            return self
        every = {name: named(name) for name in self.columns} | columns
        return Rows(self.frame.select(*(column.alias(name) for name, column in every.items())), tuple(every))

    def where(self, condition: Column | str) -> Rows:
        """Return the rows that meet the condition."""
        return Rows(self.frame.where(condition), self.columns)

    def union(self, other: Rows) -> Rows:
        """Return the rows of both."""
        return Rows(self.frame.union(other.only(self.columns).frame), self.columns)

    def distinct(self, keys: Sequence[str]) -> Rows:
        """Return each value of the keys once."""
        return Rows(self.only(keys).frame.distinct(), tuple(dict.fromkeys(keys)))

    def joined(self, other: Rows, keys: Iterable[str], how: str = "inner") -> Rows:
        """Return the join on those of the keys that both have. Of any other column that both have, ours stays."""
        shared = [key for key in dict.fromkeys(keys) if key in self.columns and key in other.columns]
        added = () if how.endswith(("semi", "anti")) else tuple(n for n in other.columns if n not in self.columns)
        theirs = looked_up(other.frame)
        if len(shared) + len(added) < len(other.columns):
            theirs = theirs.select(*map(named, (*shared, *added)))
        if not shared:
            return Rows(self.frame.crossJoin(theirs), (*self.columns, *added))
        own = (name for name in self.columns if name not in shared)
        return Rows(self.frame.join(theirs, shared, how), (*shared, *own, *added))


@dataclass(frozen=True, eq=False)
class Relation:
    """The vertices or edges that may stand at a place in a pattern. Its ``keys`` are the ids that it joins on."""

    rows: Rows
    keys: frozenset[str]
    size: float = 0
    #: It drops no row and adds only a key, so it is needed only to start from.
    is_spare: bool = False


@dataclass(frozen=True, eq=False)
class Action:
    """What is done to the rows once they have all the columns of one of its ``needs``."""

    needs: Sequence[frozenset[str]]
    run: Callable[[Rows], Rows]
    #: It may multiply the rows, so it waits for the joins that can be made before it.
    multiplies: bool = False


def planned(rows: Rows | None, relations: Sequence[Relation], actions: Sequence[Action] = ()) -> Rows | None:
    """Return the rows joined to all relations, with each action taken as early as it can be.

    An action whose needs never come is a ``LookupError``.
    """
    relations, actions = list(relations), list(actions)
    while True:
        bound = set(rows.columns if rows else ())
        relations = [own for own in relations if not (own.is_spare and own.keys <= bound)]
        ready = [action for action in actions if rows and any(needs <= bound for needs in action.needs)]
        touching = [own for own in relations if own.keys & bound]
        if action := next((action for action in ready if not action.multiplies or not touching), None):
            assert rows is not None
            actions.remove(action)
            rows = action.run(rows)
        elif relations:
            relation = min(touching or _starts(relations, actions), key=lambda own: _rank(own, bound))
            relations.remove(relation)
            rows = rows.joined(relation.rows, sorted(relation.keys)) if rows else relation.rows
        elif actions:
            raise LookupError
        else:
            return rows


def _starts(relations: list[Relation], actions: list[Action]) -> list[Relation]:
    """What can be followed from one end alone must start there, or both ends would be multiplied out."""
    for action in actions:
        if action.multiplies and len(action.needs) == 1 and (own := [r for r in relations if r.keys & action.needs[0]]):
            return own
    return relations


def _rank(relation: Relation, bound: set[str]) -> tuple[bool, int, float]:
    """First comes what can only drop rows, then what shares most, then the smallest."""
    return not relation.keys <= bound, -len(relation.keys & bound), relation.size
