"""Has the engine check each expression before any job runs, and evaluates it on rows with its parameters."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from typing import Any

from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import types as T

from gf_pregel._program import engines_words
from gf_pregel._query._planner import Rows
from gf_pregel._query.gql._patterns import Element, Expression, Match, Variable
from gf_pregel._query.gql._reading import parameter_column
from gf_pregel._query.gql._tokens import OURS, Source, Token
from gf_pregel._text import nearest
from gf_pregel.engine import cause, column_of, frame_of_types, literal, quiet_analysis, settled, tree_of

Types = dict[str, T.DataType]


class Expressions:
    """The expressions of one query, on a graph whose vertices and edges are such structs."""

    def __init__(
        self, spark: SparkSession, source: Source, given: Mapping[str, Any], ids: T.DataType, structs: Types
    ) -> None:
        self.spark, self.source, self._given, self._ids = spark, source, given, ids
        lists = {"vertices": T.ArrayType(structs["vertex"]), "edges": T.ArrayType(structs["edge"])}
        self._structs, self._types = structs, {**structs, **lists, "length": T.IntegerType()}

    def value_of(self, parameter: Token) -> Any:
        """Return what was given for a parameter."""
        if parameter.text not in self._given:
            known = f" {nearest(parameter.text, self._given)}".rstrip(".") if self._given else ""
            problem = f"the parameter :{parameter.text} has no value; pass {parameter.text}=...{known}"
            raise self.source.error(parameter.start, problem)
        return self._given[parameter.text]

    def check_match(self, match: Match) -> None:
        """Give each of its expressions a column and a type, or raise ``ValueError``."""
        for element in match.elements:
            own, memory = self._own(element), {**element.previous, **element.first}
            for value in memory.values():
                self.check(value, self.types_for(value) | own)
            for condition in (*element.filters, *element.conditions):
                self._check_condition(condition, own | {name: value.type for name, value in memory.items()})
            if cost := element.cost:
                self.check(cost, self.types_for(cost) | own)
                if not isinstance(cost.type, T.NumericType):
                    raise self.source.error(
                        cost.position, f"a cost is a number, and this is {cost.type.simpleString()}"
                    )
        for condition in match.conditions:
            self._check_condition(condition, {})

    def types_for(self, expression: Expression) -> Types:
        """Return the columns that are in reach of an expression."""
        variables = [part for own in expression.scope.values() for part in own.parts.values() or [own]]
        types = {variable.name: self._types[variable.kind] for variable in variables}
        types |= {variable.id: self._id_type(variable) for variable in expression.compares}
        return types | dict.fromkeys(expression.tests, T.BooleanType())

    def rehearsal(self, types: Types, expressions: Iterable[Expression]) -> DataFrame:
        """Return a frame with such columns and the parameters of the expressions, to plan them on."""
        return self.with_parameters(Rows(frame_of_types(self.spark, types), tuple(types)), expressions).frame

    def check(self, expression: Expression, types: Types, *, is_aggregate: bool = False) -> None:
        """Give the expression its column and its type."""
        frame = self.rehearsal(types, [expression])
        probe = frame.groupBy().agg if is_aggregate else frame.select
        try:
            with quiet_analysis():
                (tree,) = settled(
                    self.spark, [tree_of(expression.sql)], lambda own: probe(*own), is_grouped=is_aggregate
                )
        except Exception as error:
            raise self._refusal(expression, engines_words(error), types) from None
        expression.column, expression.type = column_of(tree), tree.type

    def aggregates(self, expression: Expression, types: Types) -> bool:
        """Say whether the engine takes an expression for an aggregate: it cannot stand beside a plain column."""
        frame = self.rehearsal({**types, OURS: T.IntegerType()}, [expression])
        if not any(token.key == "(" for token in expression.tokens):
            return False
        try:
            with quiet_analysis():
                return not frame.selectExpr(expression.sql, OURS).schema
        except Exception:
            return True

    def with_parameters(self, rows: Rows, expressions: Iterable[Expression]) -> Rows:
        """Return the rows with a constant column for each parameter that the expressions have."""
        tokens = (token for expression in expressions for token in expression.tokens if token.kind == "parameter")
        return rows.plus({parameter_column(token.text): self._constant(token) for token in tokens})

    def filtered(self, rows: Rows, conditions: list[Expression]) -> Rows:
        """Return the rows that meet all conditions."""
        kept = self.with_parameters(rows, conditions)
        for condition in conditions:
            kept = kept.where(condition.column.cast("boolean"))
        return kept.only(rows.columns)

    def _constant(self, parameter: Token) -> Column:
        value = self.value_of(parameter)
        try:
            return literal(value)
        except Exception as error:
            problem = f"the parameter :{parameter.text} cannot be a {type(value).__name__}: {cause(error)}"
            raise self.source.error(parameter.start, problem) from None

    def _own(self, element: Element) -> Types:
        """Inside its own brackets, a repeated edge is one edge."""
        return {element.variable.name: self._structs["edge"]} if element.bounds else {}

    def _id_type(self, variable: Variable) -> T.DataType:
        return self._ids if variable.kind == "vertex" else T.LongType()

    def _check_condition(self, condition: Expression, more: Types) -> None:
        types = self.types_for(condition) | more
        self.check(condition, types)
        if not isinstance(condition.type, T.BooleanType | T.NullType):
            problem = f"a condition must be true or false, and this is {condition.type.simpleString()}"
            raise self.source.error(condition.position, problem)
        if self.aggregates(condition, types):
            raise self.source.error(condition.position, "an aggregate can stand only after RETURN")

    def _refusal(self, expression: Expression, said: str, types: Types) -> ValueError:
        """Point at the first name that means nothing, if the engine speaks of it."""
        known, tokens = {name.lower(): kind for name, kind in types.items()}, expression.tokens
        for place, token in enumerate(tokens):
            if not token.name or not re.search(rf"[`\"'.]{re.escape(token.name)}\b", said, re.IGNORECASE):
                continue
            is_field = place > 1 and tokens[place - 1].key == "."
            if is_field and isinstance(owner := known.get(tokens[place - 2].name.lower()), T.StructType):
                if token.name.lower() not in map(str.lower, owner.names):
                    problem = f"there is no column {token.name}. {nearest(token.name, owner.names)}"
                    return self.source.error(token.start, problem.rstrip("."))
            elif not is_field and token.name.lower() not in known and re.search("UNRESOLVED_COL|no column", said):
                names = [name for name in types if not name.startswith(OURS)]
                problem = (
                    f"{token.name} is no name here; a column is read as a.{token.name}. {nearest(token.name, names)}"
                )
                return self.source.error(token.start, problem.rstrip("."))
        return self.source.error(expression.position, f"{expression.text[:200]} cannot run: {said}")
