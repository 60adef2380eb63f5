"""Has the engine settle the types of a program's expressions, with no job, and words its complaints."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence

from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql import types as T

from gf_pregel._lazy import cached_property
from gf_pregel._program._complaints import ON_NO_ROW, cannot_run, place_of
from gf_pregel._program._own_aggregates import OWN_AGGREGATES, restored, standing_in
from gf_pregel._program._phases import Part
from gf_pregel._program._program import MESSAGE, Program, StateColumn
from gf_pregel._program._scope import Moment, Scope
from gf_pregel._syntax import Node, is_aggregate
from gf_pregel.engine import (
    cause,
    frame_of_types,
    held,
    is_same_type,
    null_of_type,
    quiet_analysis,
    settled,
    shadowed,
    wider_type,
)

Types = Mapping[str, T.DataType]

_CONDITIONS = ("initial_active", "update_active", "stop_condition", "rules")


def types_of(schema: T.StructType) -> dict[str, T.DataType]:
    """Return each column's type."""
    return {field.name: field.dataType for field in schema}


def key_of(*types: Types) -> str:
    """Return text that is equal for equal types."""
    return repr([[(name, kind.simpleString()) for name, kind in some.items()] for some in types])


class Typist:
    """``types`` are those of the columns that expressions see, and ``globals`` those of a ``Moment``'s."""

    def __init__(self, spark: SparkSession, program: Program) -> None:
        self.spark, self._program = spark, program
        self._known: dict[object, list[Node]] = {}

    def settled(self, parts: Sequence[Part], types: Types, globals: Types, keys: list[str] | None = None) -> list[Node]:
        """Return the expressions with their types, as aggregates if there are ``keys`` to group by."""
        key = (tuple(parts), key_of(types, globals))
        if parts and key not in self._known:
            self._known[key] = self._settled(parts, types, globals, keys)
        return self._known.get(key, [])

    def held(self, part: Part, value: Node, types: Types, globals: Types) -> Node:
        """Return the settled value of a state column in the type that the column is held to, if it is."""
        column = next(column for column in self._program.columns if column.name == part.name)
        if not column.type or is_same_type(value.type, kind := self._held_type(column)):
            return value
        name = re.sub(r"[^\w .-]", "?", column.name)
        words = f"The column {name} has a value that is too large for its type; widen that."
        return self.settled([part._replace(tree=held(value, kind, words))], types, globals)[0]

    def planned(self, trees: Sequence[Node], types: Types, globals: Types, keys: list[str] | None) -> list[Node]:
        """Return the trees settled, or raise the engine's own error."""
        frame, scope = frame_of_types(self.spark, types), Scope(self._program, trees, list(types), vertex_count=1)
        moment = Moment(0, {name: null_of_type(self.spark, kind) for name, kind in globals.items()})

        def probe(columns: list[Column]) -> DataFrame:
            if keys is None:
                return scope.enter(frame, moment, has_message=MESSAGE in types).select(*columns)
            return scope.grouped(frame, moment, keys, columns, has_message=MESSAGE in types)

        with quiet_analysis():
            found = settled(
                self.spark, list(map(self._standing_in, trees)), probe, is_grouped=keys is not None, keeps_places=True
            )
        return list(map(restored, found)) if self._own else found

    def common_type(self, types: Sequence[T.DataType]) -> T.DataType | None:
        """Return the type that holds values of all these; None if there is none."""
        if (common := wider_type(types)) is not None:
            return common
        try:
            with quiet_analysis():
                return (
                    self.spark.range(1)
                    .select(F.coalesce(*(null_of_type(self.spark, t) for t in types)))
                    .schema[0]
                    .dataType
                )
        except Exception:
            return None

    @cached_property
    def _own(self) -> set[str]:
        """Those of our aggregates that the program calls, unless the session has a function of that name."""
        nodes = (node for part in self._program.parts() for node in part.tree.walk())
        names = {node.text for node in nodes if node.is_call(*OWN_AGGREGATES)}
        return names - set(shadowed(self.spark, names))

    def _standing_in(self, tree: Node) -> Node:
        return standing_in(tree, self._own) if self._own else tree

    def _settled(self, parts: Sequence[Part], types: Types, globals: Types, keys: list[str] | None) -> list[Node]:
        for part in parts if keys is None else ():
            if part.kind != "stop_condition" and _aggregates(part.tree, self._own):
                row = "no vertex" if part.kind in ON_NO_ROW else "one row"
                raise ValueError(
                    f"{place_of(self._program, part)} has an aggregate, but is evaluated on {row}. Aggregate "
                    "the messages in aggMsgs, whose result is msg, or all vertices with withAggregator."
                )
        try:
            trees = self.planned([part.tree for part in parts], types, globals, keys)
        except Exception:
            for part in parts:
                try:
                    self.planned([part.tree], types, globals, keys)
                except Exception as error:
                    raise cannot_run(self._program, part, error, types, globals) from None
            raise
        for part, tree in zip(parts, trees, strict=True):
            if part.kind in _CONDITIONS and not isinstance(tree.type, T.BooleanType | T.NullType):
                raise ValueError(
                    f"{place_of(self._program, part)} must be true or false, but it is {tree.type.simpleString()}."
                )
        return trees

    def _held_type(self, column: StateColumn) -> T.DataType:
        try:
            with quiet_analysis():
                return self.spark.range(1).select(F.lit(None).cast(column.type)).schema[0].dataType
        except Exception as error:
            place = f"{self._program.origin}: the key columns.{column.name}.type"
            place = place if self._program.origin else f"The type of {column.name!r}"
            raise ValueError(f"{place} ({str(column.type)[:200]}) is no SQL type: {cause(error)}") from None


def _aggregates(tree: Node, own: set[str]) -> bool:
    """Say whether the tree has an aggregate outside any window."""
    pending = [tree]
    while pending and not (is_aggregate(pending[-1]) or pending[-1].is_call(*own)):
        node = pending.pop()
        pending += () if node.kind in ("foreign", "opaque") else node.args
    return bool(pending)
