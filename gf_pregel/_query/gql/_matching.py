"""Turns each clause into relations and actions for the planner."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from functools import partial

from pyspark.sql import functions as F
from pyspark.sql import types as T

from gf_pregel._operators import with_serials
from gf_pregel._query._planner import Action, Relation, Rows, planned
from gf_pregel._query.gql._elements import Elements
from gf_pregel._query.gql._legs import AT, LENGTH, Leg, keeps_mode, with_parts
from gf_pregel._query.gql._patterns import Element, Expression, Match, Path, Variable
from gf_pregel._query.gql._selectors import Selection
from gf_pregel._query.gql._tokens import OURS
from gf_pregel.engine import literal

Vertices = dict[Variable, Relation]


class Matcher:
    """Matches the clauses of one query. No repetition may list more paths than the ``limit``."""

    def __init__(self, elements: Elements, limit: int) -> None:
        self._elements, self._limit = elements, limit

    def rows(self, matches: list[Match]) -> Rows:
        """Return a row for each way in which the clauses match together."""
        rows: Rows | None = None
        for match in matches:
            if not match.is_optional:
                rows = self._matched(rows, match)
                continue
            one = Rows(self._elements.graph.vertices.sparkSession.range(1).toDF(OURS), (OURS,))
            keyed, keys, found = self._beside(rows or one, match)
            rows = keyed.joined(found, keys, "left").without(*(key for key in keys if key not in match.seeds))
        assert rows is not None
        return rows

    def with_tests(self, rows: Rows, expressions: Iterable[Expression]) -> Rows:
        """Return the rows with a column for each ``EXISTS`` of the expressions."""
        for name, test in (pair for expression in expressions for pair in expression.tests.items()):
            keyed, keys, found = self._beside(rows, test)
            marked = keyed.joined(found.distinct(keys).plus({name: F.lit(True)}), keys, "left")
            rows = marked.plus({name: F.col(name).isNotNull()}).only([*rows.columns, name])
        return rows

    def filtered(self, rows: Rows, conditions: list[Expression]) -> Rows:
        """Return the rows that meet the conditions."""
        return self._elements.expressions.filtered(self.with_tests(rows, conditions), conditions).only(rows.columns)

    def _beside(self, rows: Rows, match: Match) -> tuple[Rows, list[str], Rows]:
        """Return the rows, some keys of theirs, and the matches that go with each value of those."""
        placed = {element.variable for element in match.elements}
        keys = sorted(variable.id for variable in match.outer)
        if keys and match.outer <= placed:
            rows = self._elements.stored(rows)
        elif keys:
            keys = [f"{OURS}row{match.position}"]
            rows = Rows(with_serials(self._elements.graph, rows.frame, keys[0]), (*rows.columns, *keys))
        else:
            constant = {f"{OURS}row{match.position}": F.lit(0)}
            return rows.plus(constant), list(constant), self._matched(None, match).plus(constant)
        seeds = rows.only([*keys, *sorted(match.seeds)])
        return rows, keys, self._matched(Rows(seeds.frame.dropDuplicates(keys), seeds.columns), match)

    def _matched(self, rows: Rows | None, match: Match) -> Rows:
        chosen = {element for path in match.paths if path.selector for element in path.inner}
        places = [element for element in match.elements if element not in chosen]
        vertices = self._vertices(match, [place for place in places if not place.arrow])
        conditions = [*match.conditions, *(own for place in places if not place.bounds for own in place.conditions)]
        # A test costs joins of its own, so it sees only the rows that plain conditions leave.
        conditions.sort(key=lambda condition: bool(condition.tests))
        actions = [Action([own.needs], partial(self.filtered, conditions=[own])) for own in conditions]
        edges: list[Relation] = []
        for path in match.paths:
            if path.selector and path.edges:
                actions.append(self._selection(path, vertices))
                continue
            legs = [Leg(self._elements, path, index, is_guarded=True) for index in range(len(path.edges))]
            edges += [leg.relation() for leg in legs if not leg.edge.bounds]
            actions += [self._repetition(leg, vertices) for leg in legs if leg.edge.bounds]
            actions += self._completion(path, legs)
        joined = {key for relation in edges for key in relation.keys}
        needed = [relation for relation in vertices.values() if not (relation.is_spare and relation.keys <= joined)]
        for variable in match.outer & {place.variable for place in places}:
            rows = rows and rows.where(F.col(variable.id).isNotNull())
        try:
            found = planned(rows, [*needed, *edges], actions)
        except LookupError as error:
            if type(error) is not LookupError:
                raise
            problem = "a repeated edge has a condition that reads what can be known only after it"
            raise self._elements.expressions.source.error(match.position, problem) from None
        assert found is not None
        return found

    def _vertices(self, match: Match, places: list[Element]) -> Vertices:
        found: Vertices = {}
        for variable in dict.fromkeys(place.variable for place in places):
            own = [place for place in places if place.variable is variable]
            if variable not in match.outer or any(place.labels or place.filters for place in own):
                found[variable] = self._elements.vertex(own)
        return found

    def _repetition(self, leg: Leg, vertices: Vertices) -> Action:
        def run(rows: Rows, is_forward: bool) -> Rows:
            leg.is_forward = is_forward
            near, far = (leg.left.id, leg.right.id) if is_forward else (leg.right.id, leg.left.id)
            starts = leg.opened(rows.plus({AT: F.col(near)}))
            walks = leg.listed(starts, self._limit, partial(leg.grown, allows=leg.unrepeated))
            walks = walks.where(F.col(AT) == F.col(far)) if far in rows.columns else walks
            return leg.closed(walks.plus({far: F.col(AT), leg.length: F.col(LENGTH)})).without(AT)

        needs = {name for own in leg.edge.conditions for name in own.needs} - {leg.edge.variable.name}
        return _from_an_end(leg.left, leg.right, needs, not (leg.edge.previous or leg.edge.first), vertices, run)

    def _selection(self, path: Path, vertices: Vertices) -> Action:
        left, right = path.vertices[0].variable, path.vertices[-1].variable

        def run(rows: Rows, is_forward: bool) -> Rows:
            selection = Selection(self._elements, path, self._limit, self.filtered, is_forward=is_forward)
            return selection.joined(rows, vertices.get(right if is_forward else left))

        conditions = [own for element in path.inner for own in element.conditions]
        needs = {name for own in conditions for name in own.needs} & {left.name, left.id}
        return _from_an_end(left, right, needs, not (needs or any(own.remembers for own in conditions)), vertices, run)

    def _completion(self, path: Path, legs: list[Leg]) -> Iterator[Action]:
        """Yield what is to be done once all of a path is there, if anything."""
        first, last = path.vertices[0].variable.id, path.vertices[-1].variable.id
        repeated = [leg for leg in legs if leg.edge.bounds]
        length = sum((F.col(leg.length) for leg in repeated), F.lit(len(legs) - len(repeated)))

        def run(rows: Rows) -> Rows:
            if len(legs) > 1:
                rows = rows.where(keeps_mode(legs))
            if path.mode == "ACYCLIC":
                rows = rows.where((length == 0) | (F.col(first) != F.col(last)))
            return with_parts(rows, path, legs, length) if legs else self._with_parts_of_a_vertex(rows, path)

        if path.mode != "WALK" or path.variable.is_read:
            lists = (name for leg in legs for name in leg.lists if name != leg.own)
            yield Action([frozenset([first, last, *lists, *(leg.length for leg in repeated)])], run)

    def _with_parts_of_a_vertex(self, rows: Rows, path: Path) -> Rows:
        (length, nodes, edges), elements, key = (
            path.variable.parts.values(),
            self._elements,
            path.vertices[0].variable.id,
        )
        fields = [T.StructField(n, elements.edges.fields[n][1]) for n in elements.edges.chosen(edges.carried or set())]
        rows = rows.joined(elements.vertex_structs(key, nodes.name, nodes.carried or set()), [key])
        none = literal([], T.ArrayType(T.StructType(fields)))
        return rows.plus({length.name: F.lit(0), nodes.name: F.array(nodes.name), edges.name: none})


def _from_an_end(
    left: Variable,
    right: Variable,
    needs: set[str],
    may_turn: bool,
    vertices: Vertices,
    run: Callable[[Rows, bool], Rows],
) -> Action:
    """Return the action that follows a pattern from the end that the rows have, or from the rarer if they have both."""

    def from_the_better(rows: Rows) -> Rows:
        sizes = [vertices[end].size if end in vertices else 0 for end in (left, right)]
        turns = may_turn and right.id in rows.columns and (left.id not in rows.columns or sizes[1] < sizes[0])
        return run(rows, not turns)

    return Action([frozenset([end.id, *needs]) for end in (left, right)[: 1 + may_turn]], from_the_better, True)
