"""Resolves a query's names, and so decides where each condition belongs and what the rows must carry."""

from __future__ import annotations

from itertools import count
from typing import Any

from gf_pregel._query.gql._patterns import Element, Expression, Item, Match, Path, Query, Variable
from gf_pregel._query.gql._reading import read
from gf_pregel._query.gql._tokens import OURS, Source, Token
from gf_pregel._syntax import quote

Scope = dict[str, Variable]

_KINDS = {"vertex": "a vertex", "edge": "an edge", "edges": "a repeated edge", "path": "a path"}
_PARTS: dict[str, Any] = {"PATH_LENGTH": "length", "NODES": "vertices", "EDGES": "edges"}


def resolve(source: Source, query: Query) -> None:
    """Fill in the query's variables and what its expressions read, or raise ``ValueError``."""
    resolver, scope = _Resolver(source), Scope()
    for match in query.matches:
        scope = resolver.match(match, scope)
    if not query.items:
        names = [variable.name for variable in scope.values() if not variable.name.startswith(OURS)]
        query.items = [Item(Expression([Token("quoted", quote(name), 0)], name, 0), name) for name in names]
        if not names:
            raise source.error(source.text.rfind("*"), "RETURN * needs a pattern with a name in it")
    aliases = {item.name.lower() for item in query.items}
    for item in query.items:
        resolver.carried(resolver.expression(item.expression, scope))
    for key in query.order:
        shown = {name: variable for name, variable in scope.items() if name not in aliases}
        resolver.carried(resolver.expression(key.expression, shown))
    for path in (path for match in query.all_matches for path in match.paths if path.selector):
        if found := obstacle(path):
            raise source.error(*found)


def obstacle(path: Path) -> tuple[int, str] | None:
    """Return a place and the reason, if what lies between a path's ends depends on more than its first vertex."""
    for element in path.inner:
        if element.variable.places > 1:
            return element.position, f"{element.name} lies inside a path with a selector, so it can have no other place"
        for condition in element.conditions:
            if condition.variables - {element.variable, path.vertices[0].variable}:
                problem = "inside a path with a selector, a condition reads only its own vertex or edge and the first "
                return (
                    condition.position,
                    problem + "vertex. The WHERE after the pattern reads all, on the chosen paths",
                )
    inside = {*(element.variable for element in path.inner), *path.variable.parts.values()}
    for condition in (condition for end in (path.vertices[0], path.vertices[-1]) for condition in end.conditions):
        if condition.variables & inside:
            return condition.position, "an end of a path with a selector cannot read what lies between the ends"
    return None


class _Resolver:
    def __init__(self, source: Source) -> None:
        self._source, self._numbers = source, count()

    def match(self, match: Match, outer: Scope) -> Scope:
        """Return the names that are in reach after the match."""
        scope = dict(outer)
        for path in match.paths:
            path.variable = self._declared(path.name, "path", path.position, scope)
            for key, kind in _PARTS.items():
                number = next(self._numbers)
                path.variable.parts[key] = Variable(f"{OURS}{key.lower()}{number}", kind, number)
        for element in match.elements:
            kind = "edges" if element.bounds else "edge" if element.arrow else "vertex"
            element.variable = self._declared(element.name, kind, element.position, scope)
        # What a selector chooses among is settled first, and the WHERE after the pattern then sees the choice.
        chosen = {element for path in match.paths if path.selector for element in path.inner}
        open_to_filters = {e.variable: e for e in match.elements if e not in chosen and not e.bounds}
        for element in match.elements:
            self._element(element, scope)
        given, match.conditions = match.conditions, []
        for condition in given:
            self.expression(condition, scope)
            owners = [open_to_filters.get(variable) for variable in condition.variables]
            if len(owners) == 1 and owners[0] and self._is_filter(condition, owners[0]):
                owners[0].filters.append(condition)
            else:
                match.conditions.append(self.carried(condition))
        self._note_outer(match, outer)
        return scope

    def expression(self, expression: Expression, scope: Scope, hop: Element | None = None) -> Expression:
        """Find what it reads."""
        if hop and expression.tests:
            raise self._source.error(expression.position, "EXISTS cannot stand in a repeated edge")
        read(self._source, expression, scope, hop)
        for test in expression.tests.values():
            self.match(test, scope)
        return expression

    def carried(self, expression: Expression, own: Variable | None = None) -> Expression:
        """Note that the rows must carry what it reads, unless that is of its ``own`` edge."""
        for variable, fields in expression.reads.items():
            if variable is not own:
                variable.carried = (variable.carried or set()) | fields
        for variable in expression.compares:
            variable.is_compared = True
        return expression

    def _element(self, element: Element, scope: Scope) -> None:
        given, element.conditions, hop = element.conditions, [], element if element.bounds else None
        for condition in given:
            if self._is_filter(self.expression(condition, scope, hop), element):
                element.filters.append(condition)
            else:
                element.conditions.append(self.carried(condition, hop.variable if hop else None))
        if element.cost and not self._is_filter(self.expression(element.cost, scope), element):
            raise self._source.error(element.cost.position, "COST reads its own edge alone")

    @staticmethod
    def _is_filter(condition: Expression, element: Element) -> bool:
        is_plain = not (condition.tests or condition.remembers or condition.compares)
        return is_plain and condition.variables <= {element.variable}

    def _declared(self, name: str, kind: Any, position: int, scope: Scope) -> Variable:
        variable = scope.setdefault(name.lower(), Variable(name, kind, next(self._numbers)))
        if variable.name != name:
            raise self._source.error(position, f"{name} and {variable.name} differ only in case; SQL sees one name")
        if variable.kind != kind or (variable.places and kind in ("edges", "path")):
            raise self._source.error(position, f"the name {name} is taken by {_KINDS[variable.kind]}")
        variable.places += 1
        return variable

    @staticmethod
    def _note_outer(match: Match, outer: Scope) -> None:
        known = {part for variable in outer.values() for part in (variable, *variable.parts.values())}
        placed = {element.variable for element in match.elements} & known
        conditions = [*match.conditions, *(c for element in match.elements for c in element.conditions)]
        match.outer = placed.union(*(condition.variables & known for condition in conditions))
        columns = {column for variable in match.outer for column in (variable.name, variable.id)}
        match.seeds = {variable.id for variable in placed}.union(*(c.needs & columns for c in conditions))
