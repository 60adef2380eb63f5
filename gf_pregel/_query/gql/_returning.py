"""``RETURN``: the result's columns, their grouping and their order."""

from __future__ import annotations

from numbers import Integral

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from gf_pregel._query._planner import Rows
from gf_pregel._query.gql._expressions import Expressions
from gf_pregel._query.gql._patterns import Expression, Item, Query
from gf_pregel._query.gql._tokens import OURS, Token, closer_of
from gf_pregel.engine import named

#: A row that comes twice changes none of these.
_IGNORE_REPEATS = ("MIN", "MAX", "COLLECT_SET", "BOOL_AND", "BOOL_OR")


class Returning:
    """What a query returns. Making it checks the expressions."""

    def __init__(self, query: Query, expressions: Expressions) -> None:
        self._query, self._expressions = query, expressions
        #: The columns of the result and then those that only order it, and which of them are aggregates.
        self._columns: dict[str, Expression] = {}
        self._aggregates: set[str] = set()
        #: Keys of the order that are worked out from those.
        self._later: dict[str, Expression] = {}
        names = [item.name.lower() for item in query.items]
        for place, item in enumerate(query.items):
            if item.name.lower() in names[:place]:
                problem = f"two columns are named {item.name}; give one another name with AS"
                raise expressions.source.error(item.expression.position, problem)
            self._add(item.expression)
        self._shown = dict(zip(self._columns, (item.name for item in query.items), strict=True))
        self._order = [_directed(named(self._key_column(key.expression)), key) for key in query.order]
        self._offset, self._limit = self._amount(query.offset), self._amount(query.limit)

    @property
    def ignores_repeats(self) -> bool:
        """Whether it is the same however often each row of the match comes."""
        if any(token.key == "OVER" for expression in self._query.returned for token in expression.tokens):
            return False
        calls = [self._columns[name].tokens for name in self._aggregates]
        return all(map(_ignores_repeats, calls)) if calls else self._query.is_distinct

    def of(self, rows: Rows) -> DataFrame:
        """Return the result under names of our own, with the keys of its order."""
        rows = self._expressions.with_parameters(rows, self._query.returned)
        keys = {name: own.column for name, own in self._columns.items() if name not in self._aggregates}
        rows = rows.plus(keys)
        if self._aggregates:
            totals = (self._columns[name].column.alias(name) for name in sorted(self._aggregates))
            rows = Rows(rows.frame.groupBy(*keys).agg(*totals), (*keys, *sorted(self._aggregates)))
        elif self._query.is_distinct:
            rows = rows.distinct(list(keys))
        if self._later:
            aliases = {name.lower() for name in self._shown.values()}
            rows = rows.only(name for name in rows.columns if name.lower() not in aliases)
            rows = rows.plus({alias: F.col(name) for name, alias in self._shown.items()})
            rows = self._expressions.with_parameters(rows, self._later.values())
            rows = rows.plus({name: own.column for name, own in self._later.items()})
        frame = rows.only([*self._columns, *self._later]).frame
        if self._order and (self._offset or self._limit is not None):
            frame = frame.orderBy(*self._order)
        frame = frame.offset(self._offset) if self._offset else frame
        return frame if self._limit is None else frame.limit(self._limit)

    def shown(self, stored: DataFrame) -> DataFrame:
        """Return the same as the user asked for it. A stored table keeps no order."""
        ordered = stored.orderBy(*self._order) if self._order else stored
        return ordered.select(*(F.col(name).alias(alias) for name, alias in self._shown.items()))

    def _add(self, expression: Expression) -> str:
        name, types = f"{OURS}result{len(self._columns)}", self._expressions.types_for(expression)
        is_aggregate = self._expressions.aggregates(expression, types)
        self._expressions.check(expression, types, is_aggregate=is_aggregate)
        self._columns[name] = expression
        self._aggregates |= {name} if is_aggregate else set()
        return name

    def _key_column(self, key: Expression) -> str:
        expressions, words = self._expressions, _words(key)
        for place, (name, alias) in enumerate(self._shown.items(), 1):
            if words == [alias.upper()] or key.text == str(place):
                return name
        if name := next((name for name in self._shown if words == _words(self._columns[name])), ""):
            return name
        if key.text.isdigit():
            raise expressions.source.error(key.position, f"the result has no column number {key.text}")
        types = expressions.types_for(key) | {alias: self._columns[name].type for name, alias in self._shown.items()}
        is_merged = self._aggregates or self._query.is_distinct
        if self._aggregates and expressions.aggregates(key, types):
            return self._add(key)
        if is_merged and key.variables:
            problem = "after DISTINCT or an aggregate, ORDER BY reads only what is returned; return this too"
            raise expressions.source.error(key.position, problem)
        expressions.check(key, types)
        if expressions.aggregates(key, types):
            raise expressions.source.error(key.position, "to order by an aggregate, return one")
        self._later[name := f"{OURS}order{len(self._later)}"] = key
        return name

    def _amount(self, token: Token | None) -> int | None:
        if token is None:
            return None
        value = self._expressions.value_of(token) if token.kind == "parameter" else int(token.text)
        if isinstance(value, bool) or not isinstance(value, Integral) or not 0 <= int(value) < 2**31:
            raise self._expressions.source.error(
                token.start, f"this must be a whole number of 0 or more, not {value!r}"
            )
        return int(value)


def _words(expression: Expression) -> list[str]:
    return [token.name.upper() or f"{token.kind} {token.text}" for token in expression.tokens]


def _ignores_repeats(tokens: list[Token]) -> bool:
    is_one_call = len(tokens) > 3 and tokens[1].key == "(" and closer_of(tokens, 1) == len(tokens) - 1
    return is_one_call and (tokens[0].key in _IGNORE_REPEATS or tokens[2].key == "DISTINCT")


def _directed(column: Column, key: Item) -> Column:
    if key.is_descending:
        return column.desc_nulls_first() if key.nulls_first else column.desc_nulls_last()
    return column.asc_nulls_last() if key.nulls_first is False else column.asc_nulls_first()
