"""A program's expressions with their types settled.

A state column takes the type of its update, so the first supersteps may each have types of their own. Each set
of types is one stage, which is checked and settled once, with no job.
"""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql import types as T

from gf_pregel._graphs import require_plain_text, require_same_kind
from gf_pregel._lazy import cached_property
from gf_pregel._program._complaints import cannot_run, place_of
from gf_pregel._program._program import ACTIVE, MESSAGE, VOTES, Program, StateColumn
from gf_pregel._program._reads import Reads
from gf_pregel._program._scope import Moment, Scope
from gf_pregel._syntax import Node, is_aggregate
from gf_pregel.engine import (
    MOST_DIGITS,
    End,
    cause,
    contains_type,
    frame_of_types,
    held,
    is_same_type,
    leaves_of,
    null_of_type,
    quiet_analysis,
    roundings,
    settled,
    wider_type,
)

Types = Mapping[str, T.DataType]

_CONDITIONS = ("initial_active", "update_active", "stop_condition")


def types_of(schema: T.StructType) -> dict[str, T.DataType]:
    """Return each column's type."""
    return {field.name: field.dataType for field in schema}


@dataclass(frozen=True)
class Update:
    """The expressions that make a state."""

    values: dict[str, Node]
    active: Node | None
    #: The types of the new state.
    types: Types
    #: For each state column, a type that holds its old and its new value, where the program mixes or compares them.
    common: Types


class Stages:
    """The stages of one program on one graph. Each raises ``ValueError`` for an expression that cannot run."""

    def __init__(self, spark: SparkSession, program: Program, reads: Reads, edge_types: Types) -> None:
        self.spark, self.program, self.reads, self.edge_types = spark, program, reads, edge_types
        self._starts: dict[str, Update] = {}
        self._stages: dict[str, Stage] = {}

    def start(self, vertex_types: Types) -> Update:
        """Return the initial expressions on such vertices."""
        types = {name: vertex_types[name] for name in self.reads.inputs} | dict.fromkeys(
            self.reads.degrees, T.LongType()
        )
        if (key := _key(types)) not in self._starts:
            parts = [(f"columns.{column.name}.init", column.initial) for column in self.program.columns]
            values, active = self.state_values(types, parts, "initial_active", None)
            self._starts[key] = Update(values, active, self.state_types(types, values), {})
        return self._starts[key]

    def of(self, state_types: Types) -> Stage:
        """Return the superstep that follows a state of these types."""
        types = {name: state_types[name] for name in self.reads.state}
        if (key := _key(types)) not in self._stages:
            self._stages[key] = Stage(self, types)
        return self._stages[key]

    def parts(self, *keys: str) -> list[tuple[str, Node]]:
        """Return the expressions whose keys begin so."""
        return [(key, tree) for key, tree in self.program.expressions() if key.startswith(keys)]

    def state_values(
        self, types: Types, parts: list[tuple[str, Node]], flag: str, aggregated: T.DataType | None
    ) -> tuple[dict[str, Node], Node | None]:
        """Return an expression for each state column, and that of the active flag if there is one."""
        trees = self.settled(types, parts + self.parts(flag), aggregated)
        values = {column.name: tree for column, tree in zip(self.program.columns, trees, strict=False)}
        for column, (key, _) in zip(self.program.columns, parts, strict=True):
            if column.type and not is_same_type(values[column.name].type, kind := self._held_type(column)):
                words = f"The column {_plain(column.name)} has a value that is too large for its type; widen that."
                (values[column.name],) = self.settled(
                    types, [(key, held(values[column.name], kind, words))], aggregated
                )
        return values, trees[-1] if len(trees) > len(parts) else None

    def _held_type(self, column: StateColumn) -> T.DataType:
        try:
            with quiet_analysis():
                return self.spark.range(1).select(F.lit(None).cast(column.type)).schema[0].dataType
        except Exception as error:
            place = f"{self.program.origin}: the key columns.{column.name}.type"
            place = place if self.program.origin else f"The type of {column.name!r}"
            raise ValueError(f"{place} ({str(column.type)[:200]}) is no SQL type: {cause(error)}") from None

    def state_types(self, old: Types, values: Mapping[str, Node]) -> dict[str, T.DataType]:
        """Return the types of the state that has these values."""
        types = {**old, ACTIVE: T.BooleanType(), **{name: tree.type for name, tree in values.items()}}
        return {name: types[name] for name in self.reads.state}

    def settled(
        self, types: Types, parts: list[tuple[str, Node]], aggregated: T.DataType | None, keys: list[str] | None = None
    ) -> list[Node]:
        """Return the expressions settled on such columns, as aggregates if there are ``keys`` to group by."""
        if not parts:
            return []
        for key, tree in parts if keys is None else ():
            if key != "stop_condition" and _aggregates(tree):
                raise ValueError(
                    f"{place_of(self.program, key, tree)} has an aggregate, but is evaluated on one row. Aggregate "
                    "the messages in aggMsgs, whose result is msg, or all vertices with withAggregator."
                )
        with quiet_analysis():
            try:
                trees = self.plan(types, [tree for _, tree in parts], aggregated, keys)
            except Exception:
                for key, tree in parts:
                    try:
                        self.plan(types, [tree], aggregated, keys)
                    except Exception as error:
                        raise cannot_run(self.program, key, tree, error, types, aggregated is not None) from None
                raise
        for (key, given), tree in zip(parts, trees, strict=True):
            if key in _CONDITIONS and not isinstance(tree.type, T.BooleanType | T.NullType):
                raise ValueError(
                    f"{place_of(self.program, key, given)} must be true or false, but it is {tree.type.simpleString()}."
                )
        return trees

    def plan(
        self, types: Types, trees: Sequence[Node], aggregated: T.DataType | None, keys: list[str] | None
    ) -> list[Node]:
        """Return the same, or raise the engine's own error."""
        frame, scope = frame_of_types(self.spark, types), Scope(self.program, trees, list(types), vertex_count=1)
        moment = Moment(0, None if aggregated is None else null_of_type(self.spark, aggregated))

        def probe(columns: list[Column]) -> DataFrame:
            if keys is None:
                return scope.enter(frame, moment, has_message=MESSAGE in types).select(*columns)
            return scope.grouped(frame, moment, keys, columns, has_message=MESSAGE in types)

        return settled(self.spark, trees, probe, is_grouped=keys is not None, keeps_places=True)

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


class Stage:
    """All that is evaluated on a state of certain types."""

    def __init__(self, stages: Stages, types: Types) -> None:
        self._stages, self._program, self.types = stages, stages.program, types

    @cached_property
    def aggregators(self) -> dict[str, Node]:
        """The aggregators, by name."""
        trees = self._stages.settled(self.types, self._stages.parts("aggregators."), None, keys=[])
        return dict(zip(self._program.aggregators, trees, strict=True))

    @cached_property
    def aggregated_type(self) -> T.StructType | None:
        """The type of ``agg``."""
        return T.StructType([T.StructField(name, tree.type) for name, tree in self.aggregators.items()]) or None

    @cached_property
    def stop_condition(self) -> Node | None:
        """The stop condition."""
        return next(iter(self._settled({}, self._stages.parts("stop_condition"))), None)

    @cached_property
    def initial_message(self) -> Node:
        """The initial message."""
        return self._settled(self.types, self._stages.parts("initial_message"))[0]

    @cached_property
    def results(self) -> dict[str, Node]:
        """The result columns, by name."""
        parts = [(f"results.{name}", tree) for name, tree in self._program.results.items()]
        return dict(zip(self._program.results, self._settled(self.types, parts), strict=True))

    @cached_property
    def edge_messages(self) -> dict[End, list[Node]]:
        """The messages along edges, by recipient."""
        parts = self._stages.parts("send_to_dst", "send_to_src")
        trees = self._settled(self._triplet_types(self._stages.reads.dst), parts)
        return {"dst": trees[: len(self._program.to_dst)], "src": trees[len(self._program.to_dst) :]}

    @cached_property
    def addressed(self) -> list[tuple[Node, Node]]:
        """The targets and messages of ``sendMsgTo``."""
        trees = self._settled(self.types, self._stages.parts("send_to.target", "send_to.message"))
        for target in trees[::2]:
            element = target.type.elementType if isinstance(target.type, T.ArrayType) else target.type
            require_same_kind(self.types["id"], element, "the target of sendMsgTo")
            require_plain_text(element, "The target of sendMsgTo")
        return list(zip(trees[::2], trees[1::2], strict=True))

    @cached_property
    def message_type(self) -> T.DataType:
        """The type to which every message is cast."""
        trees = [*self.edge_messages["dst"], *self.edge_messages["src"], *(message for _, message in self.addressed)]
        names = list(dict.fromkeys(tree.type.simpleString() for tree in trees if not isinstance(tree.type, T.NullType)))
        # Spark would quietly read text as a number, or the reverse, depending on ANSI mode.
        common = None if "string" in names and len(names) > 1 else self._stages.common_type([t.type for t in trees])
        if common is None:
            raise ValueError(f"The messages must have one type, but they are {' and '.join(names)}; cast them.")
        return common

    @cached_property
    def aggregate(self) -> Node:
        """The aggregate of a vertex's messages."""
        return self.aggregate_of(self.message_type)

    @cached_property
    def update(self) -> Update:
        """The update by that aggregate."""
        return self.update_by(self.aggregate.type)

    @cached_property
    def rounding(self) -> str:
        """A warning if this superstep rounds decimal places away; otherwise empty."""
        old, new, columns = self.types, self.update.types, self._program.columns
        decimals = [column for column in columns if contains_type(new[column.name], T.DecimalType)]
        trees = [*self.update.values.values(), self.aggregate, *self.edge_messages["dst"], *self.edge_messages["src"]]
        trees = [
            t for t in (*trees, *(m for _, m in self.addressed)) if decimals and contains_type(t.type, T.DecimalType)
        ]
        places = [found for tree in trees for found in roundings(tree, is_held=all(c.type for c in decimals))]
        # Where an expression cannot be read, a type that has run out of digits tells.
        pairs = (pair for c in decimals for pair in zip(leaves_of(old[c.name]), leaves_of(new[c.name]), strict=False))
        for before, after in pairs:
            if isinstance(before, T.DecimalType) and isinstance(after, T.DecimalType):
                places += [after.scale] * (after.precision == MOST_DIGITS and after.scale < before.scale)
        if not places:
            return ""
        return (
            f"Decimals that lead to {' and '.join(repr(column.name) for column in decimals)} are rounded to "
            f"{min(places)} places, since the exact type would exceed {MOST_DIGITS} digits. Choose the places with "
            'withVertexColumn(..., type="decimal(18,6)") or the key type, and cast wide inputs to the digits they need.'
        )

    def aggregate_of(self, message_type: T.DataType) -> Node:
        """Return the aggregate on messages of this type."""
        types = {
            "id": self.types["id"],
            MESSAGE: message_type,
            **({VOTES: T.LongType()} if self._program.tally else {}),
        }
        return self._stages.settled(types, self._stages.parts("aggregate"), self.aggregated_type, keys=["id"])[0]

    def update_by(self, inbox_type: T.DataType) -> Update:
        """Return the update by an aggregate of this type."""
        program, stages = self._program, self._stages
        parts = [(f"columns.{column.name}.update", column.update) for column in program.columns]
        values, active = stages.state_values(
            {**self.types, MESSAGE: inbox_type}, parts, "update_active", self.aggregated_type
        )
        types, common = stages.state_types(self.types, values), {}
        if program.update_only_on_message or program.send_only_if_changed:
            common = {
                name: self._common(key, tree, self.types[name])
                for (key, _), (name, tree) in zip(parts, values.items(), strict=True)
            }
        return Update(values, active, {**types, **common} if program.update_only_on_message else types, common)

    def needs_dst(self, fields: Sequence[str] | None) -> bool:
        """Say whether the messages fail to resolve when ``dst`` has just these fields, or is not there."""
        try:
            with quiet_analysis():
                messages = [*self._program.to_dst, *self._program.to_src]
                self._stages.plan(self._triplet_types(fields), messages, self.aggregated_type, None)
        except Exception:
            return True
        return False

    def _settled(self, types: Types, parts: list[tuple[str, Node]]) -> list[Node]:
        return self._stages.settled(types, parts, self.aggregated_type)

    def _triplet_types(self, dst: Sequence[str] | None) -> Types:
        reads = self._stages.reads
        parts = {
            "src": (self.types, reads.src),
            "edge": (self._stages.edge_types, reads.edge),
            "dst": (self.types, dst),
        }
        return {
            part: T.StructType(
                [T.StructField(name, types[name]) for name in names or ["src" if part == "edge" else "id"]]
            )
            for part, (types, names) in parts.items()
            if names is not None
        }

    def _common(self, key: str, new: Node, old: T.DataType) -> T.DataType:
        # Text holds any single value, whereas Spark would read it as a number under ANSI mode.
        for text, other in ((new.type, old), (old, new.type)):
            if isinstance(text, T.StringType) and isinstance(other, T.AtomicType):
                return text
        common = new.type if is_same_type(new.type, old) else self._stages.common_type([new.type, old])
        if common is None:
            raise ValueError(
                f"{place_of(self._program, key, new)} has the type {new.type.simpleString()}, which cannot be mixed "
                f"or compared with the column's old type {old.simpleString()}; give the initial expression that type."
            )
        return common


def _key(types: Types) -> str:
    return repr([(name, kind.simpleString()) for name, kind in types.items()])


def _aggregates(tree: Node) -> bool:
    """Say whether the tree has an aggregate outside any window."""
    pending = [tree]
    while pending and not is_aggregate(pending[-1]):
        node = pending.pop()
        pending += () if node.kind in ("foreign", "opaque") else node.args
    return bool(pending)


def _plain(name: str) -> str:
    """Return a name such that it can stand inside SQL text."""
    return re.sub(r"[^\w .-]", "?", name)
