"""The master as a query: it takes the aggregators on a state, sets the variables, and tests the rules."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from pyspark.sql import Column, DataFrame, Row, SparkSession
from pyspark.sql import functions as F
from pyspark.sql import types as T

from gf_pregel._executors.relational._aggregating import aggregated
from gf_pregel._program import CHANGED, Analysis, Master, Moment, Scope, Turn, Types
from gf_pregel._syntax import Node
from gf_pregel.engine import Table, Workspace, first_that_holds, literal, survives_python

#: The columns of a master's row: those of a ``Turn``, and these. Checkpoints hold such a row.
_TAKEN = {"agg": "_pregel_taken_agg_", "var": "_pregel_taken_var_"}


@dataclass(frozen=True)
class Survey:
    """What the master has found."""

    turn: Turn
    #: The types and the rows of ``agg`` and ``var``.
    types: Types
    values: Mapping[str, Any]
    #: How later expressions see the values. Its superstep is theirs to set.
    moment: Moment
    stored: Table | None = None

    @classmethod
    def of_values(cls, turn: Turn, types: Types, values: Mapping[str, Any]) -> Survey:
        """Return the survey of values that Python holds exactly."""
        return cls(turn, types, values, Moment(0, {name: literal(values[name], kind) for name, kind in types.items()}))

    def row(self, spark: SparkSession) -> DataFrame:
        """Return it as a master's row."""
        frame = _one_row(spark) if self.moment.taken is None else self.moment.taken
        turn = (F.lit(value).alias(name) for name, value in self.turn._asdict().items())
        return frame.select(*turn, *_as_taken(self.moment.globals))


class Surveys:
    """Surveys one state after another."""

    def __init__(self, analysis: Analysis, workspace: Workspace, vertex_count: int) -> None:
        self._analysis, self._workspace, self._vertex_count = analysis, workspace, vertex_count
        self._scopes: dict[tuple[Node, ...], Scope] = {}

    def first(self) -> Survey:
        """Return the variables' first values, before any aggregator is taken."""
        stages, turn = self._analysis.stages, Turn(self._analysis.program.phases[0].name)
        if not stages.variables:
            return Survey(turn, {}, {}, Moment(0))
        scope, now = self._scope(list(stages.variables.values())), Moment(0)
        values = F.struct(*(scope.column(tree, now).alias(name) for name, tree in stages.variables.items()))
        frame = scope.enter(_one_row(self._workspace.session), now).select(*_as_taken({"var": values}))
        # It outlasts the surveys that follow, since a run that gives way may start again from it.
        return replace(self._read(frame, turn, stages.first_globals, None)[0], stored=None)

    def restored(self, row: DataFrame) -> Survey:
        """Return the survey that a master's row holds."""
        types = {name: row.schema[column].dataType for name, column in _TAKEN.items() if column in row.columns}
        survey, found = self._read(row, Turn(""), types, None)
        assert found is not None
        return replace(survey, turn=Turn(*(found[name] for name in Turn._fields)))

    def after(self, before: Survey, state: Table, master: Master, superstep: int) -> Survey:
        """Return the survey of the state after this superstep, in one query on the vertices alone."""
        if not (master.aggregators or master.variables or master.conditions):
            return replace(before, turn=master.turns[-1])
        old, frame = dict(before.moment.globals), before.moment.taken
        if master.aggregators:
            scope = self._scope(list(master.aggregators.values()), self._analysis.reads.state)
            now = Moment(superstep, {name: old[name] for name in old if name == "var"}, frame)
            trees = {f"a{place}": tree for place, tree in enumerate(master.aggregators.values())}
            taken = aggregated(scope, state.frame, now, [], trees)
            frame = taken if frame is None or not self._analysis.program.remembers else taken.crossJoin(frame)
            new = {name: F.col(f"a{place}") for place, name in enumerate(master.aggregators)}
            old["agg"] = _struct(master.globals["agg"], old.get("agg"), new)
        frame = _one_row(self._workspace.session) if frame is None else frame
        counted = {}
        if CHANGED in state.measures and master.phase:
            counted = {"changed_count": F.lit(state.measures[CHANGED] or 0).cast("long")}
        if master.variables:
            scope, now = self._scope(list(master.variables.values())), Moment(superstep, {**old, **counted})
            new = {name: scope.column(tree, now) for name, tree in master.variables.items()}
            frame = scope.enter(frame, now).select(
                *_as_taken({**old, "var": _struct(master.globals["var"], old["var"], new)})
            )
            old = {name: F.col(_TAKEN[name]) for name in old}
        scope, now = self._scope(master.conditions), Moment(superstep, {**old, **counted})
        rules = [(scope.column(tree, now).cast("boolean"), F.lit(i)) for i, tree in enumerate(master.conditions)]
        choice = first_that_holds(rules, F.lit(len(rules)))
        frame = scope.enter(frame, now).select(choice.alias("choice"), *_as_taken(old))
        survey, found = self._read(frame, master.turns[-1], master.globals, before.stored)
        return survey if found is None else replace(survey, turn=master.turns[found["choice"]])

    def _read(self, frame: DataFrame, turn: Turn, types: Types, earlier: Table | None) -> tuple[Survey, Row | None]:
        stored = None
        if not all(map(survives_python, types.values())):
            stored = self._workspace.materialize(frame, after=earlier)
            frame = stored.frame
        # Grouped by constants, a graph with no vertices gives no row.
        found = next(iter(self._workspace.collect(frame)), None)
        values = {name: _nulls(kind) if found is None else found[_TAKEN[name]] for name, kind in types.items()}
        if stored is None or found is None:
            return replace(Survey.of_values(turn, types, values), stored=stored), found
        moment = Moment(0, {name: F.col(_TAKEN[name]) for name in types}, frame.select(*map(_TAKEN.__getitem__, types)))
        return Survey(turn, types, values, moment, stored), found

    def _scope(self, trees: Sequence[Node], columns: Sequence[str] = ()) -> Scope:
        if (key := tuple(trees)) not in self._scopes:
            self._scopes[key] = Scope(self._analysis.program, trees, columns, self._vertex_count)
        return self._scopes[key]


def _one_row(spark: SparkSession) -> DataFrame:
    return spark.range(1, numPartitions=1)


def _as_taken(values: Mapping[str, Column]) -> list[Column]:
    return [value.alias(_TAKEN[name]) for name, value in values.items()]


def _struct(kind: T.DataType, old: Column | None, new: Mapping[str, Column]) -> Column:
    assert isinstance(kind, T.StructType)
    return F.struct(*((new[name] if name in new or old is None else old[name]).alias(name) for name in kind.names))


def _nulls(kind: T.DataType) -> Row:
    assert isinstance(kind, T.StructType)
    return Row(*kind.names)(*[None] * len(kind))
