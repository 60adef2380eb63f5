"""A Pregel program as immutable data, and the rules for a complete one."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from pyspark.sql import DataFrame

from gf_pregel._program._phases import Part, PhaseDefinition
from gf_pregel._syntax import Node
from gf_pregel._text import nearest

MESSAGE = "_pregel_msg_"
ACTIVE = "_pregel_is_active"
SUPERSTEP = "_pregel_superstep_"
PARAMETERS = "_pregel_param_"
AGGREGATORS = "_pregel_agg_"
VARIABLES = "_pregel_var_"
CHANGED_COUNT = "_pregel_changed_count_"
RECEIVED = "_pregel_received_"
CHANGED = "_pregel_changed_"
#: Under a tally, how many times the recipient got this message.
VOTES = "_pregel_votes_"
#: The state of a program whose messages see the vertices just as they were given, even as a whole ``src`` or ``dst``.
INBOX = "_pregel_inbox_"
RESERVED_NAMES = ("id", MESSAGE, ACTIVE, SUPERSTEP, PARAMETERS, AGGREGATORS, VARIABLES, RECEIVED, CHANGED)
DIRECTIONS = ("out", "in", "either", "both")


@dataclass(frozen=True, eq=False)
class StateColumn:
    """A column of vertex state, with its first value."""

    name: str
    initial: Node
    #: The type that its values are cast to, as a ``DataType`` or as SQL; None if it follows them.
    type: Any = None


@dataclass(frozen=True, eq=False)
class Program:
    """What to compute. ``docs/supersteps.md`` says when each part is evaluated."""

    columns: tuple[StateColumn, ...] = ()
    #: What the builder's own methods set: the only phase, or aggregators that follow every added one.
    own: PhaseDefinition = field(default_factory=PhaseDefinition)
    added: tuple[PhaseDefinition, ...] = ()
    parameters: Mapping[str, Any] = field(default_factory=dict)
    #: Each variable's first value.
    variables: Mapping[str, Node] = field(default_factory=dict)
    initial_message: Node | None = None
    initial_messages: DataFrame | None = None
    initial_active: Node | None = None
    max_iter: int | None = 10
    early_stopping: bool = False
    stop_if_all_inactive: bool = False
    stop_condition: Node | None = None
    #: The only vertex columns that expressions see, beside ``id``; None for all.
    input_columns: tuple[str, ...] | None = None
    #: If there are any, the result has these in place of the state columns.
    results: Mapping[str, Node] = field(default_factory=dict)
    #: Ids that must be vertices, each with what errors call it.
    required_vertices: tuple[tuple[Any, str], ...] = ()
    warns_at_limit: bool = True
    name: str = ""
    #: A program file, for its errors; empty for a program built in Python.
    origin: str = ""
    #: The file's parameters that have no default and no value yet.
    missing_parameters: tuple[str, ...] = ()
    #: How a release wrote this same program. Its checkpoints resume, and columns that they lack start anew.
    former: Program | None = None
    #: What checkpoints of format 1 called it, if it is a built-in.
    format_1_name: str = ""

    @property
    def phases(self) -> tuple[PhaseDefinition, ...]:
        """The phases, of which the first starts."""
        return self.added or (self.own,)

    @property
    def votes(self) -> bool:
        """Whether the program set an active expression."""
        return self.initial_active is not None or any(phase.update_active for phase in self.phases)

    @property
    def has_condition(self) -> bool:
        """Whether an expression can end the run."""
        return self.stop_condition is not None or any(r.target is None for phase in self.added for r in phase.rules)

    @property
    def has_stop_rule(self) -> bool:
        """Whether anything but the iteration limit can end the run."""
        by_vote = self.stop_if_all_inactive and any(phase.update_active for phase in self.phases)
        return self.early_stopping or by_vote or self.own.send_only_if_changed or self.has_condition

    @property
    def remembers(self) -> bool:
        """Whether a superstep needs more than the state and its number."""
        return bool(self.added or self.variables)

    @property
    def switches(self) -> list[str]:
        """A line for each setting that is on and can change a state. Checkpoints carry their hash."""
        held = {c.name: c.type if isinstance(c.type, str) else c.type.simpleString() for c in self.columns if c.type}
        return [
            *self.own.switches,
            *(f"{name} = True" for name in ("early_stopping", "stop_if_all_inactive") if getattr(self, name)),
            *(f"columns.{name}.type = {kind}" for name, kind in held.items()),
            *[f"phases = {[phase.name for phase in self.added]}"] * bool(self.added),
            *(line for phase in self.added for line in phase.switches),
        ]

    def phase(self, name: str) -> PhaseDefinition:
        """Return the phase of that name."""
        return next(phase for phase in self.phases if phase.name == name)

    def flags_of(self, phase: PhaseDefinition) -> list[str]:
        """Return those of ``RECEIVED`` and ``CHANGED`` that the phase's supersteps must find out."""
        afterwards = [*phase.parts("variables", "rules"), *self.parts("stop_condition")] if self.added else []
        counts = any(part.tree.mentions(name) for part in afterwards for name in (CHANGED_COUNT, "changed_count"))
        wanted = {
            RECEIVED: self.early_stopping or phase.active_direction,
            CHANGED: phase.send_only_if_changed or counts,
        }
        return [flag for flag, is_wanted in wanted.items() if is_wanted]

    def parts(self, *kinds: str) -> list[Part]:
        """Return the expressions of these kinds; or all but the results, in the order that checkpoints hash."""
        return [part for part in self._all() if (part.kind in kinds if kinds else part.kind != "results")]

    def check(self) -> None:
        """Raise ``ValueError`` if a part is missing, or if two parts make no sense together."""
        for complaint in self._complaints():
            raise ValueError(f"{self.origin}: {complaint}" if self.origin else complaint)

    def _all(self) -> Iterator[Part]:
        own = self.own
        for column in self.columns:
            yield Part("init", column.initial, column.name)
            yield from (part for part in own.parts("update") if part.name == column.name)
        yield from (part for part in own.parts() if part.kind not in ("update", "update_active"))
        rest = {
            **{"initial_message": self.initial_message, "initial_active": self.initial_active},
            **{"update_active": own.update_active, "stop_condition": self.stop_condition},
        }
        yield from (Part(kind, tree) for kind, tree in rest.items() if tree is not None)
        yield from (Part("variables", tree, name) for name, tree in self.variables.items())
        yield from (part for phase in self.added for part in phase.parts())
        yield from (Part("results", tree, name) for name, tree in self.results.items())

    def _complaints(self) -> Iterator[str]:
        for name in self.missing_parameters:
            yield f"the key parameters.{name} has no default; pass --param {name}=VALUE, or call withParameter."
        if not self.added and not self.own.sends:
            yield "The program sends no message: call sendMsgToDst, sendMsgToSrc or sendMsgTo."
        strays = [part.key for part in self.own.parts() if part.kind != "aggregators"] + self.own.switches
        for stray in strays if self.added else ():
            yield (
                f"The program has phases, and also {stray.partition(' ')[0]} outside them. Messages, aggMsgs, updates "
                "and gates then belong to a phase; move it into one."
            )
        for phase in self.phases:
            yield from self._complaints_about(phase)
        if self.max_iter is not None and self.max_iter < 1:
            yield f"setMaxIter (maxIter) must be 1 or more, or None for no limit, not {self.max_iter}."
        if not self.columns:
            yield "The program has no state column: call withVertexColumn."
        if self.max_iter is None and not self.has_stop_rule:
            yield "setMaxIter(None) would never end. " + (
                "Give a phase a rule such as stop('changed_count = 0')."
                if self.added
                else "Add setEarlyStopping, setSendOnlyIfChanged, setStopCondition, "
                "or setStopIfAllNonActiveVertices with setUpdateActiveVertexExpression."
            )
        if self.initial_message is not None and self.initial_messages is not None:
            yield "setInitialMessage and setInitialMessages both define superstep 0; keep one."

    def _complaints_about(self, phase: PhaseDefinition) -> Iterator[str]:
        subject = f"The phase {phase.name!r}" if phase.name else "The program"
        if phase.aggregate is None and (phase.sends or (phase is self.phases[0] and self.initial_messages is not None)):
            yield f"{subject} does not aggregate its messages: call aggMsgs."
        if phase.active_direction is not None and phase.to_ids and not phase.along_edges:
            yield (
                "setActiveDirection chooses among edges, but sendMsgTo alone sends along none; "
                "use setSendOnlyIfChanged or setSkipMessagesFromNonActiveVertices."
            )
        targets = [rule.target for rule in phase.rules if rule.target is not None]
        for verb, names, known, what in (
            ("updates", phase.updates, [column.name for column in self.columns], "column of withVertexColumn"),
            ("sets", phase.variables, list(self.variables), "variable of withVariable"),
            ("goes to", targets, [other.name for other in self.added], "phase"),
        ):
            for name in (name for name in names if name not in known):
                yield f"{subject} {verb} {name!r}, which is no {what}. {nearest(name, known) if known else 'Add it.'}"
        for name in phase.aggregators.keys() & self.own.aggregators.keys() if phase.name else ():
            yield f"{subject} has the aggregator {name!r}, which the program takes after every phase; rename one."
