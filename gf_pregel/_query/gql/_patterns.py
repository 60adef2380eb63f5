"""A query as data. The parser makes it, and then its names are resolved and its expressions checked, in place."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, Literal

from gf_pregel._query.gql._tokens import OURS, Token

#: Among the fields that are read, it stands for all.
WHOLE = "*"


@dataclass(eq=False)
class Variable:
    """What a name stands for. In the rows of a match it is the column ``name``, if anything of it is ``carried``."""

    name: str
    kind: Literal["vertex", "edge", "edges", "vertices", "path", "length"]
    number: int
    #: The fields, in lower case, that are read after its own place in the pattern; None if it is not read there.
    carried: set[str] | None = None
    #: How many places in patterns it has, and whether its identity is compared with another's.
    places: int = 0
    is_compared: bool = False
    #: Of a path: its ``path_length``, ``nodes`` and ``edges``.
    parts: dict[str, Variable] = field(default_factory=dict)

    @property
    def id(self) -> str:
        """The column with a vertex's id, or with the number that tells an edge from its parallels."""
        return f"{OURS}id{self.number}"

    @property
    def is_read(self) -> bool:
        """Whether anything beyond its own place depends on it."""
        return self.carried is not None or self.is_compared or any(part.is_read for part in self.parts.values())


@dataclass(eq=False)
class Expression:
    """Spark SQL, of which we know the names. A token of the kind "exists" is the column of one of the ``tests``."""

    tokens: list[Token]
    text: str
    position: int
    tests: dict[str, Match] = field(default_factory=dict)
    #: The names in reach, and the fields that it reads of some.
    scope: dict[str, Variable] = field(default_factory=dict)
    reads: dict[Variable, set[str]] = field(default_factory=dict)
    #: The variables of which it reads no more than who they are.
    compares: set[Variable] = field(default_factory=set)
    parameters: set[str] = field(default_factory=set)
    #: It reads ``PREV`` or ``FIRST``.
    remembers: bool = False
    sql: str = ""
    column: Any = None
    type: Any = None

    @property
    def variables(self) -> set[Variable]:
        """All that it depends on."""
        return {*self.reads, *self.compares, *(outer for test in self.tests.values() for outer in test.outer)}

    @property
    def needs(self) -> frozenset[str]:
        """The columns that it is evaluated on."""
        columns = {*(variable.name for variable in self.reads), *(variable.id for variable in self.compares)}
        return frozenset(columns.union(*(test.seeds for test in self.tests.values())))


@dataclass(eq=False)
class Element:
    """A place for a vertex, or with an ``arrow`` for an edge."""

    position: int
    name: str
    labels: tuple[str, ...] = ()
    #: The parts of its ``WHERE``. Once names are resolved, those that read nothing else are ``filters``.
    conditions: list[Expression] = field(default_factory=list)
    filters: list[Expression] = field(default_factory=list)
    arrow: Literal["", "->", "<-", "-"] = ""
    #: The least and the most times of a repeated edge.
    bounds: tuple[int, int | None] | None = None
    cost: Expression | None = None
    #: The arguments of ``PREV`` and ``FIRST`` in its conditions, by the columns that hold their values.
    previous: dict[str, Expression] = field(default_factory=dict)
    first: dict[str, Expression] = field(default_factory=dict)
    variable: Variable = field(init=False)


@dataclass(eq=False)
class Path:
    """Vertices with an edge between each two."""

    position: int
    name: str
    selector: str
    mode: str
    vertices: list[Element]
    edges: list[Element]
    variable: Variable = field(init=False)

    @property
    def inner(self) -> list[Element]:
        """All but its two ends."""
        return [*self.edges, *self.vertices[1:-1]]


@dataclass(eq=False)
class Match:
    """A clause, or the inside of ``EXISTS``. Once names are resolved, ``conditions`` are those of no one element."""

    position: int
    is_optional: bool
    paths: list[Path]
    conditions: list[Expression]
    #: The variables of the clauses before it that it uses, and their columns.
    outer: set[Variable] = field(default_factory=set)
    seeds: set[str] = field(default_factory=set)

    @property
    def elements(self) -> list[Element]:
        """Its vertices and edges, in the order of the text."""
        return sorted((e for path in self.paths for e in (*path.vertices, *path.edges)), key=lambda e: e.position)

    @property
    def expressions(self) -> Iterator[Expression]:
        """All of its own."""
        for element in self.elements:
            yield from (*element.previous.values(), *element.first.values(), *element.filters, *element.conditions)
            yield from filter(None, [element.cost])
        yield from self.conditions


@dataclass(eq=False)
class Item:
    """A column of the result, or a key of its order."""

    expression: Expression
    name: str = ""
    is_descending: bool = False
    nulls_first: bool | None = None


@dataclass(eq=False)
class Query:
    """Clauses, and what is returned."""

    matches: list[Match]
    #: Empty for ``RETURN *``, until names are resolved.
    items: list[Item]
    is_distinct: bool
    order: list[Item]
    #: The tokens after ``OFFSET`` and ``LIMIT``: numbers or parameters.
    offset: Token | None
    limit: Token | None

    @property
    def returned(self) -> list[Expression]:
        """The expressions of the result and of its order."""
        return [item.expression for item in (*self.items, *self.order)]

    @property
    def all_matches(self) -> list[Match]:
        """The clauses, and those inside any expression."""
        found = [*self.matches, *(test for expression in self.returned for test in expression.tests.values())]
        for match in found:
            found += (test for expression in match.expressions for test in expression.tests.values())
        return found

    @property
    def all_expressions(self) -> list[Expression]:
        """Those that are returned, and those of all matches."""
        return [*self.returned, *(own for match in self.all_matches for own in match.expressions)]
