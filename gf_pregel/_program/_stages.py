"""A program's expressions with their types settled.

A state column takes the type of its update, and a variable that of its value, so the first supersteps may each have
types of their own. A phase on one set of types is a stage, which is checked and settled once.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from pyspark.sql import SparkSession
from pyspark.sql import types as T

from gf_pregel._graphs import require_plain_text, require_same_kind
from gf_pregel._lazy import cached_property
from gf_pregel._program._complaints import place_of
from gf_pregel._program._master import Master, first_variables
from gf_pregel._program._phases import Part, PhaseDefinition
from gf_pregel._program._program import ACTIVE, CHANGED, MESSAGE, VOTES, Program
from gf_pregel._program._reads import Reads
from gf_pregel._program._typist import Types, Typist, key_of
from gf_pregel._syntax import Node
from gf_pregel.engine import MOST_DIGITS, End, contains_type, is_same_type, leaves_of, roundings


@dataclass(frozen=True)
class Update:
    """The expressions that make a state. A column that has none stays."""

    values: dict[str, Node]
    active: Node | None
    #: The types of the new state.
    types: Types
    #: For each of the values, a type that holds the old and the new, where the program mixes or compares them.
    common: Types


class Stages:
    """The stages of one program on one graph. Each raises ``ValueError`` for an expression that cannot run."""

    def __init__(self, spark: SparkSession, program: Program, reads: Reads, edge_types: Types) -> None:
        self.spark, self.program, self.reads, self.edge_types = spark, program, reads, edge_types
        self.typist = Typist(spark, program)
        #: The variables' first values, and the globals that initial expressions see.
        self.variables, self.first_globals = first_variables(self.typist, program)
        self._starts: dict[str, Update] = {}
        self._stages: dict[tuple[str, str], Stage] = {}

    def input_types(self, vertex_types: Types) -> Types:
        """Return the columns that the initial expressions see on such vertices."""
        types = {name: vertex_types[name] for name in self.reads.inputs}
        return types | dict.fromkeys(self.reads.degrees, T.LongType())

    def start(self, vertex_types: Types) -> Update:
        """Return the initial expressions on such vertices."""
        types = self.input_types(vertex_types)
        if (key := key_of(types)) not in self._starts:
            self._starts[key] = self.update(self.program.parts("init", "initial_active"), types, self.first_globals)
        return self._starts[key]

    def master(self, phase: PhaseDefinition | None, state_types: Types, before: Types) -> Master:
        """Return what is evaluated on a state that the phase has made; for None, on one before superstep 1."""
        return Master(self.typist, self.program, phase, self._state(state_types), before)

    def opening(self, state_types: Types) -> Stage:
        """Return the superstep that follows an initial state of these types."""
        return self.of(
            self.program.phases[0].name, state_types, self.master(None, state_types, self.first_globals).globals
        )

    def of(self, phase: str, state_types: Types, globals: Types) -> Stage:
        """Return the phase's superstep on a state, aggregators and variables of these types."""
        types = self._state(state_types)
        if (key := (phase, key_of(types, globals))) not in self._stages:
            self._stages[key] = Stage(self, self.program.phase(phase), types, globals)
        return self._stages[key]

    def update(self, parts: Sequence[Part], types: Types, globals: Types) -> Update:
        """Return these values of state columns, and perhaps of the active flag, on a row of such types."""
        pairs = list(zip(parts, self.typist.settled(parts, types, globals), strict=True))
        values = {part.name: self.typist.held(part, tree, types, globals) for part, tree in pairs if part.name}
        new = {**types, ACTIVE: T.BooleanType(), **{name: tree.type for name, tree in values.items()}}
        return Update(values, next((tree for part, tree in pairs if not part.name), None), self._state(new), {})

    def results(self, state_types: Types, globals: Types) -> dict[str, Node]:
        """Return the result columns, by name."""
        trees = self.typist.settled(self.program.parts("results"), self._state(state_types), globals)
        return dict(zip(self.program.results, trees, strict=True))

    def _state(self, types: Types) -> Types:
        return {name: types[name] for name in self.reads.state}


class Stage:
    """All that a superstep of a phase evaluates on certain types."""

    def __init__(self, stages: Stages, phase: PhaseDefinition, types: Types, globals: Types) -> None:
        self._stages, self._typist, self._program = stages, stages.typist, stages.program
        self.phase, self.types, self.globals = phase, types, globals
        #: Those of ``RECEIVED`` and ``CHANGED`` that it finds out.
        self.flags = stages.program.flags_of(phase)

    @cached_property
    def initial_message(self) -> Node:
        """The initial message."""
        return self._typist.settled(self._program.parts("initial_message"), self.types, self.globals)[0]

    @cached_property
    def edge_messages(self) -> dict[End, list[Node]]:
        """The messages along edges, by recipient."""
        types = self._triplet_types(self._stages.reads.triplets[self.phase.name].dst)
        trees = self._typist.settled(self.phase.parts("send_to_dst", "send_to_src"), types, self.globals)
        return {"dst": trees[: len(self.phase.to_dst)], "src": trees[len(self.phase.to_dst) :]}

    @cached_property
    def addressed(self) -> list[tuple[Node, Node]]:
        """The targets and messages of ``sendMsgTo``."""
        trees = self._typist.settled(self.phase.parts("send_to.target", "send_to.message"), self.types, self.globals)
        for target in trees[::2]:
            element = target.type.elementType if isinstance(target.type, T.ArrayType) else target.type
            require_same_kind(self.types["id"], element, "the target of sendMsgTo")
            require_plain_text(element, "The target of sendMsgTo")
        return list(zip(trees[::2], trees[1::2], strict=True))

    @cached_property
    def message_type(self) -> T.DataType:
        """The type to which every message is cast."""
        trees = self._messages
        names = list(dict.fromkeys(tree.type.simpleString() for tree in trees if not isinstance(tree.type, T.NullType)))
        # Spark would quietly read text as a number, or the reverse, depending on ANSI mode.
        common = None if "string" in names and len(names) > 1 else self._typist.common_type([t.type for t in trees])
        if common is None:
            where = f" of the phase {self.phase.name!r}" if self.phase.name else ""
            raise ValueError(f"The messages{where} must have one type, but they are {' and '.join(names)}; cast them.")
        return common

    @cached_property
    def aggregate(self) -> Node | None:
        """The aggregate of a vertex's messages, if any are sent."""
        return self.aggregate_of(self.message_type) if self.phase.sends else None

    @cached_property
    def update(self) -> Update:
        """The update by that aggregate."""
        return self.update_by(self.aggregate.type if self.aggregate else None)

    @cached_property
    def master(self) -> Master:
        """What is evaluated on the new state."""
        return self._stages.master(self.phase, self.update.types, self.globals)

    @cached_property
    def following(self) -> list[Stage]:
        """The stage after each of the master's turns."""
        return [self._stages.of(turn.phase, self.update.types, self.master.globals) for turn in self.master.turns]

    @cached_property
    def rounding(self) -> str:
        """A warning if this superstep rounds decimal places away; otherwise empty."""
        old, new, values = self.types, self.update.types, self.update.values
        decimals = [c for c in self._program.columns if c.name in values and contains_type(new[c.name], T.DecimalType)]
        trees = [*values.values(), *filter(None, [self.aggregate]), *self._messages]
        trees = [tree for tree in trees if decimals and contains_type(tree.type, T.DecimalType)]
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
        types = {"id": self.types["id"], MESSAGE: message_type, **({VOTES: T.LongType()} if self.phase.tally else {})}
        return self._typist.settled(self.phase.parts("aggregate"), types, self.globals, keys=["id"])[0]

    def update_by(self, inbox_type: T.DataType | None) -> Update:
        """Return the update by an aggregate of this type, or by none."""
        parts, common = self.phase.parts("update", "update_active"), {}
        types = self.types if inbox_type is None else {**self.types, MESSAGE: inbox_type}
        update = self._stages.update(parts, types, self.globals)
        if self.phase.update_only_on_message or CHANGED in self.flags:
            common = {part.name: self._common(part, update.values) for part in parts if part.name}
        mixed = {**update.types, **common} if self.phase.update_only_on_message else update.types
        return Update(update.values, update.active, mixed, common)

    def needs_dst(self, fields: Sequence[str] | None) -> bool:
        """Say whether the messages fail to resolve when ``dst`` has just these fields, or is not there."""
        try:
            self._typist.planned(self.phase.along_edges, self._triplet_types(fields), self.globals, None)
        except Exception:
            return True
        return False

    @property
    def _messages(self) -> list[Node]:
        return [*self.edge_messages["dst"], *self.edge_messages["src"], *(message for _, message in self.addressed)]

    def _triplet_types(self, dst: Sequence[str] | None) -> Types:
        reads = self._stages.reads.triplets[self.phase.name]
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

    def _common(self, part: Part, values: Mapping[str, Node]) -> T.DataType:
        new, old = values[part.name].type, self.types[part.name]
        # Text holds any single value, whereas Spark would read it as a number under ANSI mode.
        for text, other in ((new, old), (old, new)):
            if isinstance(text, T.StringType) and isinstance(other, T.AtomicType):
                return text
        common = new if is_same_type(new, old) else self._typist.common_type([new, old])
        if common is None:
            raise ValueError(
                f"{place_of(self._program, part)} has the type {new.simpleString()}, which cannot be mixed "
                f"or compared with the column's old type {old.simpleString()}; give the initial expression that type."
            )
        return common
